"""An interval for a function of statistics, from the intervals of the statistics themselves."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from simsift.problem.box import Floats
from simsift.problem.expression import evaluate
from simsift.problem.formulas import SMOOTH
from simsift.problem.ranges import Span, span
from simsift.problem.syntax import Node, named
from simsift.stats import functions
from simsift.stats.intervals import Interval, interval, t_interval
from simsift.stats.statistic import Statistic
from simsift.stats.ties import has_ties

# A range is cut into pieces, since interval arithmetic is loose where a name is used twice.
PIECES = 32
# An extreme that is found by descent moves out by this share of its distance from the estimate.
UNCONVERGED = 0.01


class Sampled(NamedTuple):
    """One statistic. The runs of all that a function reads are paired, row by row."""

    runs: Floats
    statistic: Statistic
    possible: Span
    interval: Callable[[float], Interval]
    """Its own, at a given confidence."""

    @property
    def in_steps(self) -> bool:
        return self.statistic.kind == "quantile" and has_ties(self.runs)


Linearised = Callable[[Floats, float], Interval]
"""An interval for the mean of a function's pseudo-values, at a confidence."""


def function_interval(
    node: Node, parts: Mapping[str, Sampled], confidence: float, linearised: Linearised
) -> Interval:
    """It holds where the function is flat or kinked, and is open where it may have a pole.

    The value is not finite if the function has none at the estimate. Kinks and jumps are bounded
    by interval arithmetic, over intervals for the smooth pieces beneath them that hold together.
    """
    pieces: dict[Node, str] = {}
    outer = _around_smooth_pieces(node, parts, pieces)
    each = 1 - (1 - confidence) / max(len(pieces), 1)
    found = {
        name: _smooth(piece, parts, each, linearised if piece is node else _by_their_own_shape)
        for piece, name in pieces.items()
    }
    value = float(evaluate(outer, {name: ends.value for name, ends in found.items()}))
    low, high = _over(outer, {name: ends[1:] for name, ends in found.items()})
    return Interval(value, min(low, value), max(high, value))


def _by_their_own_shape(values: Floats, confidence: float) -> Interval:
    return interval(values, Statistic(), confidence, binary=False)


def _around_smooth_pieces(
    node: Node, parts: Mapping[str, Sampled], pieces: dict[Node, str]
) -> Node:
    if not (names := node.names()):
        return node
    smooth = all(part.op in SMOOTH for part in node.walk())
    if node.op == "name" or (smooth and not any(parts[name].in_steps for name in names)):
        return named(pieces.setdefault(node, str(len(pieces))))
    return node.over([_around_smooth_pieces(arg, parts, pieces) for arg in node.args])


def _over(node: Node, ranges: Mapping[str, Span]) -> tuple[float, float]:
    if len(ranges) == 1 and node.args:
        ((name, ends),) = ranges.items()
        if np.isfinite(ends).all():
            edges = np.linspace(*ends, PIECES + 1)
            ranges = {name: (edges[:-1], edges[1:])}
    low, high = span(node, ranges)
    return float(np.min(low)), float(np.max(high))


def _smooth(
    node: Node, parts: Mapping[str, Sampled], confidence: float, linearised: Linearised
) -> Interval:
    names = node.names()
    own = {name: _possible(parts[name].interval(confidence), parts[name]) for name in names}
    value = float(evaluate(node, {name: ends.value for name, ends in own.items()}))
    boxed = _over(node, {name: ends[1:] for name, ends in own.items()})
    if not math.isfinite(value):
        return Interval(value, -math.inf, math.inf)
    if len(names) == 1:
        return Interval(value, *boxed)
    if not (np.isfinite(boxed).all() and np.isfinite(list(own.values())).all()):
        each = 1 - (1 - confidence) / len(names)
        ranges = {name: _possible(parts[name].interval(each), parts[name])[1:] for name in names}
        return Interval(value, *_over(node, ranges))
    return Interval(
        value, *_jointly(node, {name: parts[name] for name in names}, own, confidence, linearised)
    )


def _possible(ends: Interval, part: Sampled) -> Interval:
    return Interval(*np.clip(ends, *part.possible).tolist())


def _jointly(
    node: Node,
    parts: Mapping[str, Sampled],
    own: Mapping[str, Interval],
    confidence: float,
    linearised: Linearised,
) -> tuple[float, float]:
    """The extremes over a confidence region, and at least what skew and rare events call for.

    Means enter the region with Student's intervals, and their tails are judged in the combination
    that the function makes of them. Apart, tails that cancel would each count in full.
    """
    least, most = np.array([part.possible for part in parts.values()]).T[:, :, None]

    def function(statistics: Floats) -> Floats:
        rows = np.clip(statistics, least, most)
        return np.asarray(evaluate(node, dict(zip(parts, rows, strict=True))))

    columns = np.column_stack([part.statistic.pseudo_values(part.runs) for part in parts.values()])
    n, errors = (
        len(columns),
        (columns - columns[0]).std(axis=0) / math.sqrt(max(len(columns) - 1, 1)),
    )
    plain = np.array([part.statistic.is_mean for part in parts.values()]) & (errors > 0)
    ends = [
        t_interval(whole.value, error, n, confidence) if usual else whole
        for whole, error, usual in zip(own.values(), errors, plain, strict=True)
    ]
    values, lows, highs = np.array(ends).T
    region = functions.Region(values, lows, highs, functions.correlation_root(columns, ~plain))
    value, error, bounds = float(function(values[:, None])[0]), (1 - confidence) / 2, []
    for side, sign in enumerate((1.0, -1.0)):
        bound, radius = region.least(lambda x, sign=sign: sign * function(x), error)  # type: ignore[misc]
        box = np.clip(region.box(radius), least.T, most.T).T.tolist()
        outermost = sign * _over(node, dict(zip(parts, box, strict=True)))[side]
        bound -= UNCONVERGED * (sign * value - bound)
        bounds.append(sign * (max(bound, outermost) if math.isfinite(outermost) else outermost))
    if (pseudo := functions.pseudo_values(function, columns, smooth=True)) is not None:
        _, low, high = linearised(pseudo, confidence)
        floor, ceiling = _over(node, {name: part.possible for name, part in parts.items()})
        bounds = [min(bounds[0], max(low, floor)), max(bounds[1], min(high, ceiling))]
    return bounds[0], bounds[1]
