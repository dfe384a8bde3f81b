"""Feasible designs that differ from a given one: a little, or in one variable."""

import numpy as np
from numpy.random import Generator

from simsift.problem.box import Design, as_designs
from simsift.problem.problem import Problem

# The share of each range between two designs that a search would compare.
NEARBY = 0.1
MOST_LISTED = 2_000
MOST_LABELS = 4


def changed(problem: Problem, a: Design, b: Design) -> list[str]:
    first, second = problem.space.named(a), problem.space.named(b)
    return [name for name in {**first, **second} if first.get(name) != second.get(name)]


def nearby(problem: Problem, design: Design, rng: Generator) -> Design | None:
    """None if the job has no other design."""
    space, box = problem.space, problem.space.box
    here = space.to_unit(design)
    step = np.maximum(NEARBY, 1 / np.maximum(box.levels - 1, 1)) * box.ordered
    step = step * rng.choice([-1, 1], space.dimension)
    units = np.where(np.abs(here + step - 0.5) > 0.5, here - step, here + step)
    others = [d for d in space.from_unit(units) if d != design]
    others = others or [d for d in space.fill(rng, 32) if d != design]
    return min(others, key=lambda d: float(np.abs(space.to_unit(d) - here).sum()), default=None)


def distant(problem: Problem, design: Design, rng: Generator) -> Design:
    """One that differs in as many variables as can be found."""
    return max(problem.space.fill(rng, 16), key=lambda d: len(changed(problem, design, d)))


def varied(problem: Problem, design: Design, name: str) -> list[Design]:
    """With other values of this variable, and as few other changes as the constraints allow."""
    found = _listed(problem) if problem.spec.designs else _along(problem, design, name)
    moves = {d: names for d in found if name in (names := changed(problem, design, d))}
    fewest = min(map(len, moves.values()), default=0)
    return [d for d, names in moves.items() if len(names) == fewest][:MOST_LABELS]


def _listed(problem: Problem) -> list[Design]:
    points = np.arange(min(len(problem.spec.designs or ()), MOST_LISTED), dtype=float)[:, None]
    return as_designs(points[problem.space.contains(points)])


def _along(problem: Problem, design: Design, name: str) -> list[Design]:
    """The farthest feasible value on each side, or else what the constraints make of the ends."""
    space, box = problem.space, problem.space.box
    block = box.slices[name]
    i, here = block.start, np.array(design)
    if box.kinds[i] == "permutation":
        order = here[block]
        points = np.tile(here, (3, 1))
        points[:, block] = [order.max() - order, np.roll(order, 1), np.r_[order[1::-1], order[2:]]]
        return space.project(points)
    points = np.tile(here, (13, 1))
    grid = box.scale(np.tile(np.linspace(0, 1, 11)[:, None], space.dimension))[:, i]
    points[:, i] = np.sort([*grid, here[i] - box.step[i], here[i] + box.step[i]])
    points = box.snap(points)
    alone = as_designs(points[space.contains(points) & (points[:, i] != here[i])])
    if not alone:
        return space.project(points[[0, -1]], np.arange(space.dimension) == i)
    ends = [alone[0], alone[-1]]
    return ends if box.ordered[i] else ends + alone
