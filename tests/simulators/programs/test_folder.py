import os
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from simsift import Command, SimulatorError
from simsift.problem.outline import Slot
from simsift.simulators.command import CommandSimulator
from simsift.simulators.programs import folder
from simsift.simulators.simulator import Run
from tests.simulators.programs.running import run, write


def test_parallel_runs_each_read_their_own_input_and_leave_nothing(scratch):
    write("deck.in.tpl", "cost={{x}}\n")
    command = Command(
        "sh -c 'sleep 0.02; cp deck.in report.txt'", templates="deck.in.tpl", results="report.txt"
    )
    crew = [CommandSimulator(command, {"x": Slot()}, ["cost"], None) for _ in range(8)]
    with ThreadPoolExecutor(8) as pool:
        found = pool.map(lambda x: crew[x].run([Run(1, {"x": x}, 1)])[0].outputs["cost"], range(8))
    assert list(found) == list(range(8))
    assert not os.listdir(scratch) and os.listdir() == ["deck.in.tpl"]


def test_a_command_without_files_runs_in_the_current_folder():
    run("sh -c 'echo 1 | tee here'", extract={"y": r"\d"}, ok_status=[3])
    assert os.listdir() == ["here"]


@pytest.mark.parametrize(
    ("copy", "template", "place"),
    [
        ("case", "case/system/deck.tpl", "case/system/deck"),
        ("case/", "case/system/deck", "case/system/deck"),
        ("case", "deck.tpl:case/system/deck", "case/system/deck"),
        ("case", "deck.tpl:case/system", "case/system/deck"),
        ("case/.", "case/system/deck.tpl", "system/deck"),
        ("case:other", "case/system/deck.tpl", "other/system/deck"),
        ("case/system/deck", "deck.tpl", "deck"),
        ("case", "deck.tpl:new/deck", "new/deck"),
    ],
)
def test_a_template_lands_where_it_is_told_even_over_a_copy(copy, template, place):
    write("case/system/deck", "y=-1").chmod(0o444)
    source = write(template.partition(":")[0], "y={{x}}")
    assert run(["cat", place], {"x": 4}, templates=[template], copy=[copy]).outputs == {"y": 4}
    assert source.read_text() == "y={{x}}"


def test_a_run_cannot_change_an_original_through_a_link():
    original = write("elsewhere/data", "y=1")
    Path("case").mkdir()
    Path("case/data").symlink_to(original.absolute())
    Path("case/loop").symlink_to(".")
    Path("case/dangling").symlink_to("nothing")
    assert run("sh -c 'cat case/data; echo y=2 > case/data'", copy="case").outputs == {"y": 1}
    assert original.read_text() == "y=1"


@pytest.mark.parametrize("results", ["case/out.txt", "case/*.txt", "./case/{name}.txt"])
@pytest.mark.parametrize("copy", ["case", "."])
def test_a_stale_results_file_is_never_read(copy, results):
    stale = write("case/out.txt", "y=1")
    outcome = run("true {name}", {"name": "out"}, copy=copy, results=results)
    assert "The program wrote no case/" in outcome.error and stale.exists()


def test_a_results_file_may_be_named_by_the_run_or_by_the_program():
    line = "sh -c 'echo y=1 > [99].txt; echo z=2 > at-$$.log'"
    assert run(line, needed="yz", results=["[{seed}].txt", "at-*.log"]).outputs == {"y": 1, "z": 2}
    assert "Several files match" in run(line, results="*").error


def test_programs_and_scripts_are_found_from_where_they_were_typed(monkeypatch, tmp_path):
    write("bin/sim", "#!/bin/sh\necho y=1 > out").chmod(0o755)
    write("sibling.py", "Y = 1")
    write("model.py", "import sibling; open('out', 'w').write(f'y={sibling.Y}')")
    monkeypatch.setenv("PATH", f"bin:{os.environ['PATH']}")
    python = [os.path.relpath(sys.executable), "model.py"]
    for line in ("./bin/sim", "bin/sim", "sim", "sh bin/sim", python):
        assert run(line, results="out").outputs == {"y": 1}
    monkeypatch.chdir(tmp_path)
    assert run("bin/sim", results="out", copy="model.py", cwd="home").outputs == {"y": 1}
    assert not list(tmp_path.rglob("out"))


def test_a_program_that_is_a_template_runs_from_the_runs_folder():
    write("go.sh", "#!/bin/sh\necho y=-1").chmod(0o755)
    write("go.sh.tpl", "#!/bin/sh\necho y={{x}}").chmod(0o755)
    assert run("./go.sh", {"x": 3}, templates="go.sh.tpl").outputs == {"y": 3}


def test_a_file_that_was_not_copied_is_named_and_never_shared():
    write("data/net.xml", "y=1")
    error = run("cp data/net.xml out", results="out").error
    assert "add --copy data/net.xml:data/net.xml" in error
    outcome = run("cp data/net.xml out", results="out", copy="data/net.xml:data/net.xml")
    assert outcome.outputs == {"y": 1}


def test_only_a_failed_runs_folder_is_kept_and_only_on_request(scratch):
    write("deck.tpl", "y={{x}}")
    failing = "sh -c 'mkdir d; touch d/f; chmod 500 d; echo diverged >&2; exit 4'"
    assert run("cat deck", {"x": 1}, templates="deck.tpl", keep_failed=True).error is None
    assert "status 4" in run(failing, {"x": 2}, templates="deck.tpl").error
    assert "No result" in run("sleep 60", {"x": 2}, timeout=0.05, templates="deck.tpl").error
    assert not os.listdir(scratch)
    error = run(failing, {"x": 3}, templates="deck.tpl", keep_failed=True).error
    kept = Path(re.search("is kept: (.*)", error)[1])
    assert (kept / "deck").read_text() == "y=3"
    assert (kept / "simsift-stderr.txt").read_text() == "diverged\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"templates": "absent.tpl"}, "there is no .*absent.tpl"),
        ({"copy": ""}, "no path"),
        ({"templates": "a"}, "Is a directory"),
        ({"results": "/tmp/out"}, "outside the run's own folder"),
        ({"results": "a/../../out"}, "outside the run's own folder"),
        ({"templates": "a/deck:../deck"}, "outside the run's own folder"),
        ({"copy": ["a/deck", "b/deck"]}, "would both be deck"),
        ({"templates": ["a/deck", "b/deck"]}, "would both be deck"),
        ({"templates": "a/deck", "results": "deck"}, "both a template and a results file"),
        ({"copy": ".."}, "made inside it"),
        ({"copy": "."}, "over 3 files"),
        ({"keep_failed": True}, "only with --template"),
    ],
)
def test_files_that_cannot_work_are_refused_before_any_run(options, message, monkeypatch):
    write("a/deck", "1"), write("b/deck", "2")
    monkeypatch.setattr(folder, "MAX_FILES", 3)
    with pytest.raises(SimulatorError, match=message):
        run(["touch", Path("ran").absolute()], **options)
    assert not Path("ran").exists()


def test_a_value_cannot_lead_to_a_file_outside_the_runs_folder(scratch):
    precious = write(scratch / "precious", "y=1")
    with pytest.raises(SimulatorError, match="outside"):
        run("true {name}", {"name": "../precious"}, results="{name}")
    assert os.listdir(scratch) == [precious.name]
