"""What a model returns: a bad number fails its run, and an unused output harms nothing."""

import enum
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pydantic import create_model

import simsift
from simsift.engine.batches import simulate_round
from simsift.models import Batch
from simsift.problem.returned import read_returned, split_by_seed
from tests.driving import start

JOB = {
    "designs": [{"x": x} for x in range(3)],
    "objective": {"minimize": "y"},
    "budget": {"replications": 60},
    "seed": 1,
}


class Touchy:
    def __getattr__(self, name):
        raise RuntimeError("not loaded")

    def __eq__(self, other):
        raise RuntimeError("not comparable")


UNREAL = [
    (-1) ** 0.5,
    np.complex128(1 + 1j),
    np.array([2j], np.complex64),
    pd.NA,
    pd.NaT,
    np.timedelta64("NaT"),
    np.ma.masked,
    np.ma.array([1.0], mask=True),
    np.array([]),
    pd.Series([], dtype=float),
    pd.array([None], dtype="Int64"),
    (),
    Decimal("NaN"),
    Decimal("sNaN"),
    Decimal("-Infinity"),
    Fraction(10**400),
    np.longdouble("inf"),
    np.float16("nan"),
]
CLUTTER = {
    "table": pd.DataFrame({"a": [1, 2]}),
    "trace": np.zeros((7, 300)),
    "ragged": [[1], [2, 3]],
    "nested": {"deep": {"trace": [1, 2, 3] * 40}},
    "touchy": Touchy(),
    "function": lambda: None,
    "gradients": np.ones(77),
    "n" * 500: 1.0,
    ("a", 1): 2.0,
    None: 3.0,
    "huge": 1e149,
    **{f"unreal {i}": value for i, value in enumerate(UNREAL)},
    **{f"customer {i}": float(i) for i in range(1100)},
}


@pytest.mark.parametrize("value", UNREAL, ids=repr)
def test_a_missing_or_unreal_number_fails_its_run(value):
    assert '"y"' in read_returned({"y": value}, ["y"], 1).error
    assert '"y"' in read_returned(value, ["y"], 1).error


@dataclass
class Report:
    y: float
    later: float = field(init=False)


@pytest.mark.parametrize(
    "returned",
    [
        2 + 0j,
        (2,),
        np.array([[2.0]]),
        Decimal(2),
        Report(2),
        SimpleNamespace(y=2),
        create_model("Outputs", y=float)(y=2),
        np.array([(2.0, 1)], dtype=[("y", float), ("z", int)])[0],
        pd.DataFrame({"y": [2], 7: ["text"]}),
        {enum.Enum("Output", {"Y": "y"}, type=str).Y: 2},
    ],
    ids=lambda returned: type(returned).__name__,
)
def test_a_real_number_is_found_in_any_usual_wrapping(returned):
    outcome = read_returned(returned, ["y"], 1)
    assert (outcome.outputs["y"], outcome.error) == (2, None)


def y_of(design, seed):
    return design["x"] + seed % 100 / 100


@pytest.mark.parametrize("options", [{}, {"processes": 2}, {"vectorized": True}], ids=str)
def test_outputs_that_the_job_does_not_use_change_nothing(options):
    plain = simsift.optimize(JOB, y_of)
    result = simsift.optimize(JOB, lambda d, s: CLUTTER | {"y": y_of(d, s), "z": 4}, **options)
    assert (result.design, result.estimate) == (plain.design, plain.estimate)
    assert result.failures is None


def test_a_vectorised_model_fails_only_the_runs_that_are_unreal():
    for column in (np.emath.sqrt([4, -4]), pd.array([2, None]), np.ma.log([np.e**2, -1])):
        good, bad = (read_returned(r, ["y"], 1) for r in split_by_seed({"y": column}, ["y"], 2))
        assert good.outputs == {"y": pytest.approx(2)} and bad.error


def test_a_hosted_models_arrays_are_read_as_tolerantly():
    def simulate(design, seeds):
        y = np.emath.sqrt(np.where(seeds == seeds[0], -1.0, 4.0))
        return Batch({"y": y, "trace": np.zeros(999), "note": "fine"})

    engine = start(JOB)
    round_ = engine.next_round()
    results = simulate_round(simulate, engine.problem, round_)
    first = round_.seeds == round_.seeds[0]
    assert sorted(results.errors) == np.flatnonzero(first).tolist()
    assert set(results.outputs["y"][~first]) == {2}
