import numpy as np
import pytest
from scipy import stats

from simsift.problem.inputs import RunInputs
from simsift.problem.uncertain import FORMS, Uncertain
from tests.driving import SHIFT

SEEDS = list(range(SHIFT, SHIFT + 4_000))
LOG_VARIANCE = np.log(1 + 0.5**2)
CASES = [
    ("uniform", {"low": 2, "high": 5}, stats.uniform(2, 3)),
    ("integer", {"low": -1, "high": 4}, stats.randint(-1, 5)),
    ("triangular", {"low": 80, "mode": 100, "high": 140}, stats.triang(1 / 3, 80, 60)),
    ("pert", {"low": 0, "mode": 1, "high": 4}, stats.beta(2, 4, 0, 4)),
    ("normal", {"mean": 3, "sd": 2}, stats.norm(3, 2)),
    ("normal", {"mean": 3, "std": 2, "low": 23}, stats.truncnorm(10, np.inf, 3, 2)),
    ("lognormal", {"mu": 1, "sigma": 0.5}, stats.lognorm(0.5, scale=np.e)),
    ("lognormal", {"mean": 2, "sd": 1}, stats.lognorm(LOG_VARIANCE**0.5, scale=2 / 1.25**0.5)),
    ("exponential", {"mean": 4}, stats.expon(scale=4)),
    ("exponential", {"rate": 4}, stats.expon(scale=0.25)),
    ("gamma", {"shape": 0.5, "scale": 3}, stats.gamma(0.5, scale=3)),
    ("gamma", {"mean": 6, "sd": 3}, stats.gamma(4, scale=1.5)),
    ("weibull", {"shape": 3, "scale": 10}, stats.weibull_min(3, scale=10)),
    ("beta", {"alpha": 2, "beta": 5}, stats.beta(2, 5)),
    ("poisson", {"mean": 3.5}, stats.poisson(3.5)),
    ("poisson", {"mean": 1e6}, stats.poisson(1e6)),
    ("binomial", {"n": 12, "p": 0.8}, stats.binom(12, 0.8)),
    ("bernoulli", {"p": 0.2}, stats.bernoulli(0.2)),
]


def draws(*inputs, seeds=SEEDS):
    return RunInputs(None, [Uncertain.model_validate(item) for item in inputs]).draws(seeds)


def column(seeds=SEEDS, name="x", **given):
    return np.array([run[name] for run in draws({"name": name} | given, seeds=seeds)])


def test_every_distribution_has_a_case():
    assert {name for name, _, _ in CASES} == set(FORMS)


@pytest.mark.parametrize(("name", "given", "truth"), CASES, ids=[c[0] for c in CASES])
def test_a_draw_is_scipys_quantile_at_the_seeds_uniform(name, given, truth):
    uniform = column(SEEDS[:200], distribution="uniform", low=0, high=1)
    drawn = column(SEEDS[:200], distribution=name, **given)
    assert drawn == pytest.approx(truth.ppf(uniform))
    assert (drawn.dtype.kind == "i") == hasattr(truth, "pmf")


def test_draws_are_uniform_and_independent_between_seeds_inputs_and_elements():
    unit = {"distribution": "uniform", "low": 0, "high": 1}
    table = np.column_stack([column(size=3, **unit), column(name="z", **unit)])
    table = np.column_stack([table[1:], table[:-1, 0]])
    assert min(stats.kstest(x, "uniform").pvalue for x in table.T) > 1e-4
    assert np.abs(np.corrcoef(table.T) - np.eye(5)).max() < 4.5 / len(table) ** 0.5


def test_scenarios_come_as_often_as_their_weights_say_and_may_be_anything():
    values = ["dry", {"rain": 3}, [1, 2], "never"]
    drawn = [run["x"] for run in draws({"name": "x", "values": values, "weights": [6, 3, 1, 0]})]
    counts = [drawn.count(value) for value in values]
    assert counts[3] == 0 and stats.chisquare(counts[:3], [2400, 1200, 400]).pvalue > 1e-4


def test_a_seeds_draw_does_not_depend_on_the_other_inputs_or_seeds():
    mine, other = ({"name": name, "distribution": "poisson", "mean": 50} for name in "xz")
    assert draws(other, mine, seeds=[4, 9])[1]["x"] == draws(mine, seeds=[9])[0]["x"]


def test_what_a_seed_draws_never_changes_since_stored_runs_keep_only_their_seeds():
    drawn = column([0, 1, 2**31 - 1], name="demand", distribution="uniform", low=0, high=1)
    assert drawn.tolist() == [0.26169792995076413, 0.6075833313959705, 0.3491616963511114]
