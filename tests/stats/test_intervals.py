import math

import numpy as np
import pytest
from scipy import stats

from simsift.stats.intervals import doubt, interval, paired_interval
from simsift.stats.precision import at_most, with_precision
from simsift.stats.statistic import Statistic

MEAN, TRIALS = Statistic(), 1000
CVAR_90 = 1.754983  # Of N(0, 1): φ(z) / 0.1.


def coverage(draw, truth):
    rng = np.random.default_rng(5)
    return np.mean([ends.low <= truth <= ends.high for ends in (draw(rng) for _ in range(TRIALS))])


@pytest.mark.parametrize(
    ("sample", "statistic", "truth", "least", "most"),
    [
        (lambda r: r.normal(size=20), MEAN, 0, 0.94, 0.975),
        (lambda r: 1e9 + r.normal(size=50), MEAN, 1e9, 0.94, 0.975),
        (lambda r: r.exponential(size=30), MEAN, 1, 0.935, 0.98),
        (lambda r: r.lognormal(size=60), MEAN, math.exp(0.5), 0.93, 0.98),
        (lambda r: 1.0 * (r.random(50) < 0.01), MEAN, 0.01, 0.95, 1),
        (lambda r: r.exponential(size=80), Statistic("quantile", 0.9), math.log(10), 0.945, 0.99),
        (lambda r: r.normal(size=200), Statistic("cvar", 0.9), CVAR_90, 0.93, 0.98),
    ],
    ids=["normal", "offset", "exponential", "lognormal", "rare", "quantile", "cvar"],
)
def test_a_95_percent_interval_covers_the_truth(sample, statistic, truth, least, most):
    assert least <= coverage(lambda r: interval(sample(r), statistic, 0.95), truth) <= most


@pytest.mark.parametrize("correlation", [0, 0.9])
@pytest.mark.parametrize("kind", ["mean", "quantile", "cvar", "prob"])
def test_a_paired_interval_covers_the_true_difference(kind, correlation):
    def draw(rng):
        b = rng.normal(size=150)
        a = 0.3 + correlation * b + math.sqrt(1 - correlation**2) * rng.normal(size=150)
        if kind == "prob":
            a, b = 1.0 * (a > 2), 1.0 * (b > 2)
        return paired_interval(a, b, Statistic(kind, 0.9), 0.95, binary=kind == "prob")

    truth = stats.norm.sf(1.7) - stats.norm.sf(2) if kind == "prob" else 0.3
    assert 0.935 <= coverage(draw, truth) < 1


def test_a_constant_has_no_width_and_no_event_yet_is_not_never():
    assert interval(np.full(9, 1e9 + 0.1), MEAN, 0.95) == (1e9 + 0.1,) * 3
    assert interval(np.zeros(100), MEAN, 0.95).high == pytest.approx(1 - 0.025**0.01)
    assert interval(np.zeros(100), MEAN, 0.95, binary=False).high == 0


def test_doubt_falls_on_skewed_or_few_runs_only():
    rng = np.random.default_rng(1)
    assert sum(bool(doubt(rng.normal(size=40), MEAN)) for _ in range(200)) <= 4
    assert sum(bool(doubt(rng.lognormal(0, 2, size=40), MEAN)) for _ in range(200)) >= 190
    assert "only 4 runs" in doubt(rng.normal(size=4), MEAN)
    assert "tail" in doubt(rng.normal(size=100), Statistic("quantile", 0.99))


@pytest.mark.parametrize(
    ("value", "half", "text"),
    [
        (111.1265, 0.41, "111.1 ± 0.4"),
        (381.23, 1.42, "381.2 ± 1.4"),
        (1234567.8, 5432, "1,235,000 ± 5,000"),
        (0.00123456, 0.00004, "0.00123 ± 0.00004"),
        (-0.001, 0.5, "0.0 ± 0.5"),
        (1.2345e-9, 4e-11, "1.23e-09 ± 4e-11"),
        (2.5, 0, "2.5"),
    ],
)
def test_a_number_shows_the_digits_that_its_interval_supports(value, half, text):
    assert with_precision(value, value - half, value + half) == text


def test_a_bound_is_rounded_up():
    assert [at_most(x) for x in (0.801, 0.8, 1234.0)] == ["0.81", "0.8", "1,300"]


def test_a_far_end_does_not_round_the_value_away():
    assert with_precision(4.9, 4.1, 262) == "4.9 (4.1 to 260)"
