"""Interval arithmetic: bounds on an expression's value, from bounds on its names."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from simsift.problem.expression import evaluate
from simsift.problem.syntax import COMPARISONS, Node, named

Span = tuple[Any, Any]
"""The least and the greatest value, as numbers or arrays. Either may be infinite."""

OPEN: Span = (-np.inf, np.inf)
_RISING = ("exp", "floor", "ceil", "round", "min", "max", "+")
_OF_POSITIVES = ("sqrt", "log", "log2", "log10")


def span(node: Node, known: Mapping[str, Span]) -> Span:
    """No value lies outside it. Where each name is used once, nearly every value inside is met."""
    with np.errstate(all="ignore"):
        return _span(node, known)


def _span(node: Node, known: Mapping[str, Span]) -> Span:
    if node.op == "name":
        return known.get(node.text, OPEN)
    if node.op in ("number", "text", "position"):
        return (node.number, node.number) if node.op == "number" else OPEN
    if node.op in COMPARISONS and any(_may_be_undefined(part, known) for part in node.walk()):
        return 0.0, 1.0
    low, high = _applied(node, [_span(arg, known) for arg in node.args])
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def _may_be_undefined(node: Node, known: Mapping[str, Span]) -> bool:
    """A span leaves such points out, but a comparison has a value there."""
    if node.op not in (*_OF_POSITIVES, "pow", "inv", "%"):
        return False
    if node.op == "pow" and node.args[1].op == "number" and node.args[1].number.is_integer():
        return False
    low, high = _span(node.args[node.op == "%"], known)
    return bool(np.any(np.less_equal(low, 0) & ((node.op not in ("inv", "%")) | (high >= 0))))


def _applied(node: Node, args: list[Span]) -> Span:
    op, (low, high) = node.op, args[0]
    if op in _RISING:
        return _at(op, [arg[0] for arg in args]), _at(op, [arg[1] for arg in args])
    if op in _OF_POSITIVES:
        return _at(op, [np.maximum(low, 0.0)]), _at(op, [high])
    if op in ("sin", "cos"):  # No slope is steeper than 1.
        middle, half = _at(op, [(low + high) / 2]), (high - low) / 2
        return np.fmax(middle - half, -1.0), np.fmin(middle + half, 1.0)
    if op in ("tan", "%"):
        return _periodic(op, args)
    if op == "if":
        surely, maybe = _truth(args[0])
        ends = zip((np.minimum, np.maximum), args[1], args[2], strict=True)
        least, most = (np.where(surely, a, np.where(maybe, f(a, b), b)) for f, a, b in ends)
        return least, most
    match op:
        case "neg":
            return -high, -low
        case "abs":
            return _magnitude(args[0])
        case "inv":
            return _reciprocal(args[0])
        case "*":
            return reduce(_product, args)
        case "pow":
            return _power(*args)
    surely, maybe = _test(op, args)
    return surely * 1.0, maybe * 1.0


def _at(op: str, values: list[Any]) -> Any:
    names = list(map(str, range(len(values))))
    return evaluate(Node(op, tuple(map(named, names))), dict(zip(names, values, strict=True)))


def _magnitude(x: Span) -> Span:
    return np.maximum(np.maximum(x[0], -x[1]), 0.0), np.maximum(-x[0], x[1])


def _reciprocal(x: Span) -> Span:
    """Open on both sides where zero is possible, even as an end."""
    pole = (x[0] <= 0) & (x[1] >= 0)
    low, high = np.divide(1.0, x[1]), np.divide(1.0, x[0])
    return np.where(pole, -np.inf, low), np.where(pole, np.inf, high)


def _product(a: Span, b: Span) -> Span:
    corners = [np.where((x == 0) | (y == 0), 0.0, np.multiply(x, y)) for x in a for y in b]
    return reduce(np.minimum, corners), reduce(np.maximum, corners)


def _power(base: Span, exponent: Span) -> Span:
    power = float(np.ravel(exponent[0])[0])
    if all(np.all(end == power) for end in exponent) and power.is_integer():
        low, high = base if power % 2 else _magnitude(base)
        ends = np.power(low, abs(power)), np.power(high, abs(power))
        return _reciprocal(ends) if power < 0 else ends
    corners = [np.power(x, y) for x in _magnitude(base) for y in exponent]
    least, most = reduce(np.minimum, corners), reduce(np.maximum, corners)
    # A negative base has a value, of either sign, where the exponent passes a whole number.
    whole = np.floor(exponent[1]) >= exponent[0]
    return np.where(np.less(base[0], 0) & whole, -most, least), most


def _periodic(op: str, args: list[Span]) -> Span:
    """These rise between their jumps."""
    (low, high), period = args[0], args[1] if op == "%" else (np.pi, np.pi)
    first, last = (_at(op, [end, period[0]][: len(args)]) for end in (low, high))
    steady = (period[0] == period[1]) & (high - low < np.abs(period[0])) & (first <= last)
    least, most = (np.minimum(period[0], 0), np.maximum(period[1], 0)) if op == "%" else OPEN
    return np.where(steady, first, least), np.where(steady, last, most)


def _truth(x: Span) -> Span:
    """Whether it surely is not 0, and whether it may not be."""
    return np.greater(x[0], 0) | np.less(x[1], 0), np.not_equal(x[0], 0) | np.not_equal(x[1], 0)


def _test(op: str, args: list[Span]) -> Span:
    if op in ("and", "or"):
        both = np.logical_and if op == "and" else np.logical_or
        surely, maybe = zip(*map(_truth, args), strict=True)
        return reduce(both, surely), reduce(both, maybe)
    if op == "not":
        surely, maybe = _truth(args[0])
        return np.logical_not(maybe), np.logical_not(surely)
    left, right = args[::-1] if op[0] == ">" else args
    if op in ("==", "!="):
        surely, maybe = _truth((left[0] - right[1], left[1] - right[0]))
        return (surely, maybe) if op == "!=" else (np.logical_not(maybe), np.logical_not(surely))
    below = np.less if len(op) == 1 else np.less_equal
    return below(left[1], right[0]), below(left[0], right[1])
