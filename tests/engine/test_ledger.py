import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simsift.engine import dispatch
from simsift.engine.seeds import INDEPENDENT, MAX_SEED, Seeds
from simsift.solvers.sampling import Sample
from tests.driving import observed, start

JOB = {
    "variables": [{"name": "x", "type": "integer", "low": 0, "high": 3}],
    "constraints": ["x <= 2"],
    "budget": {"replications": 10_000},
}


def fulfil(engine, sample, runs, common=True):
    seen, rounds = observed(engine, sample, lambda d, seeds: d["x"] + seeds / 2**31, common)
    for round_ in rounds:
        runs += zip(np.repeat(round_.designs, round_.counts), round_.seeds, strict=True)
    return seen


asks = st.lists(st.tuples(st.integers(0, 2), st.integers(0, 12), st.integers(0, 30)), min_size=1)


@given(st.lists(asks, max_size=6))
@settings(max_examples=60)
def test_each_replication_is_run_once_and_returned_in_order(samples):
    engine, runs, wanted = start(JOB), [], set()
    for asked in samples:
        xs, counts, firsts = zip(*asked, strict=True)
        sample = Sample([(float(x),) for x in xs], counts, firsts)
        cost, before = engine.ledger.cost(sample), len(runs)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(dispatch, "MAX_ROUND", 7)
            observations = fulfil(engine, sample, runs)
        for (x, n, first), seen in zip(asked, observations, strict=True):
            wanted |= {(x, j) for j in range(first, first + n)}
            seeds = Seeds(1).of(np.arange(first, first + n)) if n else np.empty(0)
            assert seen.values.tolist() == (x + seeds / 2**31).tolist()
        assert len(runs) - before == cost
    assert len(runs) == len(set(runs)) == len(wanted) == engine.ledger.spent


def test_an_infeasible_design_is_never_handed_out():
    engine, runs = start(JOB), []
    seen = fulfil(engine, Sample([(3.0,), (1.5,), (np.nan,), (1.0,)], 2), runs)
    assert [o.failed for o in seen] == [True, True, True, False]
    assert {x for x, _ in runs} == {1}


def test_independent_runs_never_share_a_seed():
    runs = []
    fulfil(start(JOB), Sample([(0.0,), (1.0,)], 50), runs, common=False)
    assert len({seed for _, seed in runs}) == 100


def test_seeds_are_distinct_and_fit_every_language():
    numbers = np.concatenate([np.arange(500_000), INDEPENDENT + np.arange(500_000)])
    seeds = Seeds(-5).of(numbers)
    assert len(np.unique(seeds)) == len(numbers)
    assert seeds.min() >= 1 and seeds.max() <= MAX_SEED
    assert abs(np.corrcoef(seeds[1:], seeds[:-1])[0, 1]) < 0.005
