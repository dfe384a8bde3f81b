import numpy as np
import pytest
from scipy import stats
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    OptimizeWarning,
    minimize,
)

from simsift.integrations.scipy import method

BOX = [(-2, 4), (-2, 4)]


def bowl(x, centre=(1, 2)):
    return float(((x - centre) ** 2).sum())


def noisy(calls=None, scale=0.1):
    rng, calls = np.random.default_rng(1), [] if calls is None else calls
    return lambda x, *args: calls.append(x.copy()) or bowl(x, *args) + scale * rng.normal()


def solved(fun, x0=(0, 0), *args, options=(), **more):
    options = {"seed": 1, "maxfev": 150, **dict(options)}
    return minimize(fun, x0, *args, method=method, options=options, **{"bounds": BOX} | more)


def test_the_result_is_scipys_own_with_an_interval():
    calls = []
    result = solved(noisy(calls), (9, 0), ((2, 3),), bounds=Bounds(-2, 4), tol=1e-6)
    assert type(result) is OptimizeResult and (result.success, result.status) == (True, 0)
    assert result.x == pytest.approx([2, 3], abs=0.3) and result.nfev == len(calls) <= 150
    assert result.interval[0] < result.fun < result.interval[1] and result.answer.estimate.fresh
    assert "Best: x0" in repr(result) and np.abs(np.array(calls) - 1).max() <= 3


def test_the_interval_covers_the_true_mean_at_the_answer():
    fun, covered = noisy(scale=2), 0
    for seed in range(30):
        options = {"seed": seed, "maxfev": 60, "confidence": 0.8, "integrality": True}
        result = solved(fun, bounds=[(0, 1), (1, 2)], options=options)
        covered += result.interval[0] <= bowl(result.x) <= result.interval[1]
    assert stats.binom.cdf(covered, 30, 0.8) > 1e-3


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([[1, 1]], 1, 1),
        {"type": "eq", "fun": lambda x, total: x.sum() - total, "args": [1]},
        [NonlinearConstraint(lambda x: [0.1 * x.sum(), 3], [-np.inf, 0], [0.1, 5])],
    ],
)
def test_no_call_breaks_a_linear_constraint_in_any_form_even_if_x0_does(constraints):
    calls = []
    result = solved(noisy(calls), (3, 3), constraints=constraints, options={"maxfev": 80})
    assert result.x == pytest.approx([0, 1], abs=0.3) and np.sum(calls, axis=1).max() < 1 + 1e-9


def test_a_curved_constraint_is_met_or_reported():
    result = solved(
        bowl, constraints={"type": "ineq", "fun": lambda x: 1 - x @ x}, options={"maxfev": 40}
    )
    assert result.success and result.x @ result.x <= 1
    assert (5**0.5 - 1) ** 2 - 1e-9 <= result.fun < bowl(np.zeros(2))
    never = {"type": "ineq", "fun": lambda x: -1 - x @ x}
    assert not solved(bowl, constraints=never, options={"maxfev": 16}).success


def test_gradients_and_seeds_reach_the_solver_and_the_function():
    def both(x, seed):
        return bowl(x) + np.random.default_rng(seed).normal(), 2 * (x - (1, 2))

    options = {"pass_seed": True, "solver": "robbins-monro"}
    result = solved(
        lambda x, seed: both(x, seed)[0], jac=lambda x, seed: both(x, seed)[1], options=options
    )
    assert result.x == pytest.approx([1, 2], abs=0.3)
    together = solved(lambda x: both(x, 1), jac=True, options={"solver": "robbins-monro"})
    assert together.x == pytest.approx([1, 2], abs=0.3)


def test_a_callback_of_either_kind_follows_the_search_and_can_stop_it():
    points, options = [], {"maxfev": 40}
    result = solved(noisy(), callback=points.append, options=options)
    assert len(points) == result.nit and points[-1].tolist() == result.x.tolist()

    def stop(intermediate_result):
        points.append(intermediate_result.x)
        raise StopIteration

    result = solved(noisy(), callback=stop)
    assert (result.status, result.nit, result.x.tolist()) == (99, 1, points[-1].tolist())


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"bounds": None}, "give bounds"),
        ({"bounds": [(0, 1), (0, None)]}, r"x\[1\] lacks a finite bound"),
        ({"bounds": [(0, 1)] * 3}, "2 pairs"),
        (
            {"constraints": {"type": "eq", "fun": lambda x: x @ x - 1}},
            "equality that is not linear",
        ),
        ({"constraints": {"fun": sum}}, '"type"'),
        ({"constraints": LinearConstraint([[1, 1]], 9)}, "No design"),
        ({"options": {"maxfev": 0}}, "maxfev"),
    ],
)
def test_a_problem_that_cannot_be_searched_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        solved(bowl, **given)


def test_an_unknown_option_warns_as_in_scipy():
    with pytest.warns(OptimizeWarning, match="xatol"):
        solved(bowl, options={"xatol": 1, "maxfev": 10})
