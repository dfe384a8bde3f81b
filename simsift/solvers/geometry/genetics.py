"""Selection, crossover and mutation for any mix of variables, a whole generation at a time."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from simsift.problem.box import Box, Design, Floats
from simsift.problem.space import Space
from simsift.solvers.geometry.neighbours import Indices, shuffled

# Distribution indices: the larger, the closer a child stays to its parent.
CROSSOVER_INDEX = 2.0
LOWEST_INDEX, HIGHEST_INDEX = 2.0, 100.0  # Of a mutation.
# The share of children placed on the line through their parents, which follows ridges and keeps
# linear equalities.
ON_THE_LINE = 0.4


def breed(
    space: Space, ranked: Sequence[Design], rng: Generator, count: int, crossing: float = 0.9
) -> list[Design]:
    """Up to `count` distinct feasible children of a population, best first, and none of it."""
    parents = np.array(ranked)
    mothers, fathers = (parents[tournament(rng, len(parents), count)] for _ in range(2))
    crossed = rng.random((count, 1)) < crossing
    points = np.where(crossed, crossover(space.box, mothers, fathers, rng), mothers)
    copies = (points == mothers).all(axis=1) | (points == fathers).all(axis=1)
    mutants = copies | (rng.random(count) < 0.5)
    points[mutants] = mutate(space.box, points[mutants], rng)
    known = set(ranked)
    return [child for child in dict.fromkeys(space.project(points)) if child not in known]


def tournament(rng: Generator, size: int, count: int) -> Indices:
    """The winners of binary tournaments in a population that is sorted best first."""
    return np.asarray(rng.integers(size, size=(2, count)).min(axis=0))


def crossover(box: Box, mothers: Floats, fathers: Floats, rng: Generator) -> Floats:
    """A child of each pair of rows, in the box but perhaps outside the constraints.

    Numbers and ordinals: simulated binary crossover (Deb and Agrawal 1995). Categoricals: either
    parent's value. Permutations: some items keep the mother's places, and the others fill the
    gaps in the father's order; those kept are a stretch (order crossover) or scattered
    (position-based crossover).
    """
    count = len(mothers)
    line = rng.random((count, 1)) < ON_THE_LINE
    u = np.where(line, rng.random((count, 1)), rng.random(mothers.shape))
    beta = np.where(u <= 0.5, 2 * u, 1 / (2 - 2 * u)) ** (1 / (CROSSOVER_INDEX + 1))
    maternal = rng.random(mothers.shape) < 0.5
    beta = np.where(line | maternal, beta, -beta)
    a, b = box.to_unit(mothers), box.to_unit(fathers)
    inherited = np.where(maternal, mothers, fathers)
    blends = box.ordered & (a != b) & (line | (rng.random(mothers.shape) < 0.5))
    points = np.where(blends, box.scale((a + b) / 2 + beta * (a - b) / 2), inherited)
    for block in box.permutations:
        first, second = mothers[:, block], fathers[:, block]
        cuts = np.sort(rng.integers(first.shape[1], size=(count, 2)))
        stretch = (cuts[:, :1] <= first) & (first <= cuts[:, 1:])
        kept = np.where(line, (first == second) | maternal[:, block], stretch)
        gaps = np.sort(np.where(kept, np.inf, first))
        turn = np.where(kept, np.inf, second).argsort(kind="stable").argsort(kind="stable")
        points[:, block] = np.where(kept, first, np.take_along_axis(gaps, turn, axis=1))
    return box.snap(points)


def mutate(box: Box, points: Floats, rng: Generator) -> Floats:
    """Each row with one variable changed, and now and then more; perhaps outside the constraints.

    Numbers and ordinals: polynomial mutation (Deb and Goyal 1996), of at least one lattice step,
    with an index drawn for each row so that both leaps and fine steps occur. Categoricals: another
    value. Permutations: a swap, a reinsertion or a reversal.
    """
    count, movable = len(points), box.levels > 1
    lots = rng.random(points.shape) + ~movable
    chosen = movable & ((lots == lots.min(axis=1, keepdims=True)) | (lots < 1 / box.dimension))
    index = LOWEST_INDEX * (HIGHEST_INDEX / LOWEST_INDEX) ** rng.random((count, 1))
    signs = rng.choice([-1.0, 1.0], points.shape)
    signs = np.where(points <= box.low, 1.0, np.where(points >= box.high, -1.0, signs))
    delta = 1 - rng.random(points.shape) ** (1 / (index + 1))
    change = np.abs(box.scale(box.to_unit(points) + signs * delta) - points)
    mutants = np.where(chosen & box.ordered, points + signs * np.maximum(change, box.step), points)
    if (labels := box.labels).size:
        levels = box.levels[labels]
        turns = 1 + np.floor(rng.random((count, len(labels))) * (levels - 1))
        mutants[:, labels] = (points[:, labels] + turns * chosen[:, labels]) % levels
    for block in box.permutations:
        mutants[:, block] = shuffled(points[:, block], 1.0 * chosen[:, block].any(axis=1), rng)
    return box.snap(mutants)
