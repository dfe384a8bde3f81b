import numpy as np
import pytest
from scipy.optimize import approx_fprime

from simsift.solvers.surrogates.kriging import (
    Kriging,
    features,
    fixed_terms,
    negative_log_posterior,
)


def wave(x):
    return np.sin(3 * x[:, 0]) + x[:, 1] ** 2


def noisy_fit(seed, rows=50, sd=0.1):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, (rows, 3))
    return Kriging.fit(x, wave(x) + sd * rng.normal(size=rows), np.full(rows, sd**2)), rng


def test_the_likelihood_gradient_matches_finite_differences():
    rng = np.random.default_rng(0)
    x, theta = rng.uniform(-1, 1, (20, 3)), rng.normal(size=12) / 2
    fixed, part = fixed_terms(features(x), features(x)), 0.1 * x @ x.T
    data = x, wave(x), 0.05 * np.eye(20), fixed, [part], [1.5], ()
    numeric = approx_fprime(theta, lambda t: negative_log_posterior(t, *data)[0], 1e-6)
    assert negative_log_posterior(theta, *data)[1] == pytest.approx(numeric, abs=1e-3)


def test_the_gradient_of_the_mean_matches_finite_differences():
    model, _ = noisy_fit(1)
    point = np.array([0.2, -0.4, 0.5])
    value, gradient = model.mean_and_gradient(point)
    assert value == pytest.approx(model.mean(point[None])[0])
    numeric = approx_fprime(point, lambda p: model.mean(p[None])[0], 1e-6)
    assert gradient == pytest.approx(numeric, abs=1e-4)


def test_95_percent_intervals_cover_the_truth():
    covered = []
    for seed in range(15):
        model, rng = noisy_fit(seed)
        x = rng.uniform(-1, 1, (100, 3))
        mean, sd = model.predict(x)
        assert sd**2 == pytest.approx(model.joint(x)[1].diagonal(), abs=1e-9)
        assert np.median(sd) < 0.2  # The function itself has a spread of 0.8.
        covered.append(np.abs(mean - wave(x)) < 1.96 * sd)
    assert np.mean(covered) > 0.9


def test_an_input_that_does_nothing_gets_the_longest_length():
    x = np.random.default_rng(2).uniform(-1, 1, (50, 3))
    model = Kriging.fit(x, np.sin(3 * x[:, 0] * x[:, 1]), np.full(50, 1e-4))
    assert np.argmax(model.kernel.lengths) == 2


def test_noise_shared_within_a_block_does_not_bend_the_surface():
    x = np.linspace(-1, 1, 12)[:, None]
    block = np.arange(12) % 2
    noise = 100.0 * (block[:, None] == block) + 1e-6 * np.eye(12)
    mean = Kriging.fit(x, x[:, 0] ** 2 + 3 * block, noise).mean(x)
    assert mean - mean[0] == pytest.approx(x[:, 0] ** 2 - 1, abs=0.02)


def test_a_noise_of_unknown_size_is_learnt():
    rng = np.random.default_rng(3)
    x = rng.uniform(-1, 1, (120, 2))
    y, guess = wave(x) + 0.3 * rng.normal(size=120), np.eye(120)
    model = Kriging.fit(x, y, np.zeros(120), parts=[guess], doubts=[3.0])
    assert model.kernel.multipliers[0] + model.roughness**2 == pytest.approx(0.09, rel=0.4)


def test_a_datum_left_out_is_predicted_as_by_a_fit_without_it():
    model, _ = noisy_fit(4)
    y = model.mean(model.x) + 0.1**2 * model.weights / model.scale
    rest = Kriging.fit(
        model.x[1:], y[1:], np.full(49, 0.01), theta=model.theta, effort=0, scale=model.scale
    )
    assert model.left_out()[0][0] == pytest.approx(y[0] - rest.mean(model.x[:1])[0], abs=1e-3)


def test_repeats_that_contradict_the_stated_noise_leave_the_fit_sane():
    x = np.array([*np.linspace(-1, 1, 15), 1.0])[:, None]
    y = x[:, 0] ** 2 + 0.01 * (np.arange(16) == 15)
    between = np.linspace(-0.9, 0.9, 8)[:, None]
    assert Kriging.fit(x, y, np.zeros(16)).mean(between) == pytest.approx(
        between[:, 0] ** 2, abs=0.1
    )


@pytest.mark.parametrize("y", [np.zeros(4), 1e9 + np.array([1.0, 1.0, 0.0, 2.0])])
def test_repeated_designs_without_noise_are_interpolated(y):
    x = np.array([[0.0], [0.0], [0.5], [1.0]])
    assert Kriging.fit(x, y, np.zeros(4)).mean(x) == pytest.approx(y, abs=1e-3)
