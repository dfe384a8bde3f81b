"""The user's settings apply to the model, and never to the solver."""

import decimal
import logging
import threading
import warnings
from contextlib import contextmanager

import numpy as np
import pytest
import scipy.special

import simsift
from simsift.problem.numerics import own_numerics

JOB = {
    "variables": [
        {"name": "x", "type": "continuous", "low": 1e-9, "high": 5, "log": True},
        {"name": "n", "type": "continuous", "low": 0, "high": 9, "step": 0.25},
    ],
    "objective": {"minimize": "y"},
    "constraints": ["x * n <= 8", "prob(y > 1000) <= 0.2"],
    "budget": {"replications": 60},
    "seed": 1,
}


def model(design, seed):
    return {"y": (design["x"] - 1) ** 2 + design["n"] + seed % 9 / 9, "tiny": seed * 1e-300}


@contextmanager
def strictest():
    with (
        np.errstate(all="raise"),
        np.printoptions(precision=1, threshold=2, legacy="1.13"),
        scipy.special.errstate(all="raise"),
        decimal.localcontext(prec=1, traps=list(decimal.getcontext().traps)),
        warnings.catch_warnings(action="error"),
    ):
        yield


@pytest.mark.parametrize("solver", ["auto", "cma-es"])
def test_the_answer_is_the_same_under_the_strictest_settings(solver, caplog):
    job = JOB | {"solver": solver}
    usual = simsift.optimize(job, model)
    with strictest(), caplog.at_level(logging.DEBUG):
        filters, state = warnings.filters[:], np.random.get_state()[1:3]
        assert simsift.validate(job).solver == solver
        assert simsift.optimize(job, model) == usual
        assert warnings.filters == filters
        np.testing.assert_equal(np.random.get_state()[1:3], state)


def test_a_stored_job_is_shielded_too(tmp_path):
    usual = simsift.optimize(JOB, model)
    with strictest():
        result = simsift.optimize(JOB, model, storage=tmp_path / "study.db")
        assert result == usual and list(result.job.rows("designs"))


@pytest.mark.parametrize("processes", [1, 2])
def test_the_model_keeps_the_users_settings(processes):
    with np.errstate(all="raise"), pytest.raises(simsift.JobFailed, match="FloatingPointError"):
        simsift.optimize(JOB, lambda d, s: np.exp(np.float64(-1e4)), processes=processes)


def test_another_thread_hears_its_warnings_while_the_solver_thinks():
    with warnings.catch_warnings(record=True, action="always") as heard, own_numerics():
        warnings.warn("of the solver", stacklevel=1)
        thread = threading.Thread(target=warnings.warn, args=["of the model"])
        thread.start()
        thread.join()
    assert [str(warning.message) for warning in heard] == ["of the model"]
