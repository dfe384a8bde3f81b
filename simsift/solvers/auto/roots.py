"""For each element of a vector, the level at which its own limits are just met."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simsift.problem.box import Floats
from simsift.solvers.auto import tuning
from simsift.solvers.base import Context
from simsift.solvers.sampling.feasibility import margins
from simsift.solvers.state import Array, Memory
from simsift.stats.isotonic import FallingCurve

Limits = Sequence[Sequence[int]]
"""For each element, its places among the stochastic constraints."""
Curves = dict[tuple[int, int], FallingCurve]


class Rows(Memory):
    """A row for each design of a batch."""

    levels: Array
    """Unit coordinates, turned so that higher is dearer and safer."""
    excess: Array
    """A column a stochastic constraint."""
    variances: Array
    count: Array
    spent: Array
    """The job's runs when the row came in; 0 for the first batch, which is soonest forgotten."""


class Roots(NamedTuple):
    """Levels for each element."""

    lowest: Floats
    highest: Floats
    """The next runs lie between these two."""
    least_safe: Floats
    """Infinite if no level that was seen is safe."""
    answer: Floats
    fallback: Floats


def find_roots(
    rows: Rows, floors: Floats, limits: Limits, pitch: Floats, context: Context
) -> Roots:
    """`floors` are the least excesses that can be had, and `pitch` the lattices' steps."""
    curves = {
        (i, j): FallingCurve(rows.levels[:, i], rows.excess[:, j], rows.count)
        for i, own in enumerate(limits)
        for j in own
    }
    variances = _variances(rows, curves, limits)
    errors = np.sqrt(variances / (tuning.ELEMENTS_NEAR * rows.count.sum()))
    inside = np.maximum(margins(context, variances, tuning.VERDICT_SHARE), tuning.MARGIN * errors)
    aims = -np.minimum(inside, tuning.ELEMENTS_ROOM * np.where(floors < 0, -floors, np.inf))
    found = np.full((4, len(limits)), -np.inf)
    for (i, j), curve in curves.items():
        ends = curve.bracket(aims[j], tuning.ELEMENTS_DOUBT * np.sqrt(variances[j]))
        own = [*ends, curve.root(tuning.ELEMENTS_SAFE * aims[j]), curve.root(aims[j])]
        found[:, i] = np.maximum(found[:, i], own)
    return _bounded(found, rows, pitch)


def _variances(rows: Rows, curves: Curves, limits: Limits) -> Floats:
    """Of one run near each root. A few runs may show none, so the other elements set a floor."""
    variances = np.zeros(rows.excess.shape[1])
    for (i, j), curve in curves.items():
        apart = np.abs(rows.levels[:, i] - np.clip(curve.root(0), 0, 1))
        near = rows.count * (apart <= np.quantile(apart, tuning.ELEMENTS_NEAR))
        variances[j] = near @ rows.variances[:, j] / near.sum()
    for own in np.array(limits).T:
        variances[own] = np.maximum(variances[own], np.median(variances[own]))
    return variances


def _bounded(found: Floats, rows: Rows, pitch: Floats) -> Roots:
    """Where a root may lie beyond the levels seen, the next runs reach out by their span."""
    (above, below, least_safe, root), levels = found, rows.levels
    low, high = levels.min(axis=0), levels.max(axis=0)
    span = np.maximum(high - low, np.maximum(2 * pitch, tuning.ELEMENTS_LEAST_SPAN))
    answer = np.where(np.isposinf(root), np.minimum(high + span / 4, 1), np.maximum(root, low))
    # On a lattice, only a level more than one pitch below a value stands for a lower value.
    beyond = low - np.maximum(np.where(np.isneginf(root), span, span / 2), 1.5 * pitch)
    least = tuning.ELEMENTS_LEAST_REACH * span * (pitch == 0)
    lowest = np.minimum(np.where(np.isfinite(above), above, beyond), answer - least).clip(0, 1)
    # Far inside a limit its excess levels off, so runs show the safe side only slowly.
    mirrored = answer + np.maximum(answer - lowest, np.maximum(pitch / 2, least))
    return Roots(lowest, np.clip(below, answer + least, mirrored), least_safe, answer, mirrored)
