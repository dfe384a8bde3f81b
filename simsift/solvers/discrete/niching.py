"""The niching genetic algorithm that opens Industrial Strength COMPASS.

A niche's centre is a design better than all those that border on it. The paper finds the
bordering designs by linear programs; here they are the neighbours in the Gabriel graph, which are
most of them. Fitness is shared by rank, and crossover and mutation are those of `genetic`.
"""

import numpy as np
from numpy.random import Generator

from simsift.problem.box import Design, Floats
from simsift.problem.space import Space
from simsift.solvers.geometry.genetics import crossover, mutate
from simsift.solvers.geometry.neighbours import Indices

# η: the best design expects this many times the average number of matings.
SELECTION_PRESSURE = 1.5
SUITORS = 10


def squared_distances(space: Space, designs: list[Design]) -> Floats:
    units = space.to_unit(designs)
    return np.array([((units - unit) ** 2).sum(axis=1) for unit in units])


def centres(distances: Floats) -> Indices:
    """The designs, ranked best first, that no better one borders on."""
    found = []
    for i, row in enumerate(distances):
        # A better design is shielded by any that lies inside the ball of which the two are poles.
        if ((row + distances[:i]).min(axis=1) < row[:i] * (1 - 1e-9)).all():
            found.append(i)
    return np.array(found)


def offspring(space: Space, ranked: list[Design], rng: Generator, count: int) -> list[Design]:
    distances, size = squared_distances(space, ranked), len(ranked)
    heads = centres(distances)
    niche = distances[heads].argmin(axis=0)
    shared = (size - np.arange(size)) / np.bincount(niche)[niche]
    places = np.argsort(-shared, kind="stable").argsort() / max(size - 1, 1)
    weights = (SELECTION_PRESSURE - 2 * (SELECTION_PRESSURE - 1) * places).cumsum()
    # Stochastic universal sampling.
    mothers = weights.searchsorted((rng.random() + np.arange(count)) / count * weights[-1])
    # Mating restriction: the best suitor from her own niche, or else the nearest.
    suitors, her = rng.integers(size, size=(count, SUITORS)), mothers[:, None]
    appeal = np.where(niche[suitors] == niche[her], suitors, size + distances[her, suitors])
    fathers = suitors[np.arange(count), np.where(suitors == her, np.inf, appeal).argmin(axis=1)]
    parents = np.array(ranked)
    points = crossover(space.box, parents[mothers], parents[fathers], rng)
    mutants = (points == parents[mothers]).all(axis=1) | (rng.random(count) < 0.5)
    points[mutants] = mutate(space.box, points[mutants], rng)
    return space.project(points)
