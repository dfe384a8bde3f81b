"""What COMPASS and the adaptive hyperbox share: sample the most promising area, then reallocate.

The area is the part of the lattice that the visited designs leave to the best of them. Where the
papers' neighbours differ by one step of one variable, ours include the exchanges that keep an
equality or slide along a spent budget; without them every design on such a face is a local optimum.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from pydantic import Field

from simsift.problem.box import Design, Floats, as_designs
from simsift.problem.schema import Whole
from simsift.problem.space import Space
from simsift.solvers.base import Context, Recommendation, SearchOptions, Solver
from simsift.solvers.discrete.local_optimality import affordable_delta, better_neighbour
from simsift.solvers.discrete.shortlist import best_of, distinct, ranked
from simsift.solvers.geometry.neighbours import lattice_neighbours
from simsift.solvers.sampling import Iteration, Sample
from simsift.solvers.sampling.ocba import ocba
from simsift.solvers.sampling.schedules import per_iteration
from simsift.solvers.state import Array, Memory, State

# The visited designs nearest to the best are kept, since those bound the area.
MAX_VISITED = 500
MAX_COORDINATES = 60_000
CONTENDERS = 12
# The test begins once the best has led all its neighbours for this many iterations.
STEADY = 3

Sampler = Callable[[Space, Design, Floats, list[Design], Generator, int], list[Design]]
"""From the best, the visited designs and the best's neighbours: designs of the area."""


class Area(Memory):
    best: list[Design]
    visited: Array
    iterations: int = 0
    steady: int = 0
    """Iterations in a row for which the best has led all its neighbours."""
    passed: float | None = None
    """The δ at which the best passed the test of local optimality."""


def search_area(
    context: Context, area: Area, sampler: Sampler, count: int, rng: Generator
) -> Iteration[Area]:
    space, best = context.problem.space, area.best[0]
    neighbours, visited = lattice_neighbours(space, best), set(as_designs(area.visited))
    new = [
        d for d in sampler(space, best, area.visited, neighbours, rng, count) if d not in visited
    ]
    new = distinct(new)[:count]
    untried = [d for d in neighbours if d not in visited and d not in new]
    if len(new) < count / 2:
        new += [untried[i] for i in rng.permutation(len(untried))[: count - len(new)]]
    enclosed = not new

    # The allocation rule: each design in play gets a slowly growing number of runs, and OCBA
    # shares out more.
    k = area.iterations + 1
    designs = distinct(area.best[:3] if area.iterations else area.best, new or neighbours)
    batch = per_iteration(context)
    fewest = math.ceil(max(batch / 20, 1) * max(math.log(k) ** 1.01, 2))
    runs = max(fewest * (len(new) + 1), batch * (1 + area.steady) if enclosed else 0)
    yield from ocba(context, designs, runs, pilot=fewest, rounds=2)
    ranking = best_of((yield from ranked(context, area.best, designs)), CONTENDERS)
    if not ranking:
        ranking = space.sample(rng, count)
        return area.but(best=ranking, visited=_nearest(space, ranking[0], area.visited, designs))
    return Area(
        best=ranking,
        visited=_nearest(space, ranking[0], area.visited, [d for d in designs if d not in visited]),
        iterations=k,
        steady=area.steady + 1 if enclosed and ranking[0] == best else 0,
    )


def _nearest(space: Space, best: Design, visited: Floats, new: list[Design]) -> Floats:
    points = np.vstack([visited, *new])
    keep = max(min(MAX_VISITED, MAX_COORDINATES // space.dimension), 20)
    distances = (((points - best) / space.box.step) ** 2).sum(axis=1)
    return np.asarray(points[np.sort(distances.argsort(kind="stable")[:keep])])


def settle(context: Context, area: Area, runs: int) -> Iteration[Area]:
    """Test the best for local optimality, in about `runs` runs if the job gives no indifference."""
    best = area.best[0]
    neighbours = lattice_neighbours(context.problem.space, best)
    centre, *around = context.ledger.seen([best, *neighbours])
    delta = context.problem.spec.indifference or affordable_delta(context, centre, around, runs)
    if (rival := (yield from better_neighbour(context, best, neighbours, delta))) is None:
        return area.but(passed=delta)
    # The test's runs come after a gap. Filling it lets the search count them too.
    (seen,) = context.ledger.seen([rival])
    yield Sample([best, rival], int(seen.replications.max(initial=0)) + 1)
    return area.but(best=distinct([rival], area.best), steady=0)


class AreaOptions(SearchOptions):
    candidates: Whole = Field(5, ge=1, le=1000)
    """Designs drawn from the most promising area in an iteration."""


class AreaState(State):
    area: Area


class AreaSearch(Solver[AreaOptions, AreaState]):
    """It ends by the test if the job has an indifference or restarts, or else at the budget."""

    options_type = AreaOptions
    state_type = AreaState
    sampler: Sampler

    def begin(self, rng: Generator) -> AreaState:
        nothing = np.empty((0, self.space.dimension))
        return AreaState(area=Area(best=list(self.context.starts), visited=nothing))

    def iterate(self, state: AreaState, rng: Generator) -> Iteration[AreaState]:
        context, area, restarts = self.context, state.area, self.options.restarts
        testing = restarts or self.problem.spec.indifference
        if area.steady >= STEADY and testing and not self.problem.constraints:
            area = yield from settle(context, area, context.budget // (3 * (restarts + 1)))
        else:
            area = yield from search_area(context, area, self.sampler, self.options.candidates, rng)
        alone = area.steady >= STEADY and len(area.visited) == 1
        done = area.passed is not None or alone or (restarts and area.steady > 3 * STEADY)
        return AreaState(area=area, finished="converged" if done else None)

    def recommend(self, state: AreaState) -> Recommendation:
        passed = state.area.passed
        return Recommendation(
            state.area.best,
            details=None if passed is None else {"local_optima": [verdict(self.space, state.area)]},
        )


def verdict(space: Space, area: Area) -> dict[str, object]:
    """`delta` is null where the search ended without passing the test."""
    return {"design": space.named(area.best[0]), "delta": area.passed}
