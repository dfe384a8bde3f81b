"""What a solver gets back for a design."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simsift.problem.box import Design, Floats
from simsift.problem.problem import Problem
from simsift.solvers.sampling import formulas
from simsift.solvers.sampling.feasibility import violation
from simsift.stats.ties import quantile_excess

# What a statistic that equals its bound breaks a strict constraint by, as a share of the bound.
TOUCHING = 1e-11
# Among the columns of outputs, this begins the key of one that holds something else.
HIDDEN = "\0"
SLOPES = HIDDEN + "slopes"


class Observations:
    """Some replications of one design, turned so that less is better. Do not change the arrays.

    For anything but a mean the values are pseudo-values: their mean is the estimate.
    A design on which the simulator fails too often, or is expected to, is `failed`: its values,
    mean and violation are infinite and its variance is 0.
    """

    def __init__(
        self,
        problem: Problem,
        design: Design,
        replications: NDArray[np.int64],
        table: Floats,
        bounds: Floats,
        failed: bool,
        columns: Mapping[str, int] | None = None,
        replaced: Sequence[int] = (),
        scales: Sequence[float] | None = None,
    ) -> None:
        """With `scales`, the usual denominators of ratios, the formulas' columns are filled in."""
        if scales is not None and len(problem.columns) > len(problem.measures) and not failed:
            table = formulas.with_pseudo_values(problem, design, table, bounds, scales)
        self.design, self.failed, self.n = design, failed, len(replications)
        self.replications = replications
        """The index of each replication, rising."""
        self.table = table
        """A row a run, in the user's units: a column for each of `problem.columns` comes first."""
        self.bounds = bounds
        """What each stochastic constraint's statistic is compared with."""
        self.replaced = replaced
        """The replications whose own seed failed."""
        self.problem, self._columns, self._scales = problem, columns or {}, scales
        self.values = self._column(0)
        """The (first) objective in each replication."""
        self.mean = float(self.values.sum()) / self.n if self.n and not failed else math.inf

    def _column(self, j: int) -> Floats:
        if self.failed:
            return np.full(self.n, np.inf)
        measure = self.problem.measures[j]
        return measure.sign * measure.statistic.pseudo_values(self.table[:, j])

    def since(self, first: int) -> "Observations":
        """Only the replications from `first` on."""
        return self._with(slice(int(self.replications.searchsorted(first)), None))

    def before(self, stop: int) -> "Observations":
        """Only the replications below `stop`."""
        return self._with(slice(int(self.replications.searchsorted(stop))))

    def unbroken(self, first: int) -> int:
        """How many replications in a row there are, from `first` on."""
        later = self.replications[self.replications.searchsorted(first) :]
        return int(np.count_nonzero(later == first + np.arange(len(later))))

    def only(self, replications: NDArray[np.int64]) -> "Observations":
        return self._with(np.isin(self.replications, replications))

    def with_table(self, table: Floats) -> "Observations":
        """With other values in the measures' own columns."""
        own = self.problem, self.design, self.replications, table, self.bounds, self.failed
        changed = Observations(*own, self._columns, self.replaced)
        changed._scales = self._scales
        return changed

    def _with(self, rows: slice | NDArray[np.bool_]) -> "Observations":
        own = self.problem, self.design, self.replications[rows], self.table[rows], self.bounds
        return Observations(*own, self.failed, self._columns, self.replaced, self._scales)

    def estimate(self, j: int) -> float:
        """Of the j-th measure, in the user's units. A formula's may not be finite."""
        return formulas.estimate(self.problem, j, self.design, self.table)

    @cached_property
    def outputs(self) -> dict[str, Floats]:
        """Each output's values, leaving out the runs that did not report it."""
        found = {}
        for name, j in sorted(self._columns.items()):
            if j < self.table.shape[1] and not name.startswith(HIDDEN):
                column = self.table[:, j]
                if len(column := column[np.isfinite(column)]):
                    found[name] = column
        return found

    def jump(self, j: int) -> float:
        """How far an event that the j-th measure names moves a run's value; 0 if there is none."""
        return self.problem.events(j, self.design).jump

    @cached_property
    def variance(self) -> float:
        """Of one replication; 0 where there are fewer than two."""
        if self.failed or self.n < 2:
            return 0.0
        centred = self.values - self.values[0]  # Exactly 0 for a constant, however large.
        centred -= centred.sum() / self.n
        return float(centred @ centred) / (self.n - 1)

    @property
    def error(self) -> float:
        """The standard error of the mean."""
        return math.sqrt(self.variance / max(self.n, 1))

    @cached_property
    def objectives(self) -> Floats:
        """A row a replication, a column an objective."""
        return np.column_stack([self._column(j) for j in range(len(self.problem.objectives))])

    @cached_property
    def constraints(self) -> Floats:
        """A row a replication, a column a stochastic constraint; it holds if the mean is <= 0."""
        skip, excess = len(self.problem.objectives), np.empty((self.n, len(self.bounds)))
        for j in range(len(self.bounds)):
            excess[:, j] = self._column(skip + j) - self.limit(j)
            measure = self.problem.constraints[j]
            if measure.statistic.kind == "quantile" and self.n and not self.failed:
                level = measure.statistic.level
                runs = measure.sign * self.table[:, skip + j] - self.limit(j)
                level = level if measure.sign > 0 else 1 - level
                excess[:, j] = quantile_excess(runs, level, excess[:, j])
        return excess

    @cached_property
    def measures(self) -> Floats:
        """The columns of `objectives`, then those of `constraints`; NaN if the design failed."""
        if self.failed:
            return np.full((self.n, len(self.problem.measures)), np.nan)
        alone = len(self.problem.measures) == 1
        return self.values[:, None] if alone else np.hstack([self.objectives, self.constraints])

    def limit(self, j: int) -> float:
        """The most that the j-th constraint allows, turned so that less is better.

        It lies halfway into a tolerance, where either verdict would be right.
        """
        measure, bound = self.problem.constraints[j], float(self.bounds[j])
        touching = measure.strict * TOUCHING * (abs(bound) or 1.0)
        return measure.sign * bound + measure.tolerance / 2 - touching

    @cached_property
    def excess(self) -> Floats:
        """The mean of each column of `constraints`."""
        return np.asarray(self.constraints.mean(axis=0))

    @cached_property
    def violation(self) -> float:
        """The constraints' estimated excess, each relative to its bound; 0 if all seem to hold."""
        if self.failed or not self.n:
            return math.inf
        return float(violation(self.excess, self.bounds)) if len(self.bounds) else 0.0

    @property
    def merit(self) -> tuple[float, float]:
        """A sort key: feasible before infeasible before failed, then by the objective."""
        return self.violation, self.mean

    @property
    def gradients(self) -> Floats:
        """The told slope of `values` along each coordinate; NaN where none was told."""
        first, size = self._columns.get(SLOPES, self.table.shape[1]), len(self.design)
        if first >= self.table.shape[1]:
            return np.full((self.n, size), np.nan)
        return self.problem.objectives[0].sign * self.table[:, first : first + size]


def difference(a: Observations, b: Observations, paired: bool) -> tuple[float, float, int]:
    """The mean of a less that of b, its standard error, and the sample size behind them.

    With `paired`, the replications that both have are compared, if there are at least two.
    """
    if a.failed or b.failed:
        return (0.0 if a.failed == b.failed else math.inf if a.failed else -math.inf), 0.0, 0
    if paired:
        _, i, j = np.intersect1d(a.replications, b.replications, True, return_indices=True)
        if len(i) > 1:
            gaps = a.values[i] - b.values[j]
            return float(gaps.mean()), math.sqrt(gaps.var(ddof=1) / len(i)), len(i)
    return a.mean - b.mean, math.hypot(a.error, b.error), min(a.n, b.n)
