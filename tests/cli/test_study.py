"""A study from the command line, in one file."""

import json
from pathlib import Path

import pytest

import simsift
from tests import roster
from tests.client import shop

MODEL = ("--model", f"{shop.__file__}:model")
FILE = ("--storage", "study.db")


@pytest.fixture
def job_id(cli):
    Path("job.json").write_text(json.dumps(shop.JOB))
    ran = cli("run", "job.json", *MODEL, *FILE)
    assert ran.out.startswith("Best: tills 3, rule one queue.")
    return ran.err.split()[-1]


def test_a_changed_job_is_refused_and_then_run_on_the_old_runs(cli, job_id):
    assert job_id in cli("jobs", *FILE).out
    Path("job.json").write_text(json.dumps(shop.JOB | {"constraints": ["mean(wait) <= 3.5"]}))
    refused = cli("run", "job.json", *MODEL, *FILE)
    assert refused.status == 2 and f"--reuse {job_id}" in refused.err
    reused = json.loads(cli("run", "job.json", *MODEL, *FILE, "--reuse", job_id, "--json").out)
    assert reused["design"]["tills"] == 4 and reused["data"]["runs"] == 300

    assert cli("export", job_id, "runs", "-o", "runs.csv", *FILE).status == 0
    assert "300 earlier runs" in cli("validate", "job.json", "--data", "runs.csv").out
    assert json.loads(cli("run", "job.json", *MODEL, "--data", "runs.csv", "--json").out) == reused


def test_ideas_are_tried_and_judged_in_words(cli, job_id):
    ideas = ("tills=4", "rule==own", "tills=2", '{"tills": 5}')
    lines = cli("try", job_id, *ideas, *MODEL, *FILE).out.splitlines()
    assert [line.split(" than")[0] for line in lines] == [
        "tills 4, rule =own: worse",
        "tills 2, rule one queue: better",
        "tills 5, rule one queue: worse",
    ]
    assert "It breaks mean(wait) <= 4.5" in lines[1]
    assert cli("try", job_id, *FILE).out.splitlines() == lines
    for words, said in [(("tills=4",), "--model"), (("four", *MODEL), "NAME=VALUE")]:
        refused = cli("try", job_id, *words, *FILE)
        assert refused.status == 2 and said in refused.err


def test_a_mistyped_file_is_not_created_by_a_command_that_reads(cli):
    refused = cli("jobs", "--storage", "stduy.db")
    assert refused.status == 2 and "no file stduy.db" in refused.err and not list(Path().iterdir())


def test_an_idea_sets_vectors_elements_switches_and_subsets(cli):
    job = simsift.optimize(roster.JOB, roster.model, storage="study.db").job
    ideas = ["staff=7", "staff[2]=11", "overtime=Yes", "hours=2", "sites=far, west"]
    ideas += ["staff=[5,9,5]", "overtime=false", "sites=north,=east"]
    ideas += ["staff=5,9,6", "overtime=0", "sites="]
    options = ("--model", f"{roster.__file__}:model", "--replications", 2, "--json", *FILE)
    assert [item["design"] for item in json.loads(cli("try", job.id, *ideas, *options).out)] == [
        {"staff": [7, 11, 7], "overtime": True, "hours": 2, "sites": ["far, west"]},
        {"staff": [5, 9, 5], "overtime": False, "sites": ["north", "=east"]},
        {"staff": [5, 9, 6], "overtime": False, "sites": []},
    ]
    assert '"staff" has 3 elements' in cli("try", job.id, "staff[4]=1", *options).err


def test_a_designs_name_is_printed_and_can_be_tried(cli):
    Path("job.json").write_text(json.dumps(roster.NAMED))
    options = ("--model", f"{roster.__file__}:tills", *FILE)
    ran = cli("run", "job.json", *options)
    header, best = ran.out.split("\n\n")[1].splitlines()[:2]
    assert header.split() == ["name", "tills", "rota", "daily", "cost", "patience"]
    assert best.startswith("extra till  ")
    job_id = ran.err.split()[-1]
    assert "runs  extra till (tills 5, rota [2, 2]): " in cli("watch", job_id, *FILE).err
    assert cli("try", job_id, "today", *options).out.startswith(
        "today (tills 4, rota [1, 2]): worse"
    )
    assert 'Did you mean "today"?' in cli("try", job_id, "toady", *options).err
