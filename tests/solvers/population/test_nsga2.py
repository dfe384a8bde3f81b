import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simsift.solvers.geometry.dominance import crowding, fronts, survivors
from tests.driving import normal, own_stream, solve
from tests.problem.spaces import numbers
from tests.solvers.population.fronts import FRONTS, area
from tests.solvers.population.problems import vector

BOTH = [{"minimize": "a"}, {"minimize": "b"}]


def pareto(model, budget, objective=BOTH, **job):
    job |= {"objective": objective, "solver": "nsga-ii", "budget": {"replications": budget}}
    return solve(job, model)


@settings(max_examples=40)
@given(st.lists(st.tuples(*[st.integers(0, 3)] * 3, st.sampled_from([0, 0, 1, 2])), min_size=1))
def test_each_front_is_what_nothing_left_dominates(rows):
    def dominates(a, b):
        if a[3] != b[3]:
            return a[3] < b[3]
        return a != b and all(x <= y for x, y in zip(a, b, strict=True))

    table, left = np.array(rows, dtype=float), set(range(len(rows)))
    for front in fronts(table[:, :3], table[:, 3], len(rows)):
        assert set(front) == {i for i in left if not any(dominates(rows[j], rows[i]) for j in left)}
        left -= set(front)
    assert not left


def test_crowding_spares_the_ends_and_one_of_a_close_pair():
    x = np.array([0, 1, 5, 5.1, 9, 10])
    front = np.column_stack([x, 10 - x])
    assert crowding(front) == pytest.approx([np.inf, 1, 0.82, 0.8, 0.98, np.inf])
    kept = set(survivors(front, np.zeros(6), 4))
    assert {0, 5} < kept and len(kept & {2, 3}) == 1


def test_the_hypervolume_that_judges_a_front_is_right():
    assert area([(1, 2), (2, 1), (2, 2), (5, 0)], (3, 3)) == 3


@pytest.mark.parametrize(("name", "most"), [("staffing", 0.05), ("two-owners", 0.12)])
def test_it_covers_most_of_a_noisy_front(name, most):
    result = FRONTS[name].solve("nsga-ii", 400)
    assert FRONTS[name].gap([member.design for member in result.pareto]) < most
    assert result.design in [member.design for member in result.pareto]


def test_the_surrogate_pays():
    exact = replace(FRONTS["zdt1"], sd=(0, 0))
    screened, plain = (
        exact.gap([c.design for c in exact.solve({"name": "nsga-ii", "screening": n}, 200).pareto])
        for n in (6, 0)
    )
    assert screened < 0.7 * plain


def test_the_intervals_along_the_front_cover_the_truth():
    front, covered = FRONTS["zdt1"], []
    for seed in range(4):
        result = front.solve({"name": "nsga-ii", "screening": 0}, 300, seed, confidence=0.8)
        for member in result.pareto:
            pairs = zip(member.estimates, front.truth(member.design), strict=True)
            covered += [e.low <= value <= e.high for e, value in pairs if e.fresh]
    assert len(covered) > 50 and 0.7 < np.mean(covered) < 0.92


def test_a_small_space_gets_its_exact_pareto_set_despite_noise():
    def model(design, seeds):
        noise = normal(seeds, own_stream(design))
        return {"a": design["x0"] + design["x1"] + 0.5 * noise, "b": design["x0"] - noise / 2}

    goals = [{"minimize": "a"}, {"maximize": "b"}]
    result = pareto(model, 1500, goals, variables=numbers(2, 0, 4))
    assert [tuple(vector(c.design)) for c in result.pareto] == [(x, 0) for x in range(5)]


def test_three_objectives_without_noise_end_at_the_exact_set():
    corners = np.array([(0, 0), (4, 0), (0, 4)])

    def distances(x):
        return np.abs(corners - x).sum(axis=1)

    def model(design, seeds):
        return dict(zip("abc", distances(vector(design)), strict=True))

    result = pareto(model, 400, [*BOTH, {"minimize": "c"}], variables=numbers(2, -3, 5))
    every = {x: distances(x) for x in itertools.product(range(-3, 6), repeat=2)}
    best = {
        x
        for x, d in every.items()
        if not any((e <= d).all() and (e < d).any() for e in every.values())
    }
    assert {tuple(vector(c.design)) for c in result.pareto} == best
    assert result.stopped_because == "converged"


def trade(design, seeds):
    if design["x0"] > 0.9:
        raise ArithmeticError("overflow")
    noise = 0.02 * normal(seeds, own_stream(design))
    return {"a": design["x0"] + noise, "b": 1 - design["x0"] + design["x1"] + noise}


def test_the_front_ends_at_a_stochastic_constraint_and_where_the_simulator_fails():
    plane = numbers(2, 0, 1, "continuous")
    result = pareto(trade, 500, variables=plane, constraints=["mean(a) >= 0.4"])
    xs = [member.design["x0"] for member in result.pareto]
    assert 0.37 < min(xs) < 0.55 and 0.75 < max(xs) <= 0.9 and len(xs) > 4


def test_where_nothing_is_feasible_the_pareto_set_is_empty():
    result = pareto(
        trade, 150, variables=numbers(2, 0, 1, "continuous"), constraints=["mean(a) >= 2"]
    )
    assert (result.design, result.pareto) == (None, [])


def test_loud_noise_at_one_end_does_not_hide_the_quiet_end_of_the_front():
    def queue(design, seeds):
        load = 6 / (design["x0"] * design["x1"])
        return {"wait": 40 * load**4 * np.exp(0.4 * normal(seeds, own_stream(design)))}

    variables = [{"name": "x0", "type": "integer", "low": 5, "high": 40}]
    variables += [{"name": "x1", "type": "continuous", "low": 0.5, "high": 1}]
    job = {"variables": variables, "objective": [{"minimize": "x0"}, {"minimize": "wait"}]}
    result = solve(job | {"solver": "nsga-ii", "budget": {"replications": 2000}}, queue)
    staffs = [member.design["x0"] for member in result.pareto]
    assert min(staffs) == 5 and max(staffs) >= 19, staffs  # The wait is then 0.5% of its range.
