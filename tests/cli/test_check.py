"""`simsift check`, and the options for programs that it shares with other commands."""

import json
from pathlib import Path

import pytest

JOB = {
    "variables": [{"name": "x", "type": "integer", "low": 1, "high": 5}],
    "objective": {"minimize": "cost + wait"},
    "budget": {"replications": 20},
    "seed": 1,
}
PROGRAM = [
    *("--command", "sh -c 'cp deck out.csv; cat base; exit 3'", "--ok-status", 3),
    *("--template", "deck.tpl", "--copy", "base", "--results", "out.csv"),
    *("--pick", "cost=max(c[kind=a])", "--extract", r"wait=took (\S+)", "--fail-on", "panic"),
]


@pytest.fixture
def files(cli):
    Path("job.json").write_text(json.dumps(JOB))
    Path("deck.tpl").write_text("kind,c\na,0\na,{{x}}\nb,99\n")
    Path("base").write_text("took 10 s")


def test_every_command_that_simulates_takes_a_programs_files(cli, files):
    result = json.loads(cli("run", "job.json", *PROGRAM, "--keep-failed", "--json").out)
    assert (result["design"], result["estimate"]["value"]) == ({"x": 1}, 11)
    assert json.loads(cli("check", "job.json", *PROGRAM, "--json").out)["findings"]["outputs"][
        "outputs"
    ] == {"cost": 3, "wait": 10}
    stored = ("--storage", "study.db", "--json")
    job = json.loads(cli("submit", "job.json", *stored).out)["id"]
    assert json.loads(cli("simulate", job, *PROGRAM, *stored).out)["design"] == {"x": 1}
    (tried,) = json.loads(cli("try", job, "x=4", "--replications", 2, *PROGRAM, *stored).out)
    assert tried["estimate"]["value"] == 14


def test_findings_go_to_standard_output_and_the_models_prints_do_not(cli, files):
    Path("model.py").write_text(
        "import os\ndef model(design, seed):\n    os.write(1, b'chatter')\n"
        "    return {'cost': design['x'], 'wait': 0}\n"
    )
    done = cli("check", "job.json", "--model", "model.py")
    assert done.status == 0 and "chatter" in done.err and "chatter" not in done.out
    assert done.out.startswith("ok       The outputs are found: cost 3, wait 0.\n")
    assert "\nwarning  8 seeds all gave the same outputs." in done.out and "Remedy: " in done.out
    assert done.out.endswith(" runs found 1 warning.\n")


def test_a_problem_gives_the_status_2(cli, files):
    done = cli("check", "job.json", "--command", "echo cost={x}")
    assert done.status == 2 and 'no output "wait"' in " ".join(done.out.split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--template", "deck.tpl"], "--template goes with --command"),
        (["--command", "true", "--pick", "a.b"], 'as in --pick "OUTPUT=a.b"'),
        (["--command", "true", "--pick", "edge[id=a].speed"], "Name the output first"),
        (["--command", "true", "--extract", r"wait\s*=\s*(\S+)"], "Name the output first"),
        (["--command", "true", "--pick", "a=b", "--pick", "a=c"], "the output a twice"),
        (["--command", "true", "--template", "base"], 'passes on "x"'),
    ],
)
def test_options_that_cannot_work_are_explained(cli, files, options, message):
    done = cli("run", "job.json", *options)
    assert done.status == 2 and message in done.err
