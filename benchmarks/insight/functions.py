"""Functions whose total Sobol indices are known. Each takes a row for each point."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tests.driving import normal, own_stream


class Known(NamedTuple):
    function: Callable
    low: float
    high: float
    totals: list[float]
    """Each variable's total index over the whole box, up to a factor."""
    noise: float

    @property
    def names(self):
        return [f"x{i + 1}" for i in range(len(self.totals))]

    @property
    def shares(self):
        return np.array(self.totals) / sum(self.totals)

    def job(self, solver, runs, seed):
        ends = {"type": "continuous", "low": self.low, "high": self.high}
        return {
            "variables": [{"name": name} | ends for name in self.names],
            "objective": {"minimize": "y"},
            "solver": solver,
            "budget": {"replications": runs},
            "seed": seed,
        }

    def model(self, design, seeds):
        value = self.function(np.array([list(design.values())]))[0]
        return value + self.noise * (normal(seeds) + normal(seeds, own_stream(design))) / 2**0.5

    def shares_over(self, region, count=100_000):
        """By Monte Carlo on the function itself."""
        low, high = (np.array([region[n][end] for n in self.names]) for end in ("low", "high"))
        a, b = np.random.default_rng(0).uniform(low, high, (2, count, len(low)))
        mixed = (np.where(column, b, a) for column in np.eye(len(low), dtype=bool))
        totals = np.array([np.mean((self.function(x) - self.function(a)) ** 2) for x in mixed])
        return totals / totals.sum()


def _ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


_FIRST, _BOTH = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 0.01 * np.pi**8 * 8 / 225
_A = np.array([0, 1, 4.5, 9, 99, 99])
_PARTS = 1 / (3 * (1 + _A) ** 2)
_WEIGHTS = np.array([3, 2, 1.5, 1, 0.5, 0, 0, 0, 0, 0])

FUNCTIONS = {
    "Ishigami": Known(_ishigami, -np.pi, np.pi, [_FIRST + _BOTH, 49 / 8, _BOTH], 1.0),
    "Sobol's g": Known(
        lambda x: np.prod((np.abs(4 * x - 2) + _A) / (1 + _A), axis=1),
        0,
        1,
        list(_PARTS / (1 + _PARTS)),
        0.2,
    ),
    "Bowl": Known(lambda x: (x - 0.3) ** 2 @ _WEIGHTS, 0, 1, list(_WEIGHTS**2), 0.2),
}
