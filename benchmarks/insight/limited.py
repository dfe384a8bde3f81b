"""Smooth jobs with a limit that binds, whose true price is known. Models take an array of seeds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from tests.driving import explained, normal, own_stream, uniform


class Limited(NamedTuple):
    low: list[float]
    high: list[float]
    cost: Callable
    load: Callable
    bound: float
    noisy: Callable
    """From a design's coordinates, its true cost and load, and the seeds: its outputs."""
    indifference: float

    @property
    def names(self):
        return [f"x{i + 1}" for i in range(len(self.low))]

    def job(self, solver, runs, seed):
        ends = zip(self.names, self.low, self.high, strict=True)
        return {
            "variables": [
                {"name": n, "type": "continuous", "low": a, "high": b} for n, a, b in ends
            ],
            "objective": {"minimize": "cost"},
            "constraints": [f"mean(load) <= {self.bound}"],
            "indifference": self.indifference,
            "solver": solver,
            "budget": {"replications": runs},
            "seed": seed,
        }

    def model(self, design, seeds):
        x = np.array(list(design.values()))
        return self.noisy(x, self.cost(x), self.load(x), seeds)

    def best(self, bound):
        limit = {"type": "ineq", "fun": lambda x: bound - self.load(x)}
        bounds = list(zip(self.low, self.high, strict=True))
        return minimize(
            self.cost, np.mean(bounds, axis=1), bounds=bounds, constraints=limit, tol=1e-11
        ).fun

    @property
    def price(self):
        return (self.best(1.005 * self.bound) - self.best(0.995 * self.bound)) / (0.01 * self.bound)

    def judged(self, solver, runs, seed):
        """For the ranges and then the price: whether it is given, whether false, and its size.

        A range's size is its share of the true range; a price's, its half-width over the truth.
        """
        result, insight = explained(self.job(solver, runs, seed), self.model)
        if result.design is None:
            return (False, False, np.nan), (False, False, np.nan)
        i = seed % len(self.low)
        winner, extent = np.array(list(result.design.values())), insight.ranges[self.names[i]]
        room, (price,) = (False, False, np.nan), insight.prices
        if extent:
            whole = self._good(winner, i, np.linspace(self.low[i], self.high[i], 2001)).mean()
            true = self._good(winner, i, np.linspace(extent.low, extent.high, 9)).all()
            share = (extent.high - extent.low) / (self.high[i] - self.low[i]) / max(whole, 5e-4)
            room = extent.high > extent.low, not true, share
        if price.value is None:
            return room, (False, False, np.nan)
        truth = self.price
        return room, (
            True,
            not price.low <= truth <= price.high,
            (price.low - price.high) / 2 / truth,
        )

    def _good(self, winner, i, values):
        points = np.where(np.arange(len(winner)) == i, values[:, None], winner)
        most = max(self.bound, self.load(winner)) + 1e-9
        near = self.cost(winner) + self.indifference
        return np.array([self.cost(x) <= near and self.load(x) <= most for x in points])


def _own(x, seeds, stream=0):
    return normal(seeds, own_stream((tuple(x), stream)))


def _independent(x, cost, load, seeds):
    return {"cost": cost + 0.5 * _own(x, seeds), "load": load + 0.3 * _own(x, seeds, 1)}


def _skewed(x, cost, load, seeds):
    shock = -np.log(uniform(seeds, 1)) - np.log(uniform(seeds, own_stream(tuple(x))))
    return {"cost": cost + 8 * normal(seeds), "load": load * shock / 2}


def _tilted(x, cost, load, seeds):
    """Each seed has a smooth surface of its own, which few seeds make look like the truth."""
    tilts = [normal(seeds[:, None], np.arange(len(x)) + k) @ (x - 1) for k in (10, 20)]
    return {"cost": cost + tilts[0], "load": load + 0.3 * tilts[1] + 0.2 * normal(seeds)}


def _queue(x, cost, load, seeds):
    """Lindley's recursion for 200 customers, from the steady state, arriving at the rate 1."""
    gaps, work = (-np.log(uniform(seeds[:, None], np.arange(200) + k)) for k in (10, 1000))
    wait = np.maximum(-np.log(uniform(seeds) * x[0]) / (x[0] - 1), 0)
    walk = np.cumsum(work / x[0] - gaps, axis=1)
    waits = walk - np.minimum(np.minimum.accumulate(walk, axis=1), -wait[:, None])
    return {"cost": cost + 0 * wait, "load": waits.mean(axis=1) * (1 + 1 / x[1])}


_W = np.array([4.0, 3, 2, 1, 1, 0])
JOBS = {
    "Bowl, independent noise": Limited(
        [0, 0], [4, 4], lambda x: ((x - 3) ** 2).sum(), np.sum, 3, _independent, 0.5
    ),
    "Staffing, skewed noise": Limited(
        [2, 0.5, 0],
        [30, 4, 1],
        lambda x: 30 * x[0] + 20 * x[1] ** 2,
        lambda x: 54 / (x[0] * x[1]),
        3,
        _skewed,
        15,
    ),
    "Six variables, tilted seeds": Limited(
        [0] * 6, [3] * 6, lambda x: _W @ (x - 2) ** 2, lambda x: x[:5].sum(), 6, _tilted, 1
    ),
    "M/M/1 queue": Limited(
        [1.1, 0.5],
        [4, 5],
        lambda x: 10 * x[0] + x[1],
        lambda x: (1 + 1 / x[1]) / (x[0] * (x[0] - 1)),
        1,
        _queue,
        1,
    ),
}
