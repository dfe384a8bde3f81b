"""Feasible designs that differ from a given one: a little, or in one variable."""

from typing import Any

import numpy as np
from numpy.random import Generator

from simsift.problem.box import Design, as_designs
from simsift.problem.problem import Problem

# The share of each range between two designs that a search would compare.
NEARBY = 0.1
MOST_LISTED = 2_000
MOST_LABELS = 4
MOST_TRIED = 200


def settings(problem: Problem) -> list[str]:
    """What can be moved alone: the variables, then the vectors' elements from both ends inwards."""
    naming = problem.space.naming
    vectors = {} if problem.spec.designs else naming.vectors
    inwards = (
        (min(i, len(own) - 1 - i), name) for own in vectors.values() for i, name in enumerate(own)
    )
    elements = [name for _, name in sorted(inwards, key=lambda pair: pair[0])]
    return [name for name in naming.names if name not in vectors] + elements


def changed(problem: Problem, a: Design, b: Design) -> list[str]:
    """One that is inactive in either design does not count."""
    if problem.spec.designs:
        first, second = problem.space.named(a), problem.space.named(b)
        return [name for name in {**first, **second} if first.get(name) != second.get(name)]
    first, second = _active(problem, a), _active(problem, b)
    return [name for name, value in first.items() if value != second.get(name, value)]


def _active(problem: Problem, design: Design) -> dict[str, Any]:
    space = problem.space
    active = space.naming.conditions.settled(np.array([design]))[1][0]
    values = space.naming.by_scalar(design)
    return {name: x for name, x in values.items() if active[space.box.slices[name].start]}


def with_active(problem: Problem, name: str, design: Design, rng: Generator) -> Design:
    """The design, or if this variable is inactive there, one in which it is active."""
    if not problem.space.naming.conditions or name in _active(problem, design):
        return design
    others = problem.space.fill(rng, MOST_TRIED)
    return next((other for other in others if name in _active(problem, other)), design)


def nearby(problem: Problem, design: Design, rng: Generator) -> Design | None:
    """None if the job has no other design."""
    space, box = problem.space, problem.space.box
    here = space.to_unit(design)
    step = np.maximum(NEARBY, 1 / np.maximum(box.levels - 1, 1)) * box.ordered
    step = step * rng.choice([-1, 1], space.dimension)
    if not problem.spec.designs:  # A switch has no small step.
        step[[box.slices[name].start for name in space.naming.switches]] = 0
    units = np.where(np.abs(here + step - 0.5) > 0.5, here - step, here + step)
    others = [d for d in space.canonical(space.from_unit(units)) if d != design]
    others = others or [d for d in space.canonical(space.fill(rng, 32)) if d != design]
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
