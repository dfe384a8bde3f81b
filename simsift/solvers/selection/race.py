"""How far the leader of a list may be from the best, and which runs would narrow that gap."""

import math

import numpy as np

from simsift.solvers.sampling.ocba import FAINTEST, signal
from simsift.solvers.sampling.standings import Standings
from simsift.solvers.selection import bounds
from simsift.stats import sequential
from simsift.stats.samples import Floats

# The boundary is nearly level from this many runs on.
SETTLED = 30
# No design is planned to have more than this many times the runs of the most-run one.
STRIDE = 3


class Race:
    """The bounds hold at every sample size, so they may steer the runs and end them.

    The error is shared among the best feasible design's k − 1 leads and, with constraints, one
    wrong verdict on each other design and on each constraint of the best.
    """

    def __init__(self, standings: Standings, confidence: float, fewest: int) -> None:
        k, best, count = len(standings.n), standings.best, len(standings.constraints)
        self._standings, self._fewest = standings, sequential.enough(standings.samples, fewest)
        self._alpha = (1 - confidence) / (k - 1 + (k - 1 + count if count else 0))
        _, self._behind, self.variances = standings.samples.differences(best)
        self.leads = bounds.leads(standings.seen, standings.samples, best, self._alpha, fewest)
        """The most by which each design may be feasible and better than the leader."""
        self.feasible = True
        """Whether the leader surely meets the constraints."""
        broken = np.zeros(k, bool)
        for place, column in enumerate(standings.constraints):
            low, high = bounds.excess(standings.seen, column, place, self._alpha, fewest)
            slack = standings.seen[0].problem.constraints[place].tolerance / 2
            broken |= low > -slack
            self.feasible &= bool(high[best] <= slack)
        self.leads[broken], self.hopeless = 0.0, bool(broken.all()) and not self.feasible
        """Whether every design surely breaks a constraint."""
        self.gap = float(self.leads.max()) if self.feasible else math.inf

    def needs(self, aim: float) -> Floats:
        """The runs in all that would bring the gap down to `aim`, were the estimates true.

        0 for a design that is already out of the way.
        """
        standings = self._standings
        n, best = standings.n, standings.best
        level = sequential.boundary(np.maximum(n, SETTLED), self._alpha) ** 2
        clarity = signal(np.maximum(self._behind, 0) + aim, self.variances)
        own = 0.0
        if standings.constraints:
            worst = standings.clearances.max(axis=1)
            worse = (self._behind + aim > 0) & (standings.violations[best] == 0)
            clarity = np.where(worst > 0, np.maximum(clarity * worse, worst**2), clarity)
            if not self.feasible:
                own = max(level[best] / max(worst[best] ** 2, FAINTEST), 1.25 * n[best])
        needs = np.maximum(
            level / np.maximum(clarity, FAINTEST), np.maximum(1.25 * n, self._fewest)
        )
        needs *= self.leads > aim
        needs[best] = max(needs.max(), own)  # Each rival's runs are paired with the leader's.
        return np.asarray(needs)

    def weights(self, aim: float) -> Floats:
        return np.asarray(np.minimum(self.needs(aim), STRIDE * self._standings.n.max()))
