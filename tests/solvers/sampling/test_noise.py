import numpy as np
import pytest

from simsift.solvers.geometry.trust_box import TrustBox
from simsift.solvers.sampling import Observations
from simsift.solvers.sampling.noise import Variogram
from simsift.solvers.surrogates.data import Dataset
from tests.driving import start

VARIABLES = [{"name": name, "type": "continuous", "low": -1, "high": 1} for name in "ab"]


def measure(noise, count=200, seed=0):
    """Six blocks of eight designs, in a box whose coordinates are the designs' own."""
    context = start({"variables": VARIABLES, "budget": {"replications": 9}}).solver.context
    problem, rng, seen = context.problem, np.random.default_rng(seed), []
    for block in range(6):
        x, replications = rng.uniform(-0.7, 0.7, (8, 2)), block * count + np.arange(count)
        for point, runs in zip(x, noise(x, rng, count), strict=True):
            seen.append(Observations(problem, tuple(point), replications, runs[:, None], (), False))
    box = TrustBox(problem.space, (0.0, 0.0), np.full(2, 0.5))
    return Variogram.measure(Dataset.of(seen), box, 0, context)


def test_a_simulator_that_ignores_its_seed_is_all_white():
    noise = measure(lambda x, rng, n: rng.normal(0, 3, (len(x), n)))
    assert not noise.paired
    assert noise.white == pytest.approx(9, rel=0.15)


def test_noise_that_is_the_same_for_every_design_cancels():
    noise = measure(lambda x, rng, n: rng.normal(0, 3, n) + x[:, :1])
    assert noise.paired
    assert noise.total == pytest.approx(9, rel=0.3)
    assert noise.at(1.0) < 1e-12


def test_a_random_slope_gives_a_variogram_that_grows_with_the_square():
    def sloped(x, rng, n):
        return rng.normal(0, 5, n) + x @ rng.normal(0, 2, (2, n))

    found = [measure(sloped, seed=seed).at(np.array([1.0, 0.1])) for seed in range(20)]
    far, near = np.mean(found, axis=0)
    assert far == pytest.approx(2, rel=0.1)
    assert near < 0.15


def test_very_noisy_poor_designs_do_not_set_the_noise_of_good_ones():
    def noise(x, rng, n):
        poor = x[:, :1] > 0.5
        return 1e4 * poor + rng.normal(size=(len(x), n)) * (1 + 1e3 * poor)

    assert measure(noise).white == pytest.approx(1, rel=0.3)
