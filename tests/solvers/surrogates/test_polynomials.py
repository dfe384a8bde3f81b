import numpy as np
import pytest

from simsift.solvers.surrogates.polynomials import Surface

BOX = -np.ones(2), np.ones(2)


def test_a_quadratic_is_recovered_with_its_minimum():
    x = np.random.default_rng(0).uniform(-1, 1, (12, 2))
    y = 1e9 + x[:, 0] - x[:, 1] + 2 * x[:, 0] ** 2 + x[:, 1] ** 2 + x[:, 0] * x[:, 1]
    surface = Surface.fit(x, y, "quadratic")
    assert surface.hessian == pytest.approx(np.array([[4, 1], [1, 2]]), abs=1e-5)
    assert surface.predict(x) == pytest.approx(y, abs=1e-5)
    assert surface.minimum(*BOX) == pytest.approx([-3 / 7, 5 / 7], abs=1e-4)
    assert surface.freedom == 6


def test_weights_count_as_repeated_rows():
    x, y = np.array([[0.0], [1.0], [2.0]]), np.array([0.0, 2.0, 1.0])
    surface = Surface.fit(x, y, "linear", weights=np.array([1.0, 1.0, 3.0]))
    (slope, constant), (squares,), *_ = np.polyfit([0, 1, 2, 2, 2], [0, 2, 1, 1, 1], 1, full=True)
    found = surface.gradient[0], surface.constant, surface.residual_squares
    assert found == pytest.approx((slope, constant, squares))


def test_a_cutoff_ignores_a_direction_that_the_designs_barely_span():
    x = np.array([[-1.0, 0.0], [0.0, 1e-9], [1.0, 0.0]])
    surface = Surface.fit(x, np.array([-1.0, 0.1, 1.0]), "linear", cutoff=1e-6)
    assert surface.gradient == pytest.approx([1, 0], abs=1e-6)


def test_the_minimum_of_a_saddle_is_on_the_edge():
    saddle = Surface(0.0, np.zeros(2), np.diag([2.0, -2.0]), 0.0, 0)
    assert np.abs(saddle.minimum(*BOX)) == pytest.approx([0, 1], abs=1e-5)
