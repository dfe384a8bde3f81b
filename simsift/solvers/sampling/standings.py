"""Where each of several designs stands: its mean, its noise and its constraints, as arrays."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from simsift.solvers.sampling import Observations
from simsift.solvers.sampling.feasibility import violation
from simsift.stats.multiplicity import CLOSE, error_after_choice
from simsift.stats.samples import Floats, Ints, Regression, Samples


def hedged(variances: Floats, n: Ints, caution: float = 0.0) -> Floats:
    """A sample without spread (a 0/1 output with no event yet) is not proof of no noise.

    With `caution`, a small variance is also drawn towards the median, as if by that many runs.
    """
    if caution:
        typical = np.sort(variances)[len(variances) // 2]
        variances = variances + np.maximum(typical - variances, 0) * caution / (n - 1 + caution)
    return np.where(variances > 0, variances, variances.mean() / n)


class Standings:
    """Of designs that have runs and have not failed. If `paired`, their runs begin together."""

    def __init__(
        self, seen: Sequence[Observations], paired: bool, caution: float = 0.0, objective: int = 0
    ) -> None:
        self.seen, skip = seen, len(seen[0].problem.objectives)
        values = [o.objectives[:, objective] if objective else o.values for o in seen]
        self.samples = Samples(values, seen[0].jump(objective))
        self.n, self.paired, self._caution = self.samples.n, paired, caution
        self.variances = hedged(self.samples.variances, self.n, caution)
        self.means = self.samples.means
        self._fit: tuple[int, Regression] | None = None
        if paired:
            self.means = self.against(int(np.lexsort((self.means, -self.n))[0])).means
        bounds = seen[0].bounds
        self.excess = np.zeros((len(seen), len(bounds)))
        """A row a design, a column a stochastic constraint, which holds where this is <= 0."""
        self.excess_variances = np.zeros_like(self.excess)
        self.constraints = [
            Samples([o.constraints[:, j] for o in seen], seen[0].jump(skip + j))
            for j in range(len(bounds))
        ]
        for j, column in enumerate(self.constraints):
            self.excess[:, j] = column.means
            self.excess_variances[:, j] = hedged(column.variances, self.n, caution)
        self._rank()

    def _rank(self) -> None:
        self.violations = violation(self.excess, self.seen[0].bounds)
        self.order: Ints = np.lexsort((self.means, self.violations))
        """Best first: feasible before infeasible, then by the objective."""
        self.best = int(self.order[0])

    def pull(self, shares: Floats, means: Floats, excess: Floats) -> None:
        """Move each design's estimates this share of the way to those of another sample."""
        self.means = self.means + shares * (means - self.means)
        raw = np.reshape([column.means for column in self.constraints], self.excess.T.shape).T
        self.excess += shares[:, None] * (excess - raw)
        self._rank()

    def tighten(self, confidence: float, more_runs: float) -> None:
        """Count as feasible only what could be shown so, with this many more runs of it."""
        for j, column in enumerate(self.constraints):
            variances = np.maximum(self.excess_variances[:, j], column.guarded(above=True))
            close = np.abs(column.means) <= CLOSE * np.sqrt(variances / self.n)
            measure, runs = self.seen[0].problem.constraints[j], self.n + more_runs
            error = error_after_choice(confidence, max(int(close.sum()), 1)) / measure.label.size
            reach = -stdtrit(np.maximum(runs - 1, 2), error) * np.sqrt(variances / runs)
            self.excess[:, j] += np.maximum(reach - measure.tolerance / 2, 0.0)
        self._rank()

    def against(self, reference: int) -> Regression:
        """How noisy each design's difference from this one is."""
        if not self.paired:
            shared = np.full(len(self.n), self.variances[reference])
            return Regression(self.means, self.variances, shared)
        if self._fit is None or self._fit[0] != reference:
            means, own, shared = self.samples.regress(reference)
            self._fit = reference, Regression(means, hedged(own, self.n, self._caution), shared)
        return self._fit[1]

    @cached_property
    def clearances(self) -> Floats:
        """Each excess in standard deviations of one run; positive where it is a violation."""
        spread = np.maximum(np.sqrt(self.excess_variances), 1e-6 * np.abs(self.excess) + 1e-300)
        return np.where((self.excess == 0) & (spread < 1e-299), -1e6, self.excess / spread)


def rank(seen: Sequence[Observations], paired: bool) -> list[Observations]:
    """Best first and failed last.

    Under common seeds, plain means over different numbers of runs differ by their seeds' luck.
    This order corrects for that; sorting by `merit` does not.
    """
    alive = [o for o in seen if o.n and not o.failed]
    order = Standings(alive, paired).order.tolist() if alive else []
    return [alive[i] for i in order] + [o for o in seen if o.failed or not o.n]
