"""Seeded fuzzing. `benchmarks/fuzz_expressions.py` goes on for as long as one likes."""

import random

import numpy as np
import pytest

from benchmarks.expressions import ATOMS, OPERATORS, is_taken
from simsift.problem.problem import Problem, read_spec
from simsift.problem.syntax import FUNCTIONS
from tests.driving import SHIFT


def any_expression(rng, depth):
    kind, part = rng.random(), lambda: any_expression(rng, depth - 1)
    if depth == 0 or kind < 0.2:
        return rng.choice(ATOMS)
    if kind < 0.55:
        return f"({part()}{rng.choice(OPERATORS)}{part()})"
    if kind < 0.65:
        return f"{part()}[{rng.choice(['1', '3', '4', '0', '1:2', 'a', 'k[1]'])}]"
    arguments = ", ".join(part() for _ in range(rng.choice([1, 1, 1, 2, 2, 3])))
    return f"{rng.choice(list(FUNCTIONS))}({arguments})"


def test_any_expression_gives_a_value_or_a_clear_error():
    rng = random.Random(SHIFT)
    taken = [is_taken(any_expression(rng, 3)) for _ in range(250)]
    assert 20 < sum(taken) < 230


VALUES = {"v": np.array([1.0, 4.0, 2.0]), "k": np.array([2.0, 0.0, -1.5]), "a": 3.0}
AS_NUMPY = {"sum": np.sum, "dot": np.dot, "max": np.max, "min": np.min, "abs": np.abs}


def vector(rng, depth):
    if depth == 0:
        return rng.choice("vk")
    other = rng.choice([vector, scalar])(rng, depth - 1)
    return f"abs({vector(rng, depth - 1)} {rng.choice('+-*')} {other})"


def scalar(rng, depth):
    if depth == 0:
        return rng.choice(["a", "2"])
    one, other = vector(rng, depth - 1), vector(rng, depth - 1)
    return rng.choice([f"sum({one})", f"max({one})", f"min({one})", f"dot({one}, {other})"])


@pytest.mark.parametrize("seed", range(20))
def test_arithmetic_on_vectors_is_numpys(seed):
    text = scalar(random.Random(SHIFT + seed), 3)
    job = {
        "constants": {"k": VALUES["k"].tolist()},
        "variables": [
            {"name": "v", "type": "integer", "low": 0, "high": 9, "size": 3},
            {"name": "a", "type": "integer", "low": 0, "high": 9},
        ],
        "objective": {"minimize": f"y + {text}"},
        "start": {"v": [1, 4, 2], "a": 3},
        "budget": {"replications": 10},
    }
    problem = Problem(read_spec(job))
    found = problem.per_run(np.array([problem.start]), {"y": np.zeros(1)})
    assert found[0, 0] == pytest.approx(eval(text, AS_NUMPY | VALUES))
