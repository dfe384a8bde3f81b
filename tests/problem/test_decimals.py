"""Bounds, steps, starts and constraints against exact arithmetic on what was typed."""

import decimal
import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest

from simsift.problem.errors import SpecError
from simsift.problem.expression import evaluate
from simsift.problem.problem import Problem, read_spec
from simsift.problem.syntax import parse
from tests.problem.spaces import space_of

EXACT = {"floor": math.floor, "ceil": math.ceil, "round": round, "abs": abs, "max": max}
RULES = [
    "x % {a} == 0",
    "(x - y) % {a} != 0",
    "x % {a} < {b}",
    "x + y {op} {a} + {b}",
    "x + {far} {op} {far} + {a}",
    "(x + {far}) - {far} {op} y",
    "x * y - {a} * {b} {op} 0",
    "x / {a} {op} 3",
    "x * x - y * y {op} {a} * (x + y)",
    "abs(x - y) {op} {a}",
    "floor(x / {a}) {op} 3",
    "ceil((x + y) / {a}) {op} 3",
    "round(x * 5) {op} round(y / {a})",
    "not (x + y {op} {a} + {b})",
    "(x + y {op} {a}) + (x - y {op} {b}) == 1",
    "max(x - {a}, y - {b}) {op} 0.1",
    "x ** 2 {op} {a} * {a}",
]


def variable(name="x", low=0, high=1, **more):
    return {"name": name, "type": "continuous", "low": low, "high": high, **more}


def exactly(rule, **values):
    tokens = rule.replace("(", " ( ").replace(")", " ) ").replace(",", " , ").split()
    text = " ".join(f"F('{token}')" if token[0].isdigit() else token for token in tokens)
    return eval(text, EXACT | {"F": Fraction} | values)


@pytest.mark.parametrize("template", RULES)
def test_a_constraint_allows_just_what_exact_arithmetic_allows(template):
    rng, tenths = random.Random(template), [Fraction(i, 10) for i in range(13)]
    for op in ("<", "<=", "==", "!=", ">", ">="):
        a, b = (rng.choice(["0.1", "0.2", "0.3", "0.7"]) for _ in range(2))
        rule = template.format(a=a, b=b, op=op, far=rng.choice(["1000.1", "98765.43"]))
        allowed = {
            (float(x), float(y))
            for x, y in itertools.product(tenths, tenths)
            if exactly(rule, x=x, y=y)
        }
        grid = [variable(name, 0, 1.2, step=0.1) for name in "xy"]
        if allowed:
            assert set(space_of(grid, rule).designs(1000)) == allowed, rule
        else:
            with pytest.raises(SpecError):
                space_of(grid, rule)


def test_a_grid_has_every_typed_value_from_low_to_high():
    rng = random.Random(1)
    for _ in range(300):
        unit = Fraction(10) ** rng.choice([-25, -9, -3, -2, -1, 2])
        low = unit * rng.choice([0, 1, -7, 123_456, 98_765_432_101])
        step, count = unit * rng.choice([1, 3, 7, 25]), rng.randint(1, 30)
        grid = variable("x", float(low), float(low + count * step), step=float(step))
        typed = [(float(low + i * step),) for i in range(count + 1)]
        assert space_of([grid]).designs(100) == typed, grid


@pytest.mark.parametrize(("low", "high", "log"), [(0.1, 1000, True), (-4.1, 0.3, False)])
def test_the_ends_of_a_range_are_the_typed_bounds(low, high, log):
    space = space_of([variable("x", low, high, log=log)])
    assert space.from_unit([[0], [1]]) == [(low,), (high,)]


def start_of(variables, start, *constraints):
    job = {"variables": variables, "start": start, "constraints": list(constraints)}
    job |= {"objective": {"minimize": "z"}, "budget": {"replications": 1}}
    problem = Problem(read_spec(job))
    return problem.space.named(problem.start)


@pytest.mark.parametrize(
    ("own", "given"),
    [
        (variable(high=0.3), 0.1 + 0.2),
        (variable(step=0.1), 0.1 + 0.2),
        (variable(step=np.float32(0.1)), np.float32(0.3)),
        (variable(step=decimal.Decimal("0.1"), high=Fraction(3, 10)), decimal.Decimal("0.3")),
        ({"name": "x", "type": "ordinal", "values": [0.1, 0.3]}, 0.1 * 3),
    ],
)
def test_a_start_may_be_computed_or_of_any_real_type(own, given):
    assert start_of([own], {"x": given}) == {"x": 0.3}


def test_a_start_may_lie_on_a_constraint_but_not_past_it():
    both = [variable("x"), variable("y")]
    assert start_of(both, {"x": 0.1, "y": 0.1}, "x * y - 0.01 <= 0") == {"x": 0.1, "y": 0.1}
    with pytest.raises(SpecError, match="breaks the constraint"):
        start_of(both, {"x": 0.1, "y": 0.1000001}, "x * y - 0.01 <= 0")
    with pytest.raises(SpecError, match=r"1\.0000001 is outside 0 to 1"):
        start_of(both, {"x": 1.0000001, "y": 0})


def test_bounds_that_leave_one_design_are_not_refused():
    pinched = [variable("x", 0.1, 1), variable("y", 0.2, 1)]
    assert space_of(pinched, "x + y <= 0.3").centre == pytest.approx((0.1, 0.2), abs=1e-14)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("floor(w / 0.1)", 3),
        ("ceil(w * 7 / 0.7)", 3),
        ("if(w - 0.1 - 0.2, 1, 2)", 2),
        ("w > 0.1 + 0.2 - 1e-14", 1),
        ("9007199254740991 > 9007199254740989 + 1", 1),
        ("9007199254740991 % 2", 1),
        ("1e-300 * w > 0", 1),
        ("exp(1000) > w + 1", 1),
    ],
)
def test_objectives_count_in_decimals_and_real_differences_stay(text, value):
    assert evaluate(parse(text), {"w": 0.3}) == value


def test_the_users_decimal_context_changes_nothing():
    with decimal.localcontext(prec=1, traps=list(decimal.getcontext().traps)):
        space = space_of([variable(high=0.5, step=0.125)], "x + 10.125 <= 10.5")
        assert space.designs(9) == [(0,), (0.125,), (0.25,), (0.375,)]
