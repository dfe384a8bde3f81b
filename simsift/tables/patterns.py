"""How the cells of a column repeat and progress, which tells settings and clocks from outputs."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby, pairwise

from simsift.tables.numerals import readings
from simsift.tables.sheets import Cell

# Standard errors of serial correlation that independent runs all but never show.
_SERIAL = 4.0


def numbers(cells: Iterable[Cell]) -> list[float]:
    """Good enough to see a pattern: 1,234 is taken either way, and words are left out."""
    values = (comma if point is None else point for point, comma in map(readings, cells))
    return [value for value in values if value is not None and abs(value) < 1e150]


def is_factor(cells: Sequence[Cell]) -> bool:
    """Whether the values repeat as a setting's do: in blocks, or equally often."""
    counts = Counter(cells)
    even = len(set(counts.values())) == 1
    return 2 <= len(counts) <= len(cells) / 2 and (even or in_blocks(cells))


def is_designed(cells: Sequence[Cell]) -> bool:
    """A factor in an order that chance would hardly give: in equal blocks, or in turn."""
    if len(cells) < 8 and set(numbers(set(cells))) == {0, 1}:
        return False
    lengths = [sum(1 for _ in block) for _, block in groupby(cells)]
    levels = [level for level, _ in groupby(cells)]
    period = len(set(cells))
    return is_factor(cells) and len(set(lengths)) == 1 and levels[period:] == levels[:-period]


def in_blocks(cells: Sequence[Cell]) -> bool:
    return sum(1 for _ in groupby(cells)) == len(set(cells))


def stride(values: Sequence[float]) -> float | None:
    """The step between the values, if it is always the same and not 0."""
    steps = [b - a for a, b in pairwise(values)]
    even = steps and all(math.isclose(step, steps[0], rel_tol=1e-6) for step in steps)
    return steps[0] if even and steps[0] else None


def counts_up(cells: Iterable[Cell]) -> bool:
    """Whether the distinct values are 0, 1, 2… or 1, 2, 3…"""
    values = sorted(numbers(set(cells)))
    return stride(values) == 1 and values[0] in (0, 1)


def rises(values: Sequence[float]) -> bool:
    return all(a <= b for a, b in pairwise(values))


def is_serial(series: Iterable[Sequence[float]]) -> bool:
    """Whether neighbours are far more alike than independent runs would be.

    By von Neumann's ratio of successive differences, pooled over the series.
    """
    total = variance = 0.0
    for values in series:
        if (n := len(values)) > 2 and len(set(values)) > 1:
            mean = math.fsum(values) / n
            spread = math.fsum((value - mean) ** 2 for value in values) or math.inf
            total += 1 - math.fsum((b - a) ** 2 for a, b in pairwise(values)) / (2 * spread)
            variance += (n - 2) / (n * n - 1)
    return total > _SERIAL * math.sqrt(variance)
