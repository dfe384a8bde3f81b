"""Nested Partitions.

Shi and Ólafsson (2000), "Nested partitions method for stochastic optimization". It divides the
most promising region, samples each subregion and everything that surrounds them, and moves to where
the best design lies: down into a subregion, or back up. It suits large spaces of any kind of
variable in which good designs lie together. OCBA ranks the samples, as in Shi and Chen (2000).

Sampling is partly uniform, so that every design keeps a chance, and partly guided by the best
design so far. The answer is the best design seen, where the paper counts visits to regions.
"""

from typing import Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from simsift.problem.box import Design
from simsift.problem.schema import Whole
from simsift.solvers.base import Options, Recommendation, Solver, Suits
from simsift.solvers.discrete.cells import Cell
from simsift.solvers.discrete.shortlist import best_of, distinct, ranked
from simsift.solvers.geometry.neighbours import random_neighbours
from simsift.solvers.sampling import Iteration
from simsift.solvers.sampling.ocba import ocba
from simsift.solvers.sampling.schedules import per_iteration
from simsift.solvers.state import State

# A long permutation has a subregion for each item; an iteration samples this many of them.
MAX_SUBREGIONS = 8
RETAINED = 4
# Coordinates in the path from the whole space; beyond them, every other ancestor is forgotten.
MAX_PATH = 40_000


class NestedPartitionsOptions(Options):
    parts: Whole = Field(3, ge=2, le=20)
    """Into how many subregions a number's or an ordinal's range is divided."""
    samples: Whole = Field(1, ge=1, le=1000)
    """Uniform designs from each region in an iteration, beside the guided ones."""
    backtrack: Literal["ancestor", "parent", "root"] = "ancestor"
    """Where to go when the surrounding region wins; "ancestor" is the nearest with the winner."""


class Nest(State):
    path: list[Cell]
    """From the whole space down to the most promising region."""
    best: list[Design]
    backtracks: int = 0


class NestedPartitions(Solver[NestedPartitionsOptions, Nest]):
    name = "nested-partitions"
    suits = Suits(
        "A large space of any mix of variables, in which good designs lie together.",
        stochastic_constraints=True,
    )
    options_type = NestedPartitionsOptions
    state_type = Nest

    def begin(self, rng: Generator) -> Nest:
        return Nest(path=[Cell.whole(self.space)], best=list(self.context.starts))

    def iterate(self, state: Nest, rng: Generator) -> Iteration[Nest]:
        context, box, region = self.context, self.space.box, state.path[-1]
        subregions = region.split(self.space, self.options.parts)
        designs = distinct(
            state.best[:RETAINED] if context.ledger.spent else state.best,
            self._from_subregions(subregions, state.best[0], rng),
            self._from_surroundings(state, rng, thorough=not subregions),
        )
        # Differences shrink as the regions do, so the later iterations get more runs.
        progress = context.ledger.spent / max(context.budget, 1)
        runs = max(int(per_iteration(context) * (1 + 4 * progress)), 2 * len(designs))
        yield from ocba(context, designs, runs, pilot=max(runs // (2 * len(designs)), 2), rounds=2)
        best = best_of((yield from ranked(context, state.best, designs))) or state.best

        if len(designs) == 1 and not subregions:
            return state.but(best=best, finished="converged")
        # A region's promising index is its best design, so the best of all decides the move.
        if not region.holds(box, best[0])[0]:
            path = self._backtracked(state.path, best[0])
            return state.but(path=path, best=best, backtracks=state.backtracks + 1)
        path = state.path + [cell for cell in subregions if cell.holds(box, best[0])[0]][:1]
        if len(path) > max(MAX_PATH // box.dimension, 8):
            path = path[:-1:2] + path[-1:]
        return state.but(path=path, best=best)

    def _from_subregions(self, cells: list[Cell], best: Design, rng: Generator) -> list[Design]:
        if not cells:
            return []
        space = self.space
        cells = [cells[i] for i in rng.permutation(len(cells))[:MAX_SUBREGIONS]]
        guided = space.project([cell.adapted(space.box, best, rng) for cell in cells])
        # Many subregions share the uniform designs that three would get.
        sampled = cells[: max(self.options.parts, 3)]
        return guided + [d for c in sampled for d in c.sample(space, rng, self.options.samples)]

    def _from_surroundings(self, state: Nest, rng: Generator, thorough: bool) -> list[Design]:
        """Designs from outside the region, and neighbours of the best on both sides of its edge."""
        space, region, count = self.space, state.path[-1], self.options.samples
        far = region.outside(space.box, space.sample(rng, 3 * count))[:count]
        if len(state.path) > 2:
            ancestor = state.path[rng.integers(1, len(state.path) - 1)]
            far += region.outside(space.box, ancestor.sample(space, rng, 3 * count))[:count]
        radius = max(float(region.widths(space.box).max()), 0.002) * 2 ** rng.uniform(-3, 1)
        if thorough:
            radius = 10 ** rng.uniform(-3, -1)
        return far + random_neighbours(space, state.best[0], rng, 8 if thorough else 4, radius)

    def _backtracked(self, path: list[Cell], winner: Design) -> list[Cell]:
        if self.options.backtrack == "ancestor":
            holding = [cell.holds(self.space.box, winner)[0] for cell in path]
            return path[: int(np.flatnonzero(holding).max(initial=0)) + 1]
        return path[:-1] if self.options.backtrack == "parent" else path[:1]

    def recommend(self, state: Nest) -> Recommendation:
        details = {"depth": len(state.path) - 1, "backtracks": state.backtracks}
        return Recommendation(state.best, details=details)
