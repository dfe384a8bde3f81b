"""Pareto dominance among rows of objectives, where less is better."""

import numpy as np
from numpy.typing import NDArray

from simsift.problem.box import Floats
from simsift.solvers.geometry.neighbours import Indices

# The standard errors at which a gap is surely real.
CLEAR = 6.0
VOLUME_CELLS = 900


def fronts(objectives: Floats, violations: Floats, wanted: int) -> list[Indices]:
    """The non-dominated rows, then those that only they dominate, and so on, to `wanted` rows.

    A smaller violation dominates, whatever the objectives (Deb et al. 2002, section VI).
    """
    no_worse = violations[:, None] == violations
    for column in objectives.T:
        no_worse &= column[:, None] <= column
    dominates = (no_worse & ~no_worse.T) | (violations[:, None] < violations)
    counts, found, room = dominates.sum(axis=0), [], min(wanted, len(violations))
    while room > 0:
        found.append(front := np.flatnonzero(counts == 0))
        counts -= dominates[front].sum(axis=0)
        counts[front] = -1
        room -= len(front)
    return found


def crowding(objectives: Floats) -> Floats:
    """For each row, the sides of the box that its neighbours span; infinite at the ends."""
    distances = np.zeros(len(objectives))
    for column in objectives.T:
        order = column.argsort(kind="stable")
        if span := column[order[-1]] - column[order[0]]:
            distances[order[1:-1]] += (column[order[2:]] - column[order[:-2]]) / span
            distances[order[[0, -1]]] = np.inf
    return distances


def survivors(objectives: Floats, violations: Floats, count: int) -> Indices:
    """The best `count` rows, by front and then least crowded first.

    A front that does not fit loses its most crowded rows a few at a time, and the distances are
    measured again (Kukkonen and Deb 2006): cutting at once would remove both of a close pair.
    """
    chosen = [np.empty(0, dtype=np.int64)]
    for front in fronts(objectives, violations, count):
        while len(front := front[np.argsort(-crowding(objectives[front]), kind="stable")]) > count:
            front = front[: -1 - (len(front) - count) // 8]
        chosen.append(front)
        count -= len(front)
    return np.concatenate(chosen)


def distinct(objectives: Floats, errors: Floats, tied: float) -> Indices:
    """The rows of a front, less those that seem to be on it only by noise.

    Where two designs truly tie in one objective, the worse in the other is undominated half the
    time. So a row goes if one that stays is clearly better somewhere, and nowhere worse by more
    than `tied` standard errors.
    """
    gaps = objectives[None] - objectives[:, None]
    leads = _scaled(gaps, np.hypot(errors[None], errors[:, None]))
    better = np.where(gaps > 0, leads, 0).max(axis=2) > CLEAR
    covers: NDArray[np.bool_] = better & (leads.min(axis=2) > -tied)
    kept: list[int] = []
    for row in np.argsort(covers.sum(axis=0), kind="stable").tolist():
        if not covers[kept, row].any():
            kept.append(row)
    return np.sort(kept)


def _scaled(gaps: Floats, deviations: Floats) -> Floats:
    """Without noise every gap is clear, and a tie is no obstacle to dominating."""
    clear = np.where(gaps < 0, -np.inf, np.inf)
    return np.asarray(np.divide(gaps, deviations, out=clear, where=deviations > 0))


def security(objectives: Floats, deviations: Floats) -> Floats:
    """How many deviations of one run each row is from changing its own or another's status.

    As in MOCBA (Lee, Chew, Teng and Goldsman 2010): a dominated row answers to the rival that
    dominates it most clearly, and any other to the nearest dominance that it could be part of.
    """
    gaps = objectives[None] - objectives[:, None]
    # leads[i, j] is positive where i dominates j, by the objective in which it does so least.
    leads = np.where(gaps.any(axis=2), _scaled(gaps, deviations).min(axis=2), -np.inf)
    beaten = leads.max(axis=0)
    relied_on = np.full(len(beaten), np.inf)
    np.minimum.at(relied_on, leads.argmax(axis=0), np.abs(beaten))
    return np.asarray(np.where(beaten > 0, beaten, np.minimum(-beaten, relied_on)))


def largest_volume(objectives: Floats, count: int, tolerance: Floats) -> list[int]:
    """Rows of a front that runs from 0 to 1, each in turn the one that adds most hypervolume.

    A row within `tolerance` of being dominated by a chosen one is left out. The volume is counted
    on a lattice in all objectives but the last, up to a reference point a fifth beyond the front.
    """
    goals, reference = objectives.shape[1], 1.2
    steps = max(int(VOLUME_CELLS ** (1 / (goals - 1))), 2)
    cells = np.stack(
        np.unravel_index(np.arange(min(steps ** (goals - 1), VOLUME_CELLS)), [steps] * (goals - 1)),
        axis=1,
    )
    inside = (objectives[:, None, :-1] <= (cells + 0.5) / steps * reference).all(axis=2)
    heights = inside * (reference - objectives[:, -1:])
    chosen, open_ = list[int](), np.ones(len(objectives), dtype=bool)
    while open_.any() and len(chosen) < count:
        chosen.append(row := int(np.where(open_, heights.sum(axis=1), -1).argmax()))
        heights = np.maximum(heights - heights[row], 0)
        open_ &= (objectives < objectives[row] - tolerance).any(axis=1)
    return chosen
