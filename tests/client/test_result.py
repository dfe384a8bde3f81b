import copy
import json
import pickle
import subprocess
import sys

import pytest

import simsift
from tests.client.shop import JOB, model


def flaky(design, seed):
    return {"error": "crashed"} if seed % 50 == 0 else model(design, seed)


def test_a_job_that_ran_in_memory_has_the_tables_and_future_of_a_stored_one():
    result = simsift.optimize(JOB, flaky, on_event=id)
    stored = simsift.Local().submit(JOB).simulate(flaky)
    assert result.job is result.job and result.job.wait() == result == stored
    for table in ("contenders", "designs", "incumbents", "runs", "tries"):
        mine, theirs = (
            each.to_pandas(table).drop(columns=["worker", "told_at"], errors="ignore")
            for each in (result, stored)
        )
        assert mine.equals(theirs[mine.columns]), table
    assert result.job.extend(100).simulate(flaky) == stored.job.extend(100).simulate(flaky)
    with pytest.raises(simsift.SimsiftError, match="It has: designs, runs"):
        result.to_pandas("run")


def test_a_result_is_still_plain_data():
    result = simsift.optimize(JOB, model)
    assert result.job
    for other in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert other == result == json.loads(json.dumps(result))
        assert other.estimate.value == result.estimate.value
        with pytest.raises(simsift.SimsiftError, match="storage"):
            other.to_pandas("runs")


def test_the_figure_ends_at_the_answer_and_keeps_names_as_text():
    result = simsift.optimize(JOB | {"name": "<b>$5$</b>"}, model)
    figure = result.plot()
    assert figure.layout.title.text == "&lt;b&gt;&#36;5&#36;&lt;/b&gt;"
    assert (figure.data[-1].x, figure.data[-1].y) == ((300,), (result.estimate.value,))
    both = JOB | {"objective": [{"minimize": "tills + cost"}, {"minimize": "wait"}]}
    result = simsift.optimize(both, model)
    assert list(result.plot().data[0].y) == [item.estimates[1].value for item in result.pareto]


def test_optimize_in_memory_loads_no_database_or_figure_library():
    script = (
        "import sys, simsift; assert 'numpy' not in sys.modules\n"
        f"simsift.optimize({JOB}, lambda design, seed: dict(cost=1, wait=1))\n"
        "print(sorted({'sqlalchemy', 'httpx', 'plotly', 'fastapi'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
