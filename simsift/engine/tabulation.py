"""From a simulator's outputs to the table that statistics are taken over."""

from typing import Any

import numpy as np

from simsift.engine.rounds import JobFailed, Results
from simsift.problem.box import Design, Floats
from simsift.problem.errors import quote
from simsift.problem.expression import evaluate
from simsift.problem.problem import Problem
from simsift.problem.results import MAX_MAGNITUDE
from simsift.solvers.base import Gradients
from simsift.solvers.sampling.observations import SLOPES

# Further outputs stay in the ledger, but get no estimate in the answer.
MAX_REPORTED_OUTPUTS = 100


class Tabulator:
    """Columns: the measures, then the outputs and the objective's slopes as first seen."""

    def __init__(self, problem: Problem, gradients: Gradients) -> None:
        self._problem, self._gradients = problem, gradients
        self.fixed = len(problem.measures)
        self.columns = {name: self.fixed + i for i, name in enumerate(problem.outputs)}
        self._width = self.fixed + len(self.columns)
        self._no_bounds = np.empty(0)

    def _make_room(self, name: str, count: int) -> None:
        if name not in self.columns:
            self.columns[name], self._width = self._width, self._width + count

    def table(
        self, designs: list[Design], counts: list[int], results: Results
    ) -> tuple[Floats, dict[int, str]]:
        """A row a run, and the failed runs' reasons. A failed run's measures are NaN."""
        problem, size = self._problem, sum(counts)
        for name in results.outputs:
            if len(self.columns) < MAX_REPORTED_OUTPUTS:
                self._make_room(name, 1)
        sloped = self._gradients == "needed" or (self._gradients == "used" and results.gradients)
        if sloped:
            self._make_room(SLOPES, problem.space.dimension)
        table = np.full((size, self._width), np.nan)
        for name, column in results.outputs.items():
            if name in self.columns:
                table[:, self.columns[name]] = column
        known: dict[Any, Any] = {name: table[:, self.columns[name]] for name in problem.outputs}
        if problem.inputs:
            points = np.array(designs).repeat(counts, axis=0)
            known.update(problem.space.naming.columns(points, problem.inputs))
        measures = table[:, : len(problem.measures)]
        for j, measure in enumerate(problem.measures):
            measures[:, j] = evaluate(measure.per_run, known)
        errors = dict(results.errors)
        if not (usable := np.abs(measures) < MAX_MAGNITUDE).all():
            for i, j in zip(*(~usable).nonzero(), strict=True):
                text = f"{quote(problem.measures[j].text)} came to {measures[i, j]:g}."
                errors.setdefault(int(i), text)
        if errors:
            table[list(errors)] = np.nan
        if sloped:
            self._differentiate(table, known, results)
        return table, errors

    def _differentiate(self, table: Floats, known: dict[Any, Any], results: Results) -> None:
        """The chain rule, as a central difference along each variable and its told slopes."""
        problem, box = self._problem, self._problem.space.box
        node = problem.objectives[0].per_run
        outputs = [name for name in node.names() if name in problem.outputs]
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
