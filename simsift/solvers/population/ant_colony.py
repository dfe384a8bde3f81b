"""Ant colony optimization, with an archive of good designs as its pheromone.

Numbers, ordinals and categoricals follow ACO-MV: Liao, Socha, Montes de Oca, Stützle and Dorigo
(2014), without its rotation of the axes. Permutations follow population-based ACO: Guntsch and
Middendorf (2002). A black box gives no heuristic, and does not say what matters in an order, so
half the ants follow trails from item to item and half from place to item.
"""

import numpy as np
from numpy.random import Generator
from pydantic import Field

from simsift.problem.box import Design, Floats
from simsift.problem.schema import Number, Whole
from simsift.solvers.base import SearchOptions, Suits
from simsift.solvers.geometry.neighbours import Indices
from simsift.solvers.population.search import Search, SearchState, novel, sized
from simsift.solvers.sampling import Iteration
from simsift.solvers.sampling.scores import Scores

# However alike the archive is, an ant leaves its trails about this often in one design.
STRAYING = 1.0


class AntOptions(SearchOptions):
    archive: Whole | None = Field(None, ge=2, le=1000)
    """The designs that lay pheromone; by default it follows from the budget."""
    locality: Number = Field(0.3, ge=1e-4, le=100)
    """q: the smaller, the more the best design's trail outweighs the others."""
    deviation: Number = Field(0.85, gt=0, le=10)
    """ξ: a number's standard deviation, over its mean distance within the archive."""


class AntState(SearchState):
    archive: list[Design] = []
    """Best first."""


class AntColony(Search[AntOptions, AntState]):
    name = "ant-colony"
    suits = Suits("Spaces that mix categories with numbers.", stochastic_constraints=True)
    options_type = AntOptions
    state_type = AntState

    def size(self) -> int:
        return self.options.archive or sized(self.context, 0.45, 8, 100)

    def settle(self, state: AntState, survey: Scores) -> AntState:
        return state.but(archive=survey.ranked[: self.size()])

    def generation(self, state: AntState, rng: Generator) -> Iteration[AntState]:
        count = self.count(state, sized(self.context, 0.25, 6, 100))
        built = self.space.project(self.build(np.array(state.archive), rng, count + count // 2))
        ants = novel(self.context, built, count)
        scores, state = yield from self.judge(state, ants + state.archive, self.size() // 3)
        return self.settle(state, scores)

    def build(self, archive: Floats, rng: Generator, ants: int) -> Floats:
        box, size, q = self.space.box, len(archive), self.options.locality
        weights = np.exp(-0.5 * (np.arange(size) / (q * size)) ** 2)
        weights /= weights.sum()
        units, guides = box.to_unit(archive), rng.choice(size, ants, p=weights)
        distances = np.abs(units[guides, None] - units).sum(axis=1) / max(size - 1, 1)
        # A lone design has no distances, and a variable on which all agree must be able to move.
        stray = rng.random(distances.shape) < STRAYING / (2 * box.dimension)
        distances += 0.3 * (size == 1) + stray * 10 ** rng.uniform(-3, -0.5, distances.shape)
        draws = rng.standard_normal(distances.shape)
        points = box.scale(units[guides] + self.options.deviation * distances * draws)
        points += stray * np.sign(draws) * box.step
        for i in box.labels:
            chances = _attraction(archive[:, i].astype(int), int(box.levels[i]), weights, q)
            chances += chances.sum() * STRAYING / (2 * box.dimension * len(chances))
            points[:, i] = rng.choice(len(chances), ants, p=chances / chances.sum())
        for block in box.permutations:
            points[:, block] = _walks(archive[:, block].astype(int), weights, rng, ants)
        return points


def _attraction(values: Indices, levels: int, weights: Floats, q: float) -> Floats:
    """Of each value: its best user's weight over its users, and a share for the unused values."""
    users, best = np.bincount(values, minlength=levels), np.zeros(levels)
    np.maximum.at(best, values, weights)
    unused = int((users == 0).sum())
    # The paper adds q / unused. That is here scaled to the used values, which it would swamp.
    used = best / np.maximum(users, 1)
    return np.asarray(used + (used.sum() * min(q, 1) / 3 / unused if unused else 0))


def _walks(places: Indices, weights: Floats, rng: Generator, ants: int) -> Floats:
    """Each ant's place for each item, chosen one place after the other."""
    items, orders, each = places.shape[1], places.argsort(), np.arange(ants)
    at, after = np.zeros((2, items, items))
    np.add.at(at, (np.arange(items), orders), weights[:, None])
    np.add.at(after, (orders, np.roll(orders, -1, axis=1)), weights[:, None])
    # The summation rule (Merkle and Middendorf 2000): an item that was passed over stays due.
    due, trace = at.cumsum(axis=0) ** 2, 2 * STRAYING / items**2
    after = (after + 0.2 * after.T) ** 2
    touring, found = rng.random((ants, 1)) < 0.5, np.full((ants, items), -1.0)
    last = np.zeros(ants, dtype=int)
    for place in range(items):
        trails = np.where(touring & (place > 0), after[last], due[place]) * (found < 0)
        trails += trace * (trails.sum(axis=1, keepdims=True) + 1e-9) * (found < 0)
        last = (trails / rng.exponential(size=trails.shape)).argmax(axis=1)
        found[each, last] = place
    return found
