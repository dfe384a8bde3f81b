"""Scatter search: a small reference set of good and of diverse designs, combined in pairs.

Glover (1998), A template for scatter search and path relinking; Laguna and Martí (2003), Scatter
Search. A tabu memory bars pairs that were combined and designs that were run. The improvement
method is a local search on a surrogate, which also screens the combinations, so that only a few
of many candidates are simulated. It suits orders and mixed spaces where runs are dear.
"""

import itertools

import numpy as np
from numpy.random import Generator
from pydantic import Field

from simsift.problem.box import Design
from simsift.problem.schema import Whole
from simsift.solvers.base import SearchOptions, Suits
from simsift.solvers.geometry.genetics import crossover
from simsift.solvers.population.search import LEADERS, Search, SearchState, novel, sized
from simsift.solvers.sampling import Iteration
from simsift.solvers.sampling.scores import Scores
from simsift.solvers.surrogates.screen import Notebook, Screen, noted

# The steps of the local search on the surrogate.
STEPS = 3


class ScatterOptions(SearchOptions):
    reference: Whole = Field(10, ge=4, le=50)
    """The size of the reference set: half for quality, half for diversity."""
    screening: Whole = Field(6, ge=0, le=100)
    """The neighbours that the surrogate looks at, in each step, for one design that is run;
    0 does without the surrogate."""


class ScatterState(SearchState):
    good: list[Design] = []
    """Best first."""
    diverse: list[Design] = []
    combined: list[tuple[int, int]] = []
    """The tabu pairs, as places in good + diverse."""
    trials: list[Design] = []
    """The designs to run next."""
    notebook: Notebook | None = None


class ScatterSearch(Search[ScatterOptions, ScatterState]):
    name = "scatter-search"
    suits = Suits(
        "Orders and mixed spaces where runs are dear: a surrogate screens the candidates.",
        stochastic_constraints=True,
    )
    options_type = ScatterOptions
    state_type = ScatterState
    state_version = 2

    def size(self) -> int:
        return sized(self.context, 0.6, 10, 100)

    def settle(self, state: ScatterState, survey: Scores) -> ScatterState:
        notebook = noted(None, survey) if self.options.screening else None
        return self.admit(state, survey.ranked).but(notebook=notebook)

    def generation(self, state: ScatterState, rng: Generator) -> Iteration[ScatterState]:
        scores, state = yield from self.judge(state, state.trials + state.good, 2)
        if not state.leaders:
            return state
        screen = None
        if self.options.screening:
            screen = Screen(self.space, noted(state.notebook, scores))
            scores.revise(screen.smoothed(scores))
            state = state.but(notebook=screen.notebook, leaders=scores.ranked[:LEADERS])
        state = self.admit(state, scores.ranked)
        count = self.count(state, sized(self.context, 0.25, 6, 100))
        state, combinations = self.combine(state, rng, count)
        return state.but(trials=self.improve(state, combinations, rng, count, screen, scores))

    def admit(self, state: ScatterState, ranked: list[Design]) -> ScatterState:
        """The best designs form the good half. A pair stays tabu while both its members stay."""
        good = ranked[: self.options.reference // 2]
        diverse = [design for design in state.diverse if design not in good]
        before, place = state.good + state.diverse, {d: i for i, d in enumerate(good + diverse)}
        moved = [sorted(place.get(before[i], -1) for i in pair) for pair in state.combined]
        return state.but(good=good, diverse=diverse, combined=[(a, b) for a, b in moved if a >= 0])

    def combine(
        self, state: ScatterState, rng: Generator, count: int
    ) -> tuple[ScatterState, list[Design]]:
        """Two children of each of `count` new pairs. With none left, rebuild the diverse half."""
        pairs = _open_pairs(state)
        if not pairs or not state.diverse:
            kept = [pair for pair in state.combined if pair[1] < len(state.good)]
            state = state.but(diverse=self.farthest(state.good, rng), combined=kept)
            pairs = _open_pairs(state)
        if not (pairs := [pairs[i] for i in rng.permutation(len(pairs))[:count]]):
            return state, []
        mothers, fathers = np.array(state.good + state.diverse)[np.repeat(pairs, 2, axis=0).T]
        children = self.space.project(crossover(self.space.box, mothers, fathers, rng))
        return state.but(combined=state.combined + pairs), children

    def farthest(self, members: list[Design], rng: Generator) -> list[Design]:
        """Of a space-filling sample, each time the design farthest from all that are chosen."""
        wanted = self.options.reference - len(members)
        pool = members + self.space.fill(rng, 4 * wanted)
        units, labels = self.space.to_unit(pool), self.space.box.labels
        gaps = np.abs(units[:, None] - units)
        gaps[..., labels] = gaps[..., labels] > 0
        distances, chosen = gaps.sum(axis=2), list(range(len(members)))
        for _ in range(wanted):
            if (nearest := distances[chosen].min(axis=0)).any():
                chosen.append(int(nearest.argmax()))
        return [pool[i] for i in chosen[len(members) :]]

    def improve(
        self,
        state: ScatterState,
        combinations: list[Design],
        rng: Generator,
        count: int,
        screen: Screen | None,
        scores: Scores,
    ) -> list[Design]:
        """The designs worth a run. Some pass unscreened, since the surrogate can be wrong."""
        breadth = count * max(self.options.screening, 1)
        near = self.nearby(state, state.good[0], rng, breadth)
        if screen is None:
            return novel(self.context, combinations[: count // 2] + near, count)
        pool = {*state.good}
        found: list[tuple[float, float, Design]] = []
        candidates = combinations + near
        for step in range(1, STEPS + 1):
            if candidates := [d for d in dict.fromkeys(candidates) if d not in pool]:
                pool.update(candidates)
                predicted = screen.predict(candidates)
                merits = scores.foreseen(predicted).tolist(), predicted[:, 0].tolist()
                found = sorted(found + list(zip(*merits, candidates, strict=True)))
            if found and step < STEPS:
                candidates = self.nearby(state, found[0][2], rng, breadth)
        ranked, blind, combined = [design for *_, design in found], count // 6, {*combinations}
        best_combined = [design for design in ranked if design in combined]
        return novel(self.context, near[:blind] + best_combined[:blind] + ranked, count)


def _open_pairs(state: ScatterState) -> list[tuple[int, int]]:
    every = itertools.combinations(range(len(state.good + state.diverse)), 2)
    return sorted({*every} - {*state.combined})
