"""Ranges, prices and steps, against known truths."""

import numpy as np
import pytest

from benchmarks.insight.limited import JOBS
from simsift.insight.axes import Axes
from simsift.insight.composed import Composed
from simsift.insight.responses import Response
from tests.driving import SHIFT, explained, finish, insight_of, normal, own_stream, start
from tests.trials import assert_rare, misses

TILLS = {
    "objective": {"minimize": "cost"},
    "constraints": ["mean(wait) <= 5"],
    "budget": {"replications": 400},
    "seed": SHIFT,
}


def tills(design, seeds):
    noise = normal(seeds, own_stream(design))
    return {"cost": 40 * design["tills"] + noise, "wait": 33 / design["tills"] + 0.3 * noise}


def test_ranges_and_prices_hold_on_untidy_models_and_say_something():
    found = np.array(
        [job.judged("cma-es", 400, SHIFT + s) for job in JOBS.values() for s in range(3)]
    )
    for made, false, _ in found.transpose(1, 2, 0):
        assert_rare(false)
        assert made.mean() > 0.4
    assert np.nanmedian(found[:, 0, 2]) > 0.25 and np.nanmedian(found[:, 1, 2]) < 0.8


@pytest.mark.parametrize(
    ("objective", "limit", "price"),
    [
        ({"minimize": "y"}, "a + b <= 3", -3),
        ({"maximize": "-y"}, "a + b <= 3", 3),
        ({"minimize": "y"}, "3 >= a + b", -3),
        ({"minimize": "y"}, "mean(-load) >= -3", 3),
        ({"maximize": "-y"}, "mean(-load) >= -3", -3),
        ({"minimize": "y"}, "mean(load) <= 7.5", 0),
    ],
)
def test_a_price_is_the_change_in_the_objective_for_a_unit_added_to_the_bound(
    objective, limit, price
):
    def model(design, seeds):
        a, b, noise = design["a"], design["b"], 0.01 * normal(seeds, own_stream(design))
        return {"y": (a - 3) ** 2 + (b - 3) ** 2 + noise, "load": a + b + noise}

    job = {
        "variables": [{"name": name, "type": "continuous", "low": 0, "high": 4} for name in "ab"],
        "objective": objective,
        "constraints": [limit],
        "solver": "cma-es",
        "budget": {"replications": 200},
    }
    (found,) = explained(job, model)[1].prices
    assert found.constraint == limit and found.value == pytest.approx(price, rel=0.05)
    assert found.low <= price <= found.high


@pytest.mark.parametrize(
    "space",
    [
        {"variables": [{"name": "tills", "type": "integer", "low": 3, "high": 14}]},
        {"designs": {f"{n} tills": {"tills": n} for n in (5, 6, 7, 8)}},
    ],
)
def test_for_whole_numbers_the_next_step_says_what_it_needs_and_buys(space):
    result, insight = explained(TILLS | space, tills)
    (price,) = insight.prices
    assert result.design == {"tills": 7} and price.step.design == {"tills": 6}
    assert price.step.name == ("6 tills" if "designs" in space else None)
    assert price.step.change.value == pytest.approx(-40, abs=1.5)
    assert price.step.bound.value == pytest.approx(5.5, abs=0.4)
    assert price.value == pytest.approx(-40 / (5.5 - 33 / 7), rel=0.4)
    assert (insight.ranges["tills"].low, insight.ranges["tills"].high) == (7, 7)


def test_a_steps_intervals_cover():
    job = TILLS | {"designs": [{"tills": n} for n in (5, 6, 7, 8)], "budget": {"replications": 120}}
    found = [explained(job | {"seed": SHIFT + seed}, tills) for seed in range(30)]
    steps = [(r.design["tills"], i.prices[0].step) for r, i in found if i.prices[0].step]
    assert len(steps) > 20
    assert_rare(misses(s.change, 40 * (s.design["tills"] - best)) for best, s in steps)
    assert_rare(misses(s.bound, 33 / s.design["tills"]) for _, s in steps)


def test_a_range_is_as_wide_as_the_indifference_allows_and_ends_before_designs_that_fail():
    def model(design, seeds):
        if design["b"] > 0.7:
            raise ArithmeticError("It overflowed.")
        cost = {"x": 0, "y": 0.001, "z": 1}[design["rule"]]
        return (design["a"] - 0.5) ** 2 + cost + 0.002 * normal(seeds, own_stream(design))

    numbers = [{"name": name, "type": "continuous", "low": 0, "high": 1} for name in "ab"]
    job = {
        "variables": [*numbers, {"name": "rule", "type": "categorical", "values": list("xyz")}],
        "solver": {"name": "random-search", "scope": "global", "replications": 2},
        "indifference": 0.04,
        "budget": {"replications": 400},
    }
    ranges = explained(job, model)[1].ranges
    assert (ranges["a"].low, ranges["a"].high) == pytest.approx((0.3, 0.7), abs=0.04)
    assert ranges["b"].high <= 0.7 and ranges["b"].high - ranges["b"].low > 0.3
    assert ranges["rule"].values == ["x", "y"]


def test_the_extension_that_is_advised_mostly_settles_the_limit():
    def model(design, seeds):
        return {"y": normal(seeds, 1), "load": normal(seeds) - 3 * design["i"]}

    job = {"designs": [{"i": 0}], "constraints": ["mean(load) <= 0.25"]}
    settled = []
    for seed in range(30):
        engine = start(job | {"budget": {"replications": 30}, "seed": SHIFT + seed})
        verdict, more = finish(engine, model).constraints[0].verdict, insight_of(engine).more_runs
        assert bool(more.replications) == (verdict == "undecided")
        if more.replications:
            assert more.to == "settle mean(load) <= 0.25"
            engine.controls.replications, engine.controls.extensions = 30 + more.replications, 1
            settled.append(finish(engine, model).constraints[0].verdict == "feasible")
    assert len(settled) > 10 and np.mean(settled) > 0.5


def test_the_step_past_one_element_of_a_limit_moves_only_that_element():
    def model(design, seeds):
        noise = normal(seeds[:, None], np.arange(2) + own_stream(design))
        return {"wait": 33 / np.array(design["tills"]) + 0.1 * noise}

    job = TILLS | {
        "variables": [{"name": "tills", "type": "integer", "low": 5, "high": 9, "size": 2}],
        "objective": {"minimize": "sum(tills)"},
    }
    prices = explained(job, model)[1].prices
    assert [price.step.design for price in prices] == [{"tills[1]": 6}, {"tills[2]": 6}]


def test_a_calibrations_range_comes_from_a_model_of_the_mean_that_it_fits():
    job = {
        "variables": [{"name": "a", "type": "continuous", "low": 0, "high": 10}],
        "objective": {"minimize": "(mean(y) - 6)^2"},
        "solver": {"name": "random-search", "scope": "global", "replications": 8},
        "indifference": 4,
        "budget": {"replications": 700},
    }

    def model(design, seeds):
        return design["a"] + 2 * normal(seeds, own_stream(design))

    engine = start(job)
    winner = finish(engine, model).design["a"]
    seen = engine.ledger.measured(list(engine.archive._records))
    axes = Axes(engine.problem)
    parts = [fits.over(1.0) for fits in Response(axes, 0, "objective", seen)._parts]
    a = np.linspace(2, 9, 15)
    composed = Composed(axes, engine.problem.objectives[0], parts)
    change, reach = composed.change(np.array([winner]), a[:, None], 0.999)
    assert (np.abs(change - (a - 6) ** 2 + (winner - 6) ** 2) <= reach).all() and np.median(
        reach
    ) < 8
    extent, half = insight_of(engine).ranges["a"], (4 + (winner - 6) ** 2) ** 0.5
    assert 5.8 - half < extent.low < extent.high < 6.2 + half and extent.high - extent.low > 1.5


def test_a_limit_is_not_called_slack_while_a_list_has_designs_that_were_hardly_run():
    designs = [{"tills": 3 + i / 20} for i in range(300)]
    for runs in (200, 500):
        job = TILLS | {"designs": designs, "budget": {"replications": runs}}
        assert explained(job, tills)[1].prices[0].value != 0


def test_whole_numbers_with_many_values_have_a_slope_too():
    def model(design, seeds):
        return {
            "wait": 1000 / design["n"] + 500 / design["m"] + 0.1 * normal(seeds, own_stream(design))
        }

    job = TILLS | {
        "variables": [{"name": name, "type": "integer", "low": 100, "high": 600} for name in "nm"],
        "objective": {"minimize": "n + 2 * m"},
    }
    # The least cost is 4,000 over the bound.
    assert explained(job, model)[1].prices[0].value == pytest.approx(-160, rel=0.25)


def test_without_noise_a_variable_that_leaves_the_limit_alone_has_its_range():
    def model(design, seeds):
        y = (design["a"] - 0.7) ** 2 + (design["b"] - 0.3) ** 2 + 0 * seeds
        return {"y": y, "c": design["a"] + 0 * seeds}

    job = {
        "variables": [{"name": name, "type": "continuous", "low": 0, "high": 1} for name in "ab"],
        "constraints": ["mean(c) <= 0.5"],
        "indifference": 0.01,
        "budget": {"replications": 150},
    }
    extent = explained(job, model)[1].ranges["b"]
    assert (extent.low, extent.high) == pytest.approx((0.2, 0.4), abs=0.02)


def test_the_advice_is_the_same_for_an_answer_whose_verdicts_have_no_bound():
    job = {"designs": [{"i": 0}], "constraints": ["mean(y) <= 50"], "budget": {"replications": 30}}
    engines = (start(job | {"seed": seed}) for seed in range(5))
    engine = next(
        one
        for one in engines
        if finish(one, lambda d, seeds: 50 + normal(seeds)).constraints[0].verdict == "undecided"
    )
    advised = insight_of(engine).more_runs
    engine.result.constraints[0].bound = None
    assert insight_of(engine).more_runs == advised and advised.replications > 30
