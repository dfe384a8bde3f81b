"""A product distribution over a space of any kind, and its weighted fit.

A number or an ordinal is normal in unit coordinates. So is each item's sort key in a permutation.
A categorical has a probability for each value.
"""

from typing import Self, TypeVar

import numpy as np
from numpy.random import Generator

from simsift.problem.box import Box, Design, Floats
from simsift.solvers.base import SearchOptions
from simsift.solvers.population.drifting import POINT, Drifting, DriftingState
from simsift.solvers.sampling.scores import Scores
from simsift.solvers.state import Array, Memory

FIRST_DEVIATION, WIDEST = 0.25, 0.5


class Distribution(Memory):
    """A draw is a row: unit coordinates, but the index of a categorical's value."""

    mean: Array
    deviation: Array
    chances: list[Array]
    """For each categorical."""

    @classmethod
    def around(cls, box: Box, design: Design, spread: float) -> Self:
        chances = [np.full(int(n), 1 / n) for n in box.levels[box.labels]]
        deviation = np.full(box.dimension, spread)
        return cls(mean=box.to_unit(design), deviation=deviation, chances=chances)

    def draw(self, box: Box, rng: Generator, count: int) -> Floats:
        draws: Floats = rng.normal(self.mean, self.deviation, (count, box.dimension))
        for i, chances in zip(box.labels, self.chances, strict=True):
            draws[:, i] = rng.choice(len(chances), count, p=chances)
        return draws

    def mode(self, box: Box, mean: Floats) -> Floats:
        """The draw with these numbers and the likeliest categories."""
        mode = mean.copy()
        mode[box.labels] = [chances.argmax() for chances in self.chances]
        return mode

    def log_density(self, box: Box, draws: Floats) -> Floats:
        """Up to a constant."""
        terms = -0.5 * ((draws - self.mean) / self.deviation) ** 2 - np.log(self.deviation)
        for i, chances in zip(box.labels, self.chances, strict=True):
            terms[:, i] = np.log(chances[draws[:, i].astype(int)])
        return np.asarray(terms[:, box.levels > 1].sum(axis=1))

    def fitted(self, box: Box, draws: Floats, weights: Floats, smoothing: float) -> Self:
        """A step towards the weighted maximum-likelihood fit, which has the least cross-entropy.

        Variances and probabilities move more slowly than means, so that a distribution that is
        still travelling does not freeze.
        """
        weights = weights / weights.sum()
        variance = self.deviation**2
        mean = self.mean + smoothing * (weights @ draws - self.mean)
        variance = variance + 0.6 * smoothing * (weights @ (draws - mean) ** 2 - variance)
        chances = []
        for i, old in zip(box.labels, self.chances, strict=True):
            new = old + smoothing / 2 * (
                np.bincount(draws[:, i].astype(int), weights, len(old)) - old
            )
            new = np.maximum(new, 0.2 / (len(old) * (1 + len(self.chances))))
            chances.append(new / new.sum())
        return self.but(
            mean=mean,
            deviation=np.clip(np.sqrt(variance), POINT / 2, WIDEST),
            chances=chances,
        )


class FittingState(DriftingState):
    distribution: Distribution | None = None
    centre: Array | None = None


O = TypeVar("O", bound=SearchOptions)  # noqa: E741
S = TypeVar("S", bound=FittingState)


class Fitting(Drifting[O, S]):
    """A solver that fits a Distribution to weighted draws."""

    def settle(self, state: S, survey: Scores) -> S:
        spread = self.first_spread(state, FIRST_DEVIATION)
        distribution = Distribution.around(self.space.box, state.leaders[0], spread)
        return self.recorded(state, survey).but(distribution=distribution, centre=distribution.mean)

    def designs(self, draws: Floats) -> list[Design]:
        points, labels = self.space.box.scale(draws), self.space.box.labels
        points[:, labels] = draws[:, labels]
        return self.space.project(points)

    def centre(self, state: S) -> Design:
        assert state.distribution is not None and state.centre is not None
        return self.designs(state.distribution.mode(self.space.box, state.centre)[None])[0]

    def refit(self, state: S, draws: Floats, weights: Floats, smoothing: float) -> S:
        assert state.distribution is not None and state.centre is not None
        box, numbers = self.space.box, self.space.box.ordered
        new = state.distribution.fitted(box, draws, weights, smoothing)
        nearest = box.to_unit(self.designs(new.mode(box, new.mean)[None])[0])
        pitch = np.zeros(box.dimension)
        pitch[self.cube.free] = self.cube.pitch(nearest[self.cube.free])
        deviation = np.maximum(new.deviation, self.least_deviations(pitch))
        mean = np.where(numbers, self.tethered(new.mean, nearest, deviation, pitch), new.mean)
        for block in box.permutations:
            # Only the keys' order counts, so they are held to the scale that `pitch` assumes.
            scale = 1 / max(np.ptp(mean[block]), 1)
            mean[block] = 0.5 + scale * (mean[block] - mean[block].mean())
            deviation[block] *= scale
        if not box.discrete[self.cube.free].any() and deviation[self.cube.free].max() < POINT:
            state = state.but(finished="converged")
        centre = state.centre + self.blend(state) * (mean - state.centre)
        return state.but(distribution=new.but(mean=mean, deviation=deviation), centre=centre)
