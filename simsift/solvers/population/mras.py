"""Model reference adaptive search: follow a reference distribution that sharpens on the optimum.

Hu, Fu and Marcus (2007), A model reference adaptive search method for global optimization, and
(2008) for noise, where the design at the threshold is simulated again with each generation.
Here performance is a design's rank in its generation, which needs no units and also orders
infeasible designs; and the weights are flattened where a single draw would carry them all.
"""

import math

import numpy as np
from numpy.random import Generator
from pydantic import Field

from simsift.problem.box import Design, Floats
from simsift.problem.schema import Number, Whole
from simsift.solvers.base import SearchOptions, Suits
from simsift.solvers.population.distribution import (
    FIRST_DEVIATION,
    Distribution,
    Fitting,
    FittingState,
)
from simsift.solvers.population.search import sized
from simsift.solvers.sampling import Iteration
from simsift.solvers.sampling.scores import Scores

# The fewest draws that may set a new threshold, and the most that a generation may grow by.
FEWEST, MOST_GROWTH = 3, 2.0
# r in S(h) = exp(-r h), where h is a rank as a share of the generation.
SHARPENING = 0.5


class MrasOptions(SearchOptions):
    population: Whole | None = Field(None, ge=4, le=1000)
    """The designs in the first generation; by default it follows from the budget."""
    elite: Number = Field(0.3, gt=0, le=0.5)
    """ρ, the quantile of a generation that sets the threshold."""
    mixing: Number = Field(0.03, ge=0, le=0.5)
    """λ, the share of draws that come from the first distribution."""
    growth: Number = Field(1.04, ge=1, le=2)
    """α, by which a generation grows after one that could not lower the threshold."""
    smoothing: Number = Field(0.6, gt=0, le=1)
    """ν, the weight of the new fit against the old distribution."""


class MrasState(FittingState):
    first: Distribution | None = None
    threshold: Design | None = None
    """The design whose performance a draw must match to count."""
    growth: float = 1.0


class Mras(Fitting[MrasOptions, MrasState]):
    name = "mras"
    suits = Suits(
        "Many local optima in a few variables: it never stops sampling widely.",
        stochastic_constraints=True,
    )
    options_type = MrasOptions
    state_type = MrasState

    def size(self) -> int:
        return self.options.population or sized(self.context, 0.5, 10, 200)

    def settle(self, state: MrasState, survey: Scores) -> MrasState:
        state = super().settle(state, survey)
        first = Distribution.around(self.space.box, state.leaders[0], FIRST_DEVIATION)
        return state.but(first=first, threshold=None)

    def generation(self, state: MrasState, rng: Generator) -> Iteration[MrasState]:
        assert state.distribution is not None and state.first is not None
        box, options, old = self.space.box, self.options, state.threshold
        count = self.count(state, round(self.size() * state.growth))
        mixed = rng.binomial(count, options.mixing)
        parts = (state.distribution, count - mixed), (state.first, mixed)
        draws = np.vstack([part.draw(box, rng, n) for part, n in parts])
        new, first = (part.log_density(box, draws) for part, _ in parts)
        odds = options.mixing / (1 - options.mixing)
        log_density = np.logaddexp(new, first + math.log(odds)) if odds else new

        designs, elite = self.designs(draws), max(math.ceil(options.elite * count), 2)
        others = [old] if old else []
        scores, state = yield from self.assess(state, designs, self.centre(state), elite, *others)
        places = scores.places(designs)
        order = np.argsort(places, kind="stable")
        passing = int((places <= scores.places(others)[0]).sum()) if old else count
        if passing >= min(FEWEST, elite):
            # The ρ-quantile if it beats the old threshold; else the largest share that does.
            passing = min(passing, elite)
            state = state.but(threshold=designs[order[passing - 1]])
        else:
            state = state.but(growth=min(state.growth * options.growth, MOST_GROWTH))
        if not passing:
            return state
        best, power = order[:passing], SHARPENING * state.pace.generation
        weights = flattened(-power * places[best] / count - log_density[best])  # S(h)^k / f
        return self.refit(state, draws[best], weights, options.smoothing * passing / elite)


def flattened(logs: Floats) -> Floats:
    """The weights, raised to a power that leaves an effective sample of most of them."""
    weights = np.exp(np.maximum(logs - logs.max(), -200))
    while weights.sum() ** 2 < 0.7 * len(weights) * (weights**2).sum():
        weights **= 0.7
    return np.asarray(weights)
