"""Balanced explorative and exploitative search with estimation, in its randomised form (R-BEESE).

Andradóttir and Prudius (2009), "Balanced explorative and exploitative search with estimation for
simulation optimization". Each draw either runs the best design again, tries a neighbour of it, or
tries a design from the whole space. It suits a rough objective with several basins.

An iteration makes several draws around the same best design, and a local move's length varies.
"""

from collections import Counter

from numpy.random import Generator
from pydantic import Field

from simsift.problem.box import Design
from simsift.problem.schema import Number, Whole
from simsift.solvers.base import Options, Recommendation, Solver, Suits
from simsift.solvers.discrete.shortlist import best_of, proven_first, ranked
from simsift.solvers.geometry.neighbours import random_neighbours
from simsift.solvers.sampling import Iteration, Sample
from simsift.solvers.sampling.schedules import per_iteration
from simsift.solvers.state import State

DRAWS = 10


class BeeseOptions(Options):
    resample: Number = Field(0.3, ge=0, lt=1)
    """The chance that a draw runs the best design again (α)."""
    explore: Number = Field(0.3, ge=0, le=1)
    """The chance that any other draw comes from the whole space (p)."""
    radius: Number = Field(0.3, ge=0, le=1)
    """The longest typical local move, as a share of the range; 0 for single steps."""
    replications: Whole | None = Field(None, ge=1, le=1_000_000)
    """New runs for each draw (m); by default set from the budget."""


class Balance(State):
    leader: Design
    """The best mean, however few its runs: the search is around it."""
    best: list[Design]


class Beese(Solver[BeeseOptions, Balance]):
    name = "beese"
    suits = Suits(
        "A rough objective with several basins, in any space: global and local draws in balance.",
        stochastic_constraints=True,
    )
    options_type = BeeseOptions
    state_type = Balance

    def begin(self, rng: Generator) -> Balance:
        return Balance(leader=self.context.starts[0], best=list(self.context.starts))

    def iterate(self, state: Balance, rng: Generator) -> Iteration[Balance]:
        context, options, space = self.context, self.options, self.space
        batch = per_iteration(context)
        runs = context.replications(options.replications or max(batch // DRAWS, 2), batch)
        draws = max(-(-batch // runs), 2)
        again = rng.binomial(draws, options.resample)
        far = rng.binomial(draws - again, options.explore)
        radius = options.radius * 10 ** rng.uniform(-2, 0)
        near = random_neighbours(space, state.leader, rng, draws - again - far, radius)
        drawn = Counter([] if context.ledger.spent else state.best)
        drawn.update(near + space.sample(rng, far))
        drawn[state.leader] += draws - len(near) - far
        designs = list(+drawn)
        had = [seen.unbroken(0) for seen in context.ledger.seen(designs)]
        yield Sample(designs, [n + runs * drawn[d] for d, n in zip(designs, had, strict=True)])
        if not (seen := (yield from ranked(context, [state.leader], state.best, designs))):
            return state.but(leader=space.sample(rng, 1)[0])
        # The list keeps both the best means and the designs whose means are well founded.
        kept = {*best_of(seen, 10), *best_of(proven_first(seen), 10)}
        best = [o.design for o in proven_first(seen) if o.design in kept]
        return state.but(leader=seen[0].design, best=best)

    def recommend(self, state: Balance) -> Recommendation:
        return Recommendation(state.best)
