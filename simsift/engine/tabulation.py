"""From a simulator's outputs to the table that statistics are taken over."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simsift.engine.rounds import JobFailed, OutputsDoNotFit, Results
from simsift.problem.box import Design, Floats
from simsift.problem.elements import Element, element
from simsift.problem.errors import SpecError, quote
from simsift.problem.expression import evaluate
from simsift.problem.problem import Problem
from simsift.problem.results import MAX_MAGNITUDE
from simsift.solvers.base import Gradients
from simsift.solvers.sampling.formulas import usual_denominators
from simsift.solvers.sampling.observations import HIDDEN, SLOPES
from simsift.solvers.state import Memory
from simsift.stats.precision import counted

# Further outputs stay in the ledger, but get no estimate in the answer.
MAX_REPORTED_OUTPUTS = 100


class FirstRuns(Memory):
    """What the first successful runs showed, which then holds for the whole job."""

    sizes: dict[str, int] = {}
    """Of the needed outputs that are vectors."""
    scales: tuple[float, ...] = ()
    """For each measure that is a ratio, its usual denominator."""


class Tabulator:
    """Columns: `Problem.columns`, then the outputs and the objective's slopes as first seen."""

    def __init__(self, problem: Problem, gradients: Gradients) -> None:
        # Told slopes are of one run, so the chain rule reaches only a statistic of that run.
        plain = not (problem.objectives[0].formula or problem.objectives[0].relative)
        self._problem, self._gradients = problem, gradients if plain else ""
        self._no_bounds = np.empty(0)
        self.first: FirstRuns | None = None
        self._lay_out()

    def _lay_out(self) -> None:
        problem = self._problem
        self.fixed, self._hidden = len(problem.columns), [HIDDEN + name for name in problem.drawn]
        self.columns = {name: self.fixed + i for i, name in enumerate(problem.told + self._hidden)}
        self._width = self.fixed + len(self.columns)

    @property
    def scales(self) -> tuple[float, ...]:
        return self.first.scales if self.first else ()

    def resume(self, first: FirstRuns | None) -> None:
        """From a checkpoint."""
        self.first = first
        if first and self._problem.sizes is None:
            self._learn_sizes(first.sizes)

    def _learn_sizes(self, sizes: Mapping[str, int]) -> None:
        try:
            self._problem.learn_sizes(sizes)
        except SpecError as error:
            raise OutputsDoNotFit(f"The outputs do not fit the job. {error}") from None
        if sizes:
            self._lay_out()

    def _make_room(self, name: str, count: int) -> None:
        if name not in self.columns:
            self.columns[name], self._width = self._width, self._width + count

    def table(
        self, designs: list[Design], counts: list[int], results: Results, seeds: ArrayLike = ()
    ) -> tuple[Floats, dict[int, str]]:
        """A row a run, and the failed runs' reasons. A failed run's measures are NaN.

        `seeds` are needed where the job's expressions read uncertain inputs.
        """
        problem, size, errors = self._problem, sum(counts), dict(results.errors)
        good = next((i for i in range(size) if i not in errors), None)
        if problem.sizes is None and good is not None:
            told = {name: x for name, column in results.outputs.items() if (x := column[good]) == x}
            self._learn_sizes(problem.sizes_in(told))
        for name in results.outputs:
            if len(self.columns) < MAX_REPORTED_OUTPUTS and not isinstance(name, Element):
                self._make_room(name, 1)
        sloped = self._gradients == "needed" or (self._gradients == "used" and results.gradients)
        if sloped:
            self._make_room(SLOPES, problem.space.dimension)
        table = np.full((size, self._width), np.nan)
        for name, column in results.outputs.items():
            if name in self.columns:
                table[:, self.columns[name]] = column
        for name, column in problem.run_inputs.drawn_columns(problem.drawn, seeds).items():
            table[:, self.columns[HIDDEN + name]] = column
        points = np.array(designs).repeat(counts, axis=0) if problem.inputs else table
        measures = table[:, : self.fixed] = problem.per_run(points, self._read(table))
        if good is not None:
            errors = self._other_sizes(results, size) | errors
        if not (usable := np.abs(measures) < MAX_MAGNITUDE).all():
            for i, j in zip(*(~usable).nonzero(), strict=True):
                text = f"{quote(problem.columns[j].text)} came to {measures[i, j]:g}."
                errors.setdefault(int(i), text)
        if errors:
            table[list(errors)] = np.nan
        if self.first is None and len(errors) < size:
            usual = problem.data.values if problem.data else np.delete(table, list(errors), axis=0)
            self.first = FirstRuns(sizes=problem.sizes, scales=usual_denominators(problem, usual))
        if sloped:
            self._differentiate(table, points, results)
        return table, errors

    def _read(self, table: Floats) -> dict[str, Floats]:
        """The outputs and the draws that the measures read."""
        known = {name: table[:, self.columns[name]] for name in self._problem.told}
        return known | {key[1:]: table[:, self.columns[key]] for key in self._hidden}

    def _other_sizes(self, results: Results, count: int) -> dict[int, str]:
        """The runs that gave an output in another size than the first runs did."""
        errors, sizes, none = dict[int, str](), self._problem.sizes or {}, np.full(count, np.nan)
        for name in self._problem.outputs:
            size = sizes.get(name, 0)
            if (beyond := results.outputs.get(element(name, size + 1))) is None and not size:
                continue
            last = results.outputs.get(element(name, size) if size else name, none)
            wrong = np.isnan(last) | (~np.isnan(beyond) if size and beyond is not None else False)
            was = f"had {counted(size, 'element')}" if size else "was one number"
            reason = f"The output {quote(name)} {was} in earlier runs. Give it alike in every run."
            errors |= dict.fromkeys(np.flatnonzero(wrong).tolist(), reason)
        return errors

    def with_the_start(self, design: Design, table: Floats, starts: Floats) -> Floats:
        """The table, where `at_start` reads each run's partner in `starts`, row for row."""
        problem, table, theirs = self._problem, table.copy(), self._read(starts)
        known = self._read(table) | {name: theirs[own] for name, own in problem.paired.items()}
        values = problem.per_run(np.tile(design, (len(table), 1)), known)
        np.copyto(table[:, : self.fixed], values, where=np.abs(values) < MAX_MAGNITUDE)
        return table

    def _differentiate(self, table: Floats, points: Floats, results: Results) -> None:
        """The chain rule, as a central difference along each variable and its told slopes."""
        problem, box = self._problem, self._problem.space.box
        node = problem.objectives[0].per_run
        outputs, known = [name for name in node.names() if name in problem.told], dict[Any, Any]()
        known |= {n: problem.run_inputs.labelled(n, x) for n, x in self._read(table).items()}
        known |= problem.space.naming.columns(points, problem.inputs)
        told = np.ones(len(table), dtype=bool)
        for name in outputs:
            columns = [slope for (output, _), slope in results.gradients.items() if output == name]
            told &= np.isfinite(columns).any(axis=0)
            if self._gradients == "needed" and not columns and np.isfinite(table[:, 0]).any():
                raise JobFailed(
                    f"The solver needs gradients, but none came for the output {quote(name)}. "
                    'Tell "gradients" beside "outputs", or choose another solver.'
                )
        for i, variable in enumerate(box.names):
            if box.kinds[i] not in ("continuous", "integer"):
                continue
            h = 1e-6 * float(box.high[i] - box.low[i]) or 1e-6
            slopes = {o: np.nan_to_num(results.gradients.get((o, variable), 0.0)) for o in outputs}
            if variable in problem.inputs:
                slopes[variable] = np.float64(1.0)
            up, down = (
                evaluate(node, known | {n: known[n] + step * s for n, s in slopes.items()})
                for step in (h, -h)
            )
            with np.errstate(all="ignore"):
                slope = (up - down) / (2 * h)
            slope = np.nan_to_num(slope, posinf=0.0, neginf=0.0)
            table[:, self.columns[SLOPES] + i] = np.where(told, slope, np.nan)

    def bounds(self, design: Design) -> Floats:
        """What each stochastic constraint's statistic is compared with, at this design."""
        problem = self._problem
        if not problem.constraints:
            return self._no_bounds
        bounds = np.empty(len(problem.constraints))
        for j, measure in enumerate(problem.constraints):
            known = problem.space.naming.columns(np.array([design]), measure.bound.names())
            bound = float(np.ravel(evaluate(measure.bound, known))[0])
            # An undefined bound cannot be met.
            bound = -measure.sign * MAX_MAGNITUDE if np.isnan(bound) else bound
            bounds[j] = min(max(bound, -MAX_MAGNITUDE), MAX_MAGNITUDE)
        return bounds
