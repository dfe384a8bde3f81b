"""Several objectives: evolution on a model of each, and runs spread along the models' front.

Each run goes to the best optimistic design for a random Chebyshev weighting, as in ParEGO (Knowles
2006), but with a model for each objective.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from simsift.problem.box import Design, Floats, as_designs, without_repeats
from simsift.solvers.auto import tuning
from simsift.solvers.base import Context
from simsift.solvers.geometry.dominance import fronts, largest_volume, survivors
from simsift.solvers.geometry.genetics import breed
from simsift.solvers.surrogates.acquisition import believe
from simsift.solvers.surrogates.data import Dataset
from simsift.solvers.surrogates.models import Models


def best_rows(data: Dataset, context: Context, count: int = tuning.FRONT_ROWS) -> Dataset:
    """The latest half, and the least dominated of the others."""
    if len(data) <= count:
        return data
    goals, older = len(context.problem.objectives), len(data) - count // 2
    means = np.nan_to_num(data.aligned[:older], nan=1e100)
    kept = survivors(
        means[:, :goals], np.maximum(means[:, goals:], 0).sum(axis=1), count - count // 2
    )
    return data.rows(np.append(np.sort(kept), np.arange(older, len(data))))


def evolved(models: Models, front: Sequence[Design], rng: Generator) -> Floats:
    """Candidates: the survivors of a few generations on the models, then their last children."""
    size, space = tuning.FRONT_POPULATION, models.box.space
    children = models.unfailed(
        np.unique(np.vstack([*front, *models.allowed(models.rows.points)]), axis=0)
    )
    points, scores = children[:0], np.empty((0, models.goals + 1))
    for _ in range(tuning.FRONT_GENERATIONS):
        judged = np.column_stack([models.objectives(children), models.violations(children)])
        points, scores = np.vstack([points, children]), np.vstack([scores, judged])
        kept = survivors(scores[:, :-1], scores[:, -1], size)
        points, scores = points[kept], scores[kept]
        bred = breed(space, as_designs(points), rng, 2 * size)
        children = models.unfailed(np.vstack([_downhill(models, points, rng), *bred]))
    pool = np.vstack([points, children[:size], space.fill(rng, size // 4)])
    return without_repeats(pool)


def _downhill(models: Models, points: Floats, rng: Generator) -> Floats:
    """Some of the points after a step against a random mix of the objectives' gradients."""
    size, found = len(models.box.ordered), []
    if size < points.shape[1]:  # A label or an order has no gradient.
        return points[:1]
    for point in models.box.inputs(points[rng.permutation(len(points))[: tuning.FRONT_STEPS]]):
        slopes = np.array(
            [fit.mean_and_gradient(point)[1][:size] for fit in models.fits[: models.goals]]
        )
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
        step = rng.dirichlet(np.full(models.goals, 2.0)) @ slopes
        found += [point[:size] - length * np.sqrt(size) * step for length in (0.1, 0.4)]
    return models.box.place(np.array(found), points[0])


def _normalised(values: Floats, violations: Floats) -> tuple[Floats, Floats]:
    """Values that run from 0 to 1 along their front, and each objective's range on it."""
    front = values[fronts(values, violations, 1)[0]]
    ranges = np.maximum(np.ptp(front, axis=0), 0.05 * np.ptp(values, axis=0))
    ranges[ranges == 0] = 1.0
    return (values - front.min(axis=0)) / ranges, ranges


def chosen(
    models: Models, pool: Floats, pending: Floats, count: int, replications: int, rng: Generator
) -> list[Design]:
    points, goals = np.vstack([pool, pending]), models.goals
    inputs, violations = models.box.inputs(points), models.violations(points, -0.5)
    values, ranges = _normalised(models.objectives(points), violations)
    covariances = [models.fits[j].joint(inputs)[1] / ranges[j] ** 2 for j in range(goals)]
    noises = [float(models.noises[j].at(1.0)) / replications / ranges[j] ** 2 for j in range(goals)]
    taken = list(range(len(pool), len(points)))
    weights = rng.dirichlet(np.full(goals, tuning.FRONT_SPREAD), len(points))
    for turn in range(len(pending) + min(count, len(pool))):
        if turn >= len(pending):
            sds = np.sqrt(np.maximum([c.diagonal() for c in covariances], 0)).T
            hopes = (values - tuning.FRONT_OPTIMISM * sds + 0.1) * (weights[turn] + 0.02)
            loss = hopes.max(axis=1) + tuning.AUGMENTATION * hopes.sum(axis=1) + 1e3 * violations
            loss[taken] = np.inf
            taken.append(int(loss.argmin()))
        for covariance, noise in zip(covariances, noises, strict=True):
            believe(covariance, taken[turn], noise)
    return as_designs(points[taken[len(pending) :]])


def members(models: Models, pool: Floats, count: int) -> list[Design]:
    """Up to `count` designs whose cautious values dominate the most; a compromise comes first.

    One that would add no more than the models' doubt is left out.
    """
    inputs, violations = models.box.inputs(pool), models.violations(pool)
    sds = np.column_stack([fit.predict(inputs)[1] for fit in models.fits[: models.goals]])
    values, ranges = _normalised(models.objectives(pool) + tuning.FRONT_CAUTION * sds, violations)
    front = fronts(values, violations, 1)[0]
    doubt = tuning.FRONT_RESOLUTION * np.median(sds[front] / ranges, axis=0)
    return as_designs(pool[front[largest_volume(values[front], count, doubt)]])
