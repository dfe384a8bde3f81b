import numpy as np
import pytest

from simsift.solvers.geometry.neighbours import (
    INSERT,
    REVERSE,
    SWAP,
    lattice_neighbours,
    random_neighbours,
    reordered,
)
from tests.problem.spaces import numbers, space_of, total

MIXED = [
    {"name": "n", "type": "integer", "low": 0, "high": 9},
    {"name": "x", "type": "continuous", "low": 0.001, "high": 10, "log": True},
    {"name": "size", "type": "ordinal", "values": ["s", "m", "l"]},
    {"name": "rule", "type": "categorical", "values": ["a", "b", "c"]},
    {"name": "order", "type": "permutation", "values": [1, 2, 3, 4]},
]


def test_each_kind_of_variable_has_its_moves():
    found = lattice_neighbours(space_of(MIXED), (0, 1, 1, 0, 0, 1, 2, 3))
    assert len(found) == 1 + 2 + 2 + 6
    assert {design[1] for design in found} == {1}


def test_a_head_count_is_kept_by_every_transfer():
    space = space_of(numbers(3, 0, 9), f"{total(3)} == 6")
    expected = {(1, 3, 2), (1, 2, 3), (3, 1, 2), (2, 1, 3), (3, 2, 1), (2, 3, 1)}
    assert set(lattice_neighbours(space, (2, 2, 2))) == expected


def test_unequal_weights_take_longer_strides():
    space = space_of(numbers(2, 0, 9), "2 * x0 + 3 * x1 == 12")
    assert set(lattice_neighbours(space, (3, 2))) == {(0, 4), (6, 0)}


def test_exchanges_slide_along_a_spent_budget():
    space = space_of(numbers(2, 0, 9), "x0 + x1 <= 6")
    assert set(lattice_neighbours(space, (3, 3), exchanges=False)) == {(2, 3), (3, 2)}
    assert set(lattice_neighbours(space, (3, 3))) == {(2, 3), (3, 2), (2, 4), (4, 2)}


def test_a_step_that_a_curved_face_blocks_slides_along_it():
    space = space_of(numbers(2, 1, 20), "x0 * x1 <= 12")
    assert set(lattice_neighbours(space, (3, 4))) == {(2, 4), (3, 3), (4, 3), (2, 5)}
    assert (4, 3) in lattice_neighbours(space_of(numbers(2, 1, 20), "x0 * x1 == 12"), (3, 4))


def test_the_three_moves_of_an_order():
    moves, first, second = np.array([SWAP, INSERT, REVERSE]), np.full(3, 1), np.full(3, 4)
    positions = reordered(np.tile(np.arange(6.0), (3, 1)), moves, first, second)
    orders = ["".join("abcdef"[i] for i in row.argsort()) for row in positions]
    assert orders == ["aecdbf", "acdebf", "aedcbf"]


@pytest.mark.parametrize(
    ("variables", "constraints"),
    [
        (MIXED, []),
        (MIXED, ["n + x <= 3", "position(order, 1) < position(order, 2)"]),
        (numbers(6, 0, 30), [f"{total(6)} == 40"]),
        (numbers(6, 0, 1, "continuous"), [f"{total(6)} == 1"]),
    ],
)
def test_random_neighbours_are_new_distinct_and_feasible(variables, constraints):
    space, rng = space_of(variables, *constraints), np.random.default_rng(0)
    design = space.centre
    for _ in range(30):
        found = random_neighbours(space, design, rng, 8)
        assert len({design, *found}) == 9
        assert space.contains(found).all()
        design = found[0]


def test_the_radius_is_a_share_of_the_range():
    space = space_of(numbers(1, -50, 50, "continuous"))
    found = random_neighbours(space, (0.0,), np.random.default_rng(0), 2000, radius=0.03)
    assert np.std(found) == pytest.approx(3, rel=0.06)


def test_a_lone_design_has_no_neighbours():
    space = space_of(numbers(2, 0, 3), "x0 + x1 == 6")
    assert lattice_neighbours(space, (3, 3)) == []
    assert random_neighbours(space, (3, 3), np.random.default_rng(0), 3) == []
