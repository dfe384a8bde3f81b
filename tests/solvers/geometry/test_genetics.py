import numpy as np
import pytest

from simsift.solvers.geometry.genetics import breed, crossover, mutate, tournament
from tests.problem.spaces import numbers, space_of, total

ORDER = {"name": "order", "type": "permutation", "values": list("abcdefg")}
RULE = {"name": "rule", "type": "categorical", "values": list("pqrst")}
RATE = {"name": "rate", "type": "continuous", "low": 1e-3, "high": 10, "log": True}


def parents(space, count=400):
    rng = np.random.default_rng(0)
    return np.array(space.sample(rng, count)), np.array(space.sample(rng, count)), rng


def test_children_are_distinct_new_and_feasible_in_a_mixed_space():
    space = space_of([*numbers(3, 0, 20), RATE, RULE, ORDER], f"{total(3)} == 25")
    rng = np.random.default_rng(1)
    population = space.sample(rng, 10)
    children = breed(space, population, rng, 60)
    assert len(set(children) - set(population)) == len(children) > 50
    assert space.contains(children).all()


def test_a_tournament_picks_a_rank_with_linearly_falling_chance():
    wins = np.bincount(tournament(np.random.default_rng(2), 4, 40_000)) / 40_000
    assert wins == pytest.approx(np.array([7, 5, 3, 1]) / 16, abs=0.01)


def test_a_child_keeps_what_its_parents_agree_on_and_invents_no_category():
    space = space_of([RATE, RULE, ORDER])
    mothers, fathers, rng = parents(space)
    assert (crossover(space.box, mothers, mothers, rng) == mothers).all()
    children = crossover(space.box, mothers, fathers, rng)
    assert ((children[:, 1] == mothers[:, 1]) | (children[:, 1] == fathers[:, 1])).all()


def test_the_items_that_leave_the_mothers_places_come_in_the_fathers_order():
    space = space_of([ORDER])
    mothers, fathers, rng = parents(space)
    children = crossover(space.box, mothers, fathers, rng)
    assert (children != mothers).any(axis=1).mean() > 0.6
    for child, mother, father in zip(children, mothers, fathers, strict=True):
        moved = child != mother
        assert (child[moved].argsort() == father[moved].argsort()).all()


def test_simulated_binary_crossover_has_the_published_spread():
    """With index 2, P(β <= b) is b³ / 2 up to 1, and 1 - 1 / (2 b³) beyond."""
    box, rng = space_of(numbers(1, -100, 100, "continuous")).box, np.random.default_rng(3)
    beta = np.abs(crossover(box, np.full((20_000, 1), -1.0), np.full((20_000, 1), 1.0), rng))
    beta = beta[beta != 1]
    assert [(beta <= b).mean() for b in (0.5, 1, 2)] == pytest.approx(
        [1 / 16, 0.5, 15 / 16], abs=0.02
    )


def test_a_mutation_always_changes_something_even_beside_a_fixed_variable():
    space = space_of([*numbers(1, 3, 3), *numbers(1, 0, 1, first=1), RATE, RULE, ORDER])
    points, _, rng = parents(space)
    mutants = mutate(space.box, points, rng)
    assert (mutants != points).any(axis=1).all()
    assert space.contains(mutants).all()
