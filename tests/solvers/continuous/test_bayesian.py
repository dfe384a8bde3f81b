import numpy as np
import pytest

from simsift.solvers.surrogates.acquisition import expected_improvement, knowledge_gradient
from tests.driving import normal, own_stream
from tests.solvers.continuous.problems import job_of, noisy, searched


def test_expected_improvement_matches_simulation():
    means, deviations = np.array([0.5, -0.2, 2.0, -1.0]), np.array([1.0, 0.1, 3.0, 0.0])
    draws = means + deviations * np.random.default_rng(0).standard_normal((200_000, 1))
    simulated = np.maximum(0.1 - draws, 0).mean(axis=0)
    assert expected_improvement(means, deviations, 0.1) == pytest.approx(simulated, rel=0.02)


def test_the_knowledge_gradient_matches_simulation():
    rng, x = np.random.default_rng(0), np.linspace(0, 3, 6)
    means, covariance = np.sin(2 * x) / 3, np.exp(-np.abs(x[:, None] - x))
    truths = rng.multivariate_normal(means, covariance, 100_000)
    simulated = []
    for i in range(len(x)):
        surprise = truths[:, i] + rng.normal(0, 0.5, len(truths)) - means[i]
        revised = means + np.outer(surprise, covariance[i]) / (covariance[i, i] + 0.25)
        simulated.append((revised[:, means.argmin()] - revised.min(axis=1)).mean())
    found = knowledge_gradient(means, covariance, np.full(len(x), 0.25))
    assert found == pytest.approx(simulated, abs=0.01)


@pytest.mark.parametrize("acquisition", ["expected-improvement", "knowledge-gradient"])
def test_it_finds_the_deepest_of_several_basins_in_a_hundred_runs(acquisition):
    def forrester(x):
        return (6 * x[0] - 2) ** 2 * np.sin(12 * x[0] - 4)

    solver = {"name": "bayesian", "acquisition": acquisition}
    job = job_of(solver, 1, 100, low=0, high=1, start={"x0": 0.14})
    assert forrester(searched(job, noisy(forrester, 0.5))[1]) < -5.8


def test_it_measures_how_much_noise_the_designs_of_a_batch_share():
    def model(design, seeds):
        return design["x0"] ** 2 + 2 * normal(seeds) + normal(seeds, own_stream(design))

    state = searched(job_of("bayesian", 1, 800), model)[2]
    white, _, _, shared = np.exp(state.thetas[0][-4:])
    assert shared / (white + shared) == pytest.approx(4 / 5, abs=0.15)
