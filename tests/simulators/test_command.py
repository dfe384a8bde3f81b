import json
import shlex
import threading

import psutil
import pytest

from simsift import Command, SimulatorError
from simsift.problem.outline import Slot
from simsift.simulators.command import CommandSimulator
from simsift.simulators.simulator import Run, Stopped
from tests.servers import until


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def run(line, design=None, timeout=None, cwd=None):
    design = design or {"x": 2}
    simulator = CommandSimulator(Command(line, cwd), dict.fromkeys(design, Slot()), ["y"], timeout)
    return simulator.run([Run(7, design, 99)])[0]


def test_values_arrive_as_single_arguments_on_stdin_and_in_the_environment(tmp_path):
    script = 'printf "%s\\n" "$@" "$SIMSIFT_SEED" > arguments; cat > stdin; echo 1'
    design = {"rule": "a b; touch x $HOME {seed}", "order": [3, 1], "on": True, "my rate": 0.1}
    line = f"sh -c {shlex.quote(script)} sh {{rule}} --order={{order}} {{on}} '{{my rate}}'"
    assert run(line + " {seed}-{id} {{on}} {}", design, cwd=tmp_path).outputs == {"y": 1}
    assert (tmp_path / "arguments").read_text().splitlines() == [
        *(design["rule"], "--order=3,1", "true", "0.1", "99-7", "{on}", "{}", "99")
    ]
    assert json.loads((tmp_path / "stdin").read_text()) == design


def test_a_failed_run_keeps_its_status_and_stderr():
    error = run("sh -c 'echo y=1; echo licence expired >&2; exit 3'").error
    assert "exited with status 3" in error and "stderr: licence expired" in error
    assert "signal 9" in run("sh -c 'kill -9 $$'").error
    assert 'no output "y"' in run("echo hello").error


def test_the_result_is_found_after_a_huge_log_and_bytes_that_are_not_text():
    assert run(["sh", "-c", r"seq 500000; printf '\377\n'; echo y={x}"]).outputs == {"y": 2}


def test_utf16_output_is_read(tmp_path):
    (tmp_path / "printed").write_text("y=4\r\n", "utf-16")
    assert run("cat printed", cwd=tmp_path).outputs == {"y": 4}


def test_a_timeout_ends_the_program_and_what_it_started(tmp_path):
    outcome = run("sh -c 'sleep 60 & echo $! > pid; wait'", timeout=1, cwd=tmp_path)
    assert "No result within 1 seconds" in outcome.error
    until(lambda: has_ended(int((tmp_path / "pid").read_text())))


def test_a_closed_simulator_stops_its_run_without_failing_it():
    simulator = CommandSimulator(Command("sleep 61"), {}, ["y"], None)

    def close_once_running():
        until(lambda: any(p.name() == "sleep" for p in psutil.Process().children()))
        simulator.close()

    threading.Thread(target=close_once_running).start()
    with pytest.raises(Stopped):
        simulator.run([Run(1, {}, 1)])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("./absent {x}", "Cannot run ./absent: No such file"),
        ("echo {sed}", 'Did you mean "seed"'),
        ("echo 1 | cat", "without a shell"),
        ("echo 'one", "cannot be split"),
        (" ", "empty"),
    ],
)
def test_a_command_that_cannot_work_is_refused(line, message):
    with pytest.raises(SimulatorError, match=message):
        run(line)
