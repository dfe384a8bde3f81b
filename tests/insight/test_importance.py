"""Shares and fits, against known Sobol indices and against pure noise."""

import numpy as np
import pytest

from benchmarks.insight.functions import FUNCTIONS
from tests.driving import SHIFT, explained, normal, own_stream, uniform
from tests.trials import assert_rare

UNIT = {"type": "continuous", "low": 0, "high": 1}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_known_indices_are_those_of_the_functions(name):
    known = FUNCTIONS[name]
    box = {name: {"low": known.low, "high": known.high} for name in known.names}
    assert known.shares_over(box, 40_000) == pytest.approx(known.shares, abs=0.015)


@pytest.mark.parametrize("name", ["Ishigami", "Bowl"])
def test_shares_are_the_sobol_indices_of_the_region_that_is_stated(name):
    known = FUNCTIONS[name]
    solver = {"name": "random-search", "scope": "global", "replications": 3}
    _, insight = explained(known.job(solver, 1_200, SHIFT), known.model)
    shares, region = insight.importance["objective"], insight.model_dump()["region"]
    truth = known.shares_over(region, 20_000)
    assert [shares[name] for name in known.names] == pytest.approx(truth, abs=0.12)
    assert sum(shares.values()) == pytest.approx(1) and insight.fit["objective"] > 0.6


NOISES = [
    lambda design, seeds: normal(seeds, own_stream(design)),
    lambda design, seeds: normal(seeds),
    lambda design, seeds: np.exp(1.5 * normal(seeds, own_stream(design))),
    lambda design, seeds: normal(seeds, own_stream(design)) * (0.1 + design["a"]),
    # On any one seed this is a perfect plane.
    lambda design, seeds: normal(seeds, 1) * design["a"] + normal(seeds, 2) * design["b"],
    lambda design, seeds: 1.0 * (uniform(seeds, own_stream(design)) < 0.05),
]


def test_pure_noise_explains_nothing():
    job = {"variables": [UNIT | {"name": name} for name in "ab"], "budget": {"replications": 200}}
    insights = [
        explained(job | {"solver": solver, "seed": SHIFT + seed}, model)[1]
        for model in NOISES
        for seed, solver in enumerate(("random-search", "spsa", "cma-es"))
    ]
    assert_rare(found.importance["objective"] or any(found.ranges.values()) for found in insights)
    assert np.median([found.fit["objective"] or 0 for found in insights]) < 0.1
    silent = [found for found in insights if not found.importance["objective"]]
    assert all(found.reasons["importance/objective"] for found in silent)


def test_a_weak_effect_shows_through_large_noise_that_seeds_share():
    job = {"variables": [UNIT | {"name": name} for name in "ab"], "budget": {"replications": 300}}
    _, insight = explained(
        job | {"solver": "random-search", "seed": SHIFT},
        lambda design, seeds: (design["b"] - 0.5) ** 2 + 100 * normal(seeds),
    )
    assert insight.importance["objective"]["b"] > 0.95


def test_each_limit_has_shares_under_its_name_or_its_outputs():
    def model(design, seeds):
        noise = 0.02 * normal(seeds, own_stream(design))
        return {"wait": 1 - design["a"] + noise, "lost": 1 - design["b"] + noise}

    job = {
        "variables": [UNIT | {"name": name} for name in "ab"],
        "objective": {"minimize": "3 * a + b"},
        "constraints": ["mean(wait) <= 0.5", {"name": "loss", "require": "mean(lost) <= 0.5"}],
        "solver": "cma-es",
        "budget": {"replications": 300},
    }
    insight = explained(job, model)[1]
    assert list(insight.importance) == list(insight.fit) == ["objective", "wait", "loss"]
    assert insight.importance["wait"]["a"] > 0.95 and insight.importance["loss"]["b"] > 0.95
    a, b = (extent.high - extent.low for extent in insight.region.values())
    assert insight.importance["objective"]["a"] == pytest.approx(9 * a**2 / (9 * a**2 + b**2), 0.02)
