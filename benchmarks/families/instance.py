"""What every problem of the families offers: a job, a simulator, and the truth about a design."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from simsift.engine.rounds import Results
from simsift.engine.tabulation import Tabulator
from simsift.problem.problem import Problem, read_spec

Floats = np.ndarray
Outputs = dict[str, Floats]
Simulate = Callable[[Floats, Floats], Outputs]
"""From a row a run, and a seed a run."""

# Above every seed that a job hands out.
JUDGING_SEEDS = 2**31 + np.arange(20_000)


def uniforms(seeds: Floats, count: int) -> Floats:
    """`count` numbers for each seed, by the SplitMix64 hash."""
    x = seeds.astype(np.uint64)[:, None] * np.uint64(4096) + np.arange(count, dtype=np.uint64)
    x = x * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        x = (x ^ (x >> np.uint64(shift))) * np.uint64(factor)
    return ((x >> np.uint64(12)) + 0.5) / 2.0**52


def per_seed(transform: Callable[[Floats], Floats], seeds: Floats, *shape: int) -> Floats:
    distinct, rows = np.unique(seeds, return_inverse=True)
    return transform(uniforms(distinct, int(np.prod(shape)))).reshape(-1, *shape)[rows]


def normals(seeds: Floats, *shape: int) -> Floats:
    return per_seed(ndtri, seeds, *shape)


def exponentials(seeds: Floats, *shape: int) -> Floats:
    return per_seed(lambda u: -np.log(u), seeds, *shape)


def undominated(points: Floats) -> Floats:
    """The rows that no other beats. Not simsift's own, so that any release can be measured."""
    return np.flatnonzero([not ((points <= p).all(1) & (points < p).any(1)).any() for p in points])


def numbers(count: int, low: float, high: float, kind: str = "continuous", name: str = "x") -> list:
    return [{"name": f"{name}{i}", "type": kind, "low": low, "high": high} for i in range(count)]


@dataclass
class Instance:
    job: dict[str, Any]
    simulate: Simulate
    exact: Callable[[Floats], Outputs] | None = None
    """The outputs' means, where they are known."""
    optima: Floats | None = None
    """The best design, or designs all along the Pareto set, where they are known."""
    slopes: Callable[[Floats, Floats], Floats] | None = None
    """Each run's gradient of the output y, for a simulator that tells it."""

    @cached_property
    def problem(self) -> Problem:
        return Problem(read_spec(self.job | {"budget": {"replications": 1}, "seed": 0}))

    def results(self, points: Floats, seeds: Floats) -> Results:
        results = Results(self.simulate(points, seeds))
        failed = np.isnan(sum(results.outputs.values()))
        results.errors = dict.fromkeys(np.flatnonzero(failed).tolist(), "The model is unstable.")
        if self.slopes:
            names = [("y", name) for name in self.problem.space.box.names]
            results.gradients = dict(zip(names, self.slopes(points, seeds).T, strict=True))
        return results

    def measures(self, design: tuple, outputs: Outputs) -> Floats:
        """Each objective, to be minimised, then each constraint's excess over its bound's size."""
        problem, tabulator = self.problem, Tabulator(self.problem, False)
        table, _ = tabulator.table([design], [len(next(iter(outputs.values())))], Results(outputs))
        means = table[:, : len(problem.measures)].mean(axis=0)
        bounds = np.concatenate([np.zeros(len(problem.objectives)), tabulator.bounds(design)])
        signs = np.array([measure.sign for measure in problem.measures])
        return signs * (means - bounds) / np.where(bounds == 0, 1, np.abs(bounds))

    def mean(self, design: tuple, seeds: Floats) -> Floats:
        return self.measures(design, self.simulate(np.tile(design, (len(seeds), 1)), seeds))

    def truth(self, design: tuple) -> Floats:
        if self.exact:
            return self.measures(design, self.exact(np.array([design])))
        problem = self.problem
        runs = 500 if len(problem.objectives) > 1 else 20_000 if problem.constraints else 3_000
        return self.mean(design, JUDGING_SEEDS[:runs])
