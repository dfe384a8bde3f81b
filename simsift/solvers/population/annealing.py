"""Simulated annealing: a walk that takes a worse neighbour less and less often.

Kirkpatrick, Gelatt and Vecchi (1983), Optimization by simulated annealing. Each step offers the
Metropolis rule the best of a few neighbours, which can run side by side. The temperature is
relative to the usual uphill move, so it needs no units, and falls geometrically over the budget.
"""

import math

from numpy.random import Generator
from pydantic import Field

from simsift.problem.box import Design
from simsift.problem.schema import Number, Whole
from simsift.solvers.base import SearchOptions, Suits
from simsift.solvers.population.search import Search, SearchState, sized
from simsift.solvers.sampling import Iteration
from simsift.solvers.sampling.scores import Scores


class AnnealingOptions(SearchOptions):
    neighbours: Whole | None = Field(None, ge=1, le=1000)
    """The neighbours tried in each step; by default it follows from the budget."""
    temperature: Number = Field(1.0, gt=0, le=1e6)
    """At the start, as a multiple of the usual uphill move."""
    cooling: Number = Field(0.03, gt=0, le=1)
    """The share of that temperature which is left at the end of the budget."""


class AnnealingState(SearchState):
    current: Design = ()
    uphill: float = 0.0
    """A running geometric mean of the uphill moves that were offered."""


class Annealing(Search[AnnealingOptions, AnnealingState]):
    name = "annealing"
    suits = Suits(
        "Large discrete spaces and orders with many shallow local optima.",
        stochastic_constraints=True,
    )
    options_type = AnnealingOptions
    state_type = AnnealingState

    def size(self) -> int:
        return sized(self.context, 0.3, 6, 100)

    def settle(self, state: AnnealingState, survey: Scores) -> AnnealingState:
        return state.but(current=state.leaders[0])

    def temperature(self, state: AnnealingState) -> float:
        cooled = math.pow(self.options.cooling, state.pace.progress(self.context))
        return self.options.temperature * state.uphill * cooled

    def generation(self, state: AnnealingState, rng: Generator) -> Iteration[AnnealingState]:
        count = self.count(state, self.options.neighbours or sized(self.context, 0.12, 4, 50))
        neighbours = self.nearby(state, state.current, rng, count)[:count]
        scores, state = yield from self.judge(state, [*neighbours, state.current], 1)
        if not (offers := [design for design in scores.ranked if design in neighbours]):
            return state.but(current=state.leaders[0]) if state.leaders else state
        (violation, mean), here = scores.merit(offers[0]), scores.merit(state.current)
        # Under a stochastic constraint, the walk cannot climb out of the feasible region.
        if violation == here[0] and (rise := mean - here[1]) > 0:
            state = state.but(uphill=math.pow(state.uphill or rise, 0.9) * math.pow(rise, 0.1))
            accepted = rise < self.temperature(state) * rng.exponential()  # P = exp(-rise / T)
        else:
            accepted = violation <= here[0]
        return state.but(current=offers[0]) if accepted else state
