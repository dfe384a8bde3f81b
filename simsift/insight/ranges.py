"""How far one variable can move from the winner's value."""

from collections.abc import Callable

import numpy as np

from simsift.insight.axes import Axis, Mask
from simsift.insight.shapes import Extent
from simsift.insight.vicinity import Surface, Vicinity
from simsift.problem.box import Floats

# Each side is scanned at so many points, and then the last gap at as many again.
SCAN = 24
Test = Callable[[Floats], Mask]


def range_of(around: Vicinity, axis: Axis, within: float) -> Extent:
    """It ends at the first value that is not shown to be feasible and good enough."""
    here, ends = around.winner[axis.column], around.span(axis)
    whole = around.grid(axis, *ends, SCAN)
    tests = [_safety(around, limit, around.moved(axis, whole)) for limit in around.limits]

    def good(grid: Floats) -> Mask:
        points = around.moved(axis, grid)
        change, reach = around.outlook(around.objective, points)
        passed = [change + reach <= within, around.axes.allowed(points)]
        return np.asarray(np.all(passed + [test(points) for test in tests], 0) | (grid == here))

    if not axis.ordered:
        return axis.extent(whole[good(whole)])
    return axis.extent(np.array([_last(around, axis, here, end, good) for end in ends]))


def _safety(around: Vicinity, limit: Surface, whole: Floats) -> Test:
    """Shown to meet the limit, or to be no nearer to breaking it than the winner is.

    A winner lies close to its limit, so a variable that is nowhere seen to move the limit could
    never be shown to keep it. It passes where its effect is less than the winner's own doubt.
    """
    strain, reach = around.strain(limit, whole)
    doubt = limit.level.high - limit.level.value
    allowed = doubt if np.isfinite(doubt) and not (np.abs(strain) > reach).any() else 0.0

    def test(points: Floats) -> Mask:
        shown = around.excess(limit, points)[1] <= limit.tolerance
        return np.asarray(shown | (np.add(*around.strain(limit, points)) <= allowed))

    return test


def _last(around: Vicinity, axis: Axis, start: float, end: float, good: Test) -> float:
    for _ in range(2):
        low, high = sorted((start, end))
        grid = around.grid(axis, low, high, SCAN)
        grid = grid[(low <= grid) & (grid <= high)][:: 1 if end > start else -1]
        if (passed := good(grid)).all():
            return end
        if not (first := int(passed.argmin())):
            break
        start, end = grid[first - 1], grid[first]
    return start
