"""The default solver. It looks at the job, and hands it to the strategy that suits it."""

from dataclasses import replace
from typing import Any

from numpy.random import Generator

from simsift.solvers.auto.routing import route
from simsift.solvers.base import Context, Options, Recommendation, Solver, Suits
from simsift.solvers.sampling import Iteration
from simsift.solvers.state import State


class Auto(Solver[Options, State]):
    name = "auto"
    suits = Suits(
        "Any job: it chooses a strategy from the variables, the budget and the measured noise.",
        stochastic_constraints=True,
        objectives="any",
    )
    options_type = Options
    state_type = State
    looks_for_rare_events = True

    def __init__(self, options: Options, context: Context) -> None:
        super().__init__(options, context)
        chosen, self._reason = route(context.problem)
        self._chosen: Solver[Any, Any] = chosen(chosen.options_type(), context)
        self.state_type = self._chosen.state_type
        self.pipelined = chosen.pipelined  # type: ignore[misc]
        self.state_version = chosen.state_version  # type: ignore[misc]

    @property
    def independent(self) -> bool:
        return self._chosen.independent

    @property
    def cleanup_share(self) -> float:
        return self._chosen.cleanup_share

    def begin(self, rng: Generator) -> State:
        state: State = self._chosen.begin(rng)
        return state

    def iterate(self, state: State, rng: Generator) -> Iteration[State]:
        return self._chosen.iterate(state, rng)

    def recommend(self, state: State) -> Recommendation:
        advice = self._chosen.recommend(state)
        if self._reason is None:
            return advice
        return replace(advice, strategy=(self._chosen.name, self._reason))
