import numpy as np
import pytest
from scipy.stats import norm

from simsift.models.registry import catalogue
from tests.driving import finish, normal, simulate, solve, start, uniform
from tests.solvers.selection.lists import counts, job, noisy


def auto(k, runs, **more):
    return job(k, "auto", runs, 0.1, **more)


def test_it_finds_the_best_worker_allocation_on_a_sixth_of_ocbas_runs():
    model = catalogue()["worker-allocation"](None)
    spec = model.example | {"budget": {"replications": 140}}
    chosen = [solve(spec | {"seed": seed}, model.simulate).design["first"] for seed in range(100)]
    assert chosen.count(14) >= 98


def test_with_an_indifference_it_stops_once_the_whole_list_is_covered():
    result = solve(auto(20, 10**6, indifference=0.5), noisy(np.arange(20) / 2, shared=10))
    assert (result.design, result.stopped_because) == ({"i": 0}, "guarantee")
    assert result.guarantee.gap <= 0.5 and result.guarantee.among == 20
    assert result.replications < 700


def test_short_of_the_indifference_it_reports_the_gap_that_it_earned():
    result = solve(auto(6, 600, indifference=0.01), noisy([0] * 6))
    assert result.guarantee.gap > 0.01 and result.guarantee.among == 6
    assert "before it had earned the indifference" in result.warnings[0]


def test_a_fixed_budget_covers_the_whole_list_where_it_can():
    assert solve(auto(12, 3000), noisy(np.arange(12) / 3)).guarantee.among == 12
    assert solve(auto(200, 600), noisy(np.arange(200) / 30)).guarantee.among <= 4


@pytest.mark.parametrize(("shared", "words"), [(3, "compared in pairs"), (0, "as independent")])
def test_it_measures_what_common_seeds_cancel(shared, words):
    result = solve(auto(10, 600), noisy(np.arange(10) / 3, shared=shared))
    assert result.details["correlation"] == pytest.approx(shared**2 / (shared**2 + 1), abs=0.1)
    assert words in result.strategy.reason


def test_ten_thousand_designs_on_three_runs_each_keep_the_simulators_busy():
    means = np.random.default_rng(0).standard_normal(10_000)
    engine, sizes = start(auto(10_000, 30_000, simulator={"parallelism": 64})), []

    def model(design, seeds):
        return means[design["i"]] + normal(seeds, design["i"])

    while (round_ := engine.next_round()) is not None:
        sizes.append(len(round_))
        engine.tell(simulate(engine.problem, round_, model))
    assert means[engine.result.design["i"]] <= np.sort(means)[2]
    assert engine.result.strategy.name == "successive-halving"
    assert counts(engine).min() >= 1 and np.median(sizes) >= 64


def test_no_design_is_dropped_before_the_pilot_is_complete():
    engine = start(auto(1500, 56_000))
    finish(engine, noisy(np.arange(1500) / 100))
    assert counts(engine).min() == 3


def test_an_extension_brings_back_the_designs_that_the_budget_left_out():
    engine, model = start(auto(60, 20)), noisy(np.arange(60.0)[::-1], own=0.1)
    assert "never run" in finish(engine, model).warnings[0]
    engine.controls.replications, engine.controls.extensions = 1500, 1
    result = finish(engine, model)
    assert (result.design, result.guarantee.among) == ({"i": 59}, 60)


def limited(design, seeds):
    i = design["i"]
    return {"y": i + normal(seeds, i + 1), "c": 2.5 - i + normal(seeds, i + 20)}


def test_under_constraints_it_stops_at_the_best_feasible_design_or_at_none():
    result = solve(auto(8, 10**5, constraints=["mean(c) <= 0"], indifference=0.5), limited)
    assert (result.design, result.stopped_because) == ({"i": 3}, "guarantee")
    assert result.constraints[0].verdict == "feasible"
    result = solve(auto(8, 10**5, constraints=["mean(c) <= -9"]), limited)
    assert result.design is None and result.replications < 1000


def risky(design, seeds):
    """The mean rises with i while the spread falls."""
    return design["i"] / 2 + (3 - design["i"]) * normal(seeds, design["i"] + 1)


@pytest.mark.parametrize("solver", ["auto", "ocba"])
@pytest.mark.parametrize(
    ("objective", "rules", "best", "value"),
    [
        ("y", [], 0, 0),
        ("quantile(y, 0.9)", [], 2, 1 + norm.ppf(0.9)),
        ("cvar(y, 0.9)", [], 2, 1 + norm.pdf(norm.ppf(0.9)) / 0.1),
        ("prob(y > 3)", [], 2, norm.sf(2)),
        ("y", ["quantile(y, 0.9) <= 3.45"], 1, 0.5),
        ("y", ["cvar(y, 0.9) <= 4.6"], 1, 0.5),
        ("y", ["prob(y > 3) <= 0.06"], 2, 1),
    ],
)
def test_other_statistics_as_objectives_and_constraints(solver, objective, rules, best, value):
    spec = job(3, solver, 6000, 0.2, objective={"minimize": objective}, constraints=rules)
    result = solve(spec | {"confidence": 0.99}, risky)
    assert result.design == {"i": best}
    assert result.estimate.low <= value <= result.estimate.high


def test_rare_events_are_waited_for():
    def model(design, seeds):
        return 100.0 * (uniform(seeds, design["i"]) < (0.05, 0.005, 0.05)[design["i"]])

    results = [solve(auto(3, 10**5, indifference=2, seed=seed), model) for seed in range(20)]
    assert [result.design["i"] for result in results].count(1) >= 19


def test_a_simulator_without_noise_does_not_use_up_the_budget():
    result = solve(auto(5, 10**5), noisy([4, 3, 2, 5, 6], own=0))
    assert (result.design, result.guarantee.gap, result.guarantee.among) == ({"i": 2}, 0, 5)
    assert result.replications < 1000
