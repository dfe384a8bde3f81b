"""Empirical stochastic branch and bound.

Xu and Nelson (2013), "Empirical stochastic branch-and-bound for optimization via simulation",
after Norkin, Ermoliev and Ruszczyński (1998). It keeps a partition of the whole space. A part's
bound is the best mean sampled in it. The part with the best bound, the record set, is divided and
sampled; the others are sampled by their chance of holding a better design, which Chebyshev's
inequality bounds. Unlike Nested Partitions it remembers every part, which suits several basins.

No part is ever ruled out. Past `MAX_PARTS` the worst are pooled into one, the rest of the space.
"""

import numpy as np
from numpy.random import Generator
from pydantic import Field

from simsift.problem.box import Design, Floats
from simsift.problem.schema import Whole
from simsift.solvers.base import Options, Recommendation, Solver, Suits
from simsift.solvers.discrete.cells import Cell
from simsift.solvers.discrete.shortlist import best_of, distinct, ranked
from simsift.solvers.geometry.neighbours import Indices
from simsift.solvers.sampling import Iteration, Observations
from simsift.solvers.sampling.ocba import ocba
from simsift.solvers.sampling.schedules import per_iteration
from simsift.solvers.sampling.standings import Standings
from simsift.solvers.state import State

MAX_PARTS = 60
MAX_COORDINATES = 40_000
RETAINED = 3


class BranchAndBoundOptions(Options):
    parts: Whole = Field(3, ge=2, le=20)
    """Into how many parts the record set is divided."""
    samples: Whole = Field(6, ge=1, le=1000)
    """New designs from the record set in an iteration; half as many come from the other parts."""


class Partition(State):
    cells: list[Cell]
    """The record set first."""
    chances: list[float]
    best: list[Design]
    """Best first: the few best of all, and the best two of each part."""


class BranchAndBound(Solver[BranchAndBoundOptions, Partition]):
    name = "branch-and-bound"
    suits = Suits(
        "A few variables of any kind with several basins, none of which should be forgotten.",
        stochastic_constraints=True,
    )
    options_type = BranchAndBoundOptions
    state_type = Partition

    def begin(self, rng: Generator) -> Partition:
        whole = Cell.whole(self.space)
        return Partition(cells=[whole], chances=[1.0], best=list(self.context.starts))

    def iterate(self, state: Partition, rng: Generator) -> Iteration[Partition]:
        context, space, samples = self.context, self.space, self.options.samples
        record, *others = state.cells
        branches = record.split(space, self.options.parts)
        new = []
        for i in rng.permutation(len(branches))[: max(samples, self.options.parts)]:
            new += branches[i].sample(space, rng, -(-samples // len(branches)))
        if others:
            # A record set that is a single design leaves its share to the others.
            count = (samples + 1) // 2 + samples * (not branches)
            chances = np.array(state.chances[1:])
            drawn = rng.multinomial(count, chances / chances.sum())
            for i in np.flatnonzero(drawn):
                new += others[i].sample(space, rng, int(drawn[i]))
        designs = distinct(state.best[:RETAINED] if context.ledger.spent else state.best, new)
        runs = max(2 * per_iteration(context), 2 * len(designs))
        yield from ocba(context, designs, runs, pilot=max(runs // (2 * len(designs)), 2), rounds=2)
        if not (seen := (yield from ranked(context, state.best, designs))):
            return state
        if len(designs) == 1 and not branches and not others:
            return state.but(finished="converged")
        return self._bounded(list(dict.fromkeys((branches or [record]) + others)), seen)

    def _bounded(self, cells: list[Cell], seen: list[Observations]) -> Partition:
        box, whole = self.space.box, Cell.whole(self.space)
        points = np.array([o.design for o in seen])
        holds = np.array([cell.holds(box, points) for cell in cells])
        if not holds.any(axis=0).all():
            cells, holds = [*cells, whole], np.vstack([holds, np.ones(len(seen), dtype=bool)])
        # Parts overlap only with what was pooled, and then a design belongs to the smaller.
        sizes = np.array([cell.widths(box).sum() for cell in cells])
        homes = np.where(holds, sizes[:, None], np.inf).argmin(axis=0)
        members = [np.flatnonzero(homes == i) for i in range(len(cells))]
        chances = self._chances(members, sizes, seen)
        order = sorted(range(len(cells)), key=lambda i: (i != homes[0], -chances[i]))
        kept = order[: max(min(MAX_PARTS, MAX_COORDINATES // (4 * box.dimension)), 4)]
        cells, weights = [cells[i] for i in kept], chances[kept].tolist()
        if len(kept) < len(order) and whole not in cells:
            cells, weights = [*cells, whole], [*weights, weights[-1]]
        chosen = {j for i in kept for j in members[i][:2].tolist()} | set(range(10))
        best = best_of([o for j, o in enumerate(seen) if j in chosen], len(chosen))
        return Partition(cells=cells, chances=weights, best=best)

    def _chances(self, members: list[Indices], sizes: Floats, seen: list[Observations]) -> Floats:
        """For each part, 1 / (1 + z²), where the record leads its best by z deviations."""
        standings = Standings(seen, self.context.common)
        feasible = standings.violations == 0
        means = standings.means if feasible.any() else standings.violations
        means = np.where(feasible | ~feasible.any(), means, means.max()) - means[0]
        noise = standings.against(standings.best)[1] / standings.n
        # The designs of a part differ about as much as those seen in parts of its size do.
        rates = [
            np.ptp(means[m]) / s for m, s in zip(members, sizes, strict=True) if len(m) > 1 and s
        ]
        spreads = (np.median(rates) if rates else 0.0) * sizes
        chances = np.full(len(members), np.nan)
        for i, inside in enumerate(members):
            if len(inside):
                variance = noise[inside[0]] + spreads[i] ** 2
                chances[i] = (variance + 1e-300) / (variance + means[inside[0]] ** 2 + 1e-300)
        # A part with no design yet may well have no feasible one.
        chances[np.isnan(chances)] = np.nanmedian(chances)
        return np.asarray(np.maximum(chances, 1e-6))

    def recommend(self, state: Partition) -> Recommendation:
        return Recommendation(state.best[:20], details={"parts": len(state.cells)})
