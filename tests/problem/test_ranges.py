import random

import numpy as np
import pytest

from simsift.problem.expression import evaluate
from simsift.problem.limits import DEFAULT_LIMITS
from simsift.problem.ranges import span
from simsift.problem.syntax import parse
from tests.driving import SHIFT

OF_ONE = ["abs", "exp", "log", "sqrt", "sin", "cos", "tan", "floor", "ceil", "round", "-"]


def expression(rng, depth):
    if depth == 0:
        return rng.choice(["a", "b", "a", "b", "2", "0.5", "3", "0"])
    one, other = expression(rng, depth - 1), expression(rng, rng.randrange(depth))
    return rng.choice(
        [
            f"{rng.choice(OF_ONE)}({one})",
            f"({one} {rng.choice('+-*/^%')} {other})",
            f"({one} {rng.choice('+-*/^%')} {other})",
            f"{rng.choice(['min', 'max'])}({one}, {other})",
            f"if(a {rng.choice(['<', '>=', '==', '!='])} {other}, {one}, b)",
        ]
    )


def test_no_value_lies_outside_the_span():
    rng, closed = random.Random(SHIFT), 0
    for _ in range(600):
        node = parse(text := expression(rng, 3), DEFAULT_LIMITS)
        ends = {name: sorted(rng.randint(-6, 8) / 2 for _ in "lh") for name in "ab"}
        grid = np.meshgrid(*(np.linspace(*ends[name], 25) for name in "ab"))
        values = np.ravel(evaluate(node, dict(zip("ab", map(np.ravel, grid), strict=True))))
        values, (low, high) = values[np.isfinite(values)], span(node, ends)
        slack = 1e-9 * (1 + np.abs(values))
        assert ((low <= values + slack) & (values - slack <= high)).all(), (text, ends)
        closed += bool(np.isfinite([low, high]).all())
    assert closed > 300


@pytest.mark.parametrize(
    ("text", "expected"),
    [("(a - 1)^2", (0, 4)), ("abs(a)", (0, 2)), ("a / b", (-0.5, 1)), ("b / a", (-np.inf, np.inf))],
)
def test_a_span_is_no_wider_than_it_must_be(text, expected):
    assert span(parse(text, DEFAULT_LIMITS), {"a": (-1.0, 2.0), "b": (2.0, 4.0)}) == expected
