"""An objective or a limit as a function of the design, with the models that its runs allow."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from simsift.insight.axes import Axes, Scope
from simsift.insight.means import Means, cleared
from simsift.insight.metamodels import FEWEST_DESIGNS, Exact, Kriged, Metamodel, Observed, kriged
from simsift.problem.box import Floats
from simsift.problem.expression import evaluate
from simsift.problem.measures import Measure
from simsift.problem.problem import Problem
from simsift.problem.syntax import Node
from simsift.solvers.sampling import Observations

# The shares of the designs, those nearest the winner, that a model may be fitted to.
SHARES = (1.0, 0.7, 0.4)
FEWEST_NEAR = 16
MOST_INPUTS = 200
# Beyond this a mean only says "very bad".
LARGEST = 1e50
DIFFER_BY_CHANCE = 1e-3


def evaluator(axes: Axes, node: Node, sign: float) -> Callable[[Floats], Floats]:
    """For an expression of the variables alone."""
    naming = axes.problem.space.naming

    def at(points: Floats) -> Floats:
        values = evaluate(node, naming.columns(axes.designs(points), node.names()))
        return np.asarray(sign * np.broadcast_to(values, len(points)), dtype=float)

    return at


def names_of(problem: Problem) -> list[str]:
    """For each measure: "objective", and for a limit its name or else its output's."""
    several, names = len(problem.objectives) > 1, list[str]()
    for j, measure in enumerate(problem.measures):
        outputs = [name for name in measure.per_run.names() if name in problem.told]
        if j < len(problem.objectives):
            wanted = (measure.label.name or f"objective {j + 1}") if several else "objective"
        else:
            wanted = outputs[0] if len(outputs) == 1 and not measure.label.name else measure.text
        choices = wanted, measure.text, f"{measure.text} ({j + 1})"
        names.append(next(name for name in choices if name not in names))
    return names


class Response:
    def __init__(self, axes: Axes, j: int, name: str, seen: Sequence[Observations]) -> None:
        """Of the j-th measure. `seen` begins with the designs nearest the winner."""
        self.axes, self.name, self._j, self._all = axes, name, j, len(seen)
        self.measure: Measure = axes.problem.measures[j]
        self._is_limit = j >= len(axes.problem.objectives)
        self._columns = {
            i: runs
            for i, one in enumerate(seen)
            if one.n >= self.measure.statistic.fewest
            and np.abs(runs := self._runs(one)).max() < LARGEST
        }
        self._seen = [seen[i] for i in self._columns]
        self.points = axes.points([one.design for one in self._seen])
        self._kriged: dict[float, Kriged | None] = {}

    def _runs(self, seen: Observations) -> Floats:
        place = self._j - len(self.axes.problem.objectives)
        return seen.measures[:, self._j] + (seen.limit(place) if place >= 0 else 0)

    @cached_property
    def exact(self) -> Exact | None:
        measure, variables = self.measure, self.axes.problem.space.naming.scalars
        plain = measure.statistic.kind in ("mean", "prob", "quantile", "cvar")
        if self.axes.listed or not plain or not variables.issuperset(measure.per_run.names()):
            return None
        return Exact(evaluator(self.axes, measure.per_run, measure.sign))

    @cached_property
    def _means(self) -> Means:
        common, seen = self.axes.problem.spec.common_random_numbers, self._seen
        seeds = [one.replications + (0 if common else i << 40) for i, one in enumerate(seen)]
        runs, inputs = list(self._columns.values()), Scope(self.axes, self.points).inputs
        binary = all(((x == 0) | (np.abs(x) == 1)).all() for x in runs) and any(map(np.ptp, runs))
        return cleared(inputs(self.points), runs, seeds, max(seen[0].jump(self._j), binary))

    @cached_property
    def varies(self) -> bool:
        """Whether the designs' means differ by more than their noise explains."""
        if len(self._seen) < 2 or not np.ptp(self._means.values):
            return False
        return bool(chdtrc(len(self._seen) - 1, self._means.differ()) < DIFFER_BY_CHANCE)

    def kriged(self, share: float) -> Kriged | None:
        """Fitted to those of its designs that are among this share of all."""
        if share not in self._kriged:
            rows = np.flatnonzero(np.array(list(self._columns)) < share * self._all)
            enough = len(rows) >= (FEWEST_DESIGNS if share == 1 else FEWEST_NEAR)
            self._kriged[share] = None
            enough = enough and bool(np.ptp(self._means.values[rows]) or self._is_limit)
            if enough and 0 < Scope(self.axes, self.points[rows]).width <= MOST_INPUTS:
                self._kriged[share] = kriged(self.axes, self.points[rows], self._means.at(rows))
        return self._kriged[share]

    @cached_property
    def _nearby(self) -> Kriged | None:
        """The widest model, unless a narrower one clearly predicts the nearest designs better."""
        models = [model for share in SHARES if (model := self.kriged(share))]
        best = models[0] if models else None
        for model in models[1:]:
            assert best is not None
            gains = model.score(models[-1].size) - best.score(models[-1].size)
            if gains.mean() > 0.1 + gains.std() / len(gains) ** 0.5 and model.trusted:
                best = model
        return best

    @cached_property
    def around_the_winner(self) -> Metamodel | None:
        """A limit's model may explain nothing, and still bound how far the limit moves."""
        if self.exact or not self._seen:
            return self.exact
        model = None if self.axes.listed else self._nearby
        if model and (self._is_limit or model.trusted):
            return model
        if (model and len(self._seen) > FEWEST_NEAR) or not (self._is_limit or self.varies):
            return None
        return Observed(self.points, self._means, 2 * self.measure.statistic.fewest + 1)

    @property
    def floor(self) -> float:
        """0 for what no run has shown to be negative, such as a wait."""
        columns = self.axes.problem.raw_columns[self._j]
        plain = self.exact or self.measure.formula
        negative = any((one.table[:, columns[0]] < 0).any() for one in self._seen)
        return -np.inf if plain or negative else 0.0

    @property
    def why_not(self) -> str:
        """Why no model is trusted."""
        count = len(self._seen)
        if count >= 2 and not self.varies:
            return "No design was seen to make a difference beyond the noise."
        if count < FEWEST_DESIGNS:
            return (
                f"A model needs {FEWEST_DESIGNS} designs with enough runs, and there are {count}."
            )
        if self.kriged(1.0) is None:
            return f"The designs differ in more than {MOST_INPUTS} ways, too many for a model."
        return "No pattern in the runs is clear enough to predict one design from the others."
