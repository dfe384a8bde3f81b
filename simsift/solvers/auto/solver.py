"""The default solver. It looks at the job, and hands it to the strategy that suits it."""

from typing import Any

from numpy.random import Generator

from simsift.problem.problem import Problem
from simsift.solvers.auto import tuning
from simsift.solvers.auto.elements import ElementSearch, cost_directions
from simsift.solvers.auto.search import KrigingSearch
from simsift.solvers.base import Context, Gradients, Options, Recommendation, Solver, Suits
from simsift.solvers.sampling import Iteration
from simsift.solvers.selection.auto import SelectionAuto
from simsift.solvers.state import State

_ORDERED = ("integer", "continuous", "ordinal")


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
    takes_data = "whole"

    def __init__(self, options: Options, context: Context) -> None:
        super().__init__(options, context)
        chosen = route(context.problem)
        self._chosen: Solver[Any, Any] = chosen(chosen.options_type(), context)
        self.state_type = self._chosen.state_type
        self.pipelined = chosen.pipelined  # type: ignore[misc]
        self.state_version = chosen.state_version  # type: ignore[misc]

    @classmethod
    def gradients(cls) -> Gradients:
        return "used"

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
        return self._chosen.recommend(state)


def route(problem: Problem) -> type[Solver[Any, Any]]:
    """It depends on the job alone, so a resumed job takes the same way."""
    listed = "designs" in problem.space.kinds or problem.space.designs(_worth_listing(problem))
    if listed:
        return SelectionAuto
    return KrigingSearch if cost_directions(problem) is None else ElementSearch


def _has_no_order(problem: Problem) -> bool:
    """Whether no variable has values in between, from which a model could learn."""
    return not any(v.type in _ORDERED for v in problem.spec.variables or ())


def _worth_listing(problem: Problem) -> int:
    """The most designs for which running every one beats a search."""
    budget = problem.spec.budget.replications or tuning.ASSUMED_BUDGET
    budget //= max(measure.statistic.fewest for measure in problem.measures)
    if _has_no_order(problem) or len(problem.objectives) > 1:
        affordable = budget // 8
    elif problem.spec.indifference is not None:
        affordable = budget // 20  # Only a full list can earn a guarantee over the whole space.
    else:
        affordable = max(budget // 100, min(budget // 15, 30))
    return min(max(affordable, min(tuning.ALWAYS_LISTED, budget), 1), tuning.MOST_LISTED)
