"""Windows's rules are tested everywhere, and its own processes where there are any."""

import _thread
import json
import os
import signal
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

import simsift
from simsift import Command, SimulatorError
from simsift.simulators import crew
from simsift.simulators.process_group import describe_exit
from simsift.simulators.programs import decoding, line, process, windows
from tests.simulators.programs.running import run, write

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="Needs cmd.exe.")
SLEEPER = "import os, time; open('pid-%d' % os.getpid(), 'w').close(); time.sleep(60)"


def sleepers():
    return [int(path.name[4:]) for path in Path().glob("pid-*")]


def all_end(pids):
    _, alive = psutil.wait_procs([psutil.Process(p) for p in pids if psutil.pid_exists(p)], 0.2)
    return all(process.status() == psutil.STATUS_ZOMBIE for process in alive)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            r'"C:\Program Files\sim.exe" -o C:\out\ x',
            [r"C:\Program Files\sim.exe", "-o", "C:\\out\\", "x"],
        ),
        (r'\\host\share\sim "\\host\a b\" ""', [r"\\host\share\sim", "\\\\host\\a b\\", ""]),
        (r"sim C:\O'Brien\a C:\D'Arcy\b", ["sim", r"C:\O'Brien\a", r"C:\D'Arcy\b"]),
        (r"""sim 'C:\a b' --x='1 "2"' /in:"a b"c""", ["sim", r"C:\a b", '--x=1 "2"', "/in:a bc"]),
        ('sim "say ""a"" it\'s" #1', ["sim", 'say "a" it\'s', "#1"]),
    ],
)
def test_paths_survive_splitting(text, words, monkeypatch):
    monkeypatch.setattr(line, "WINDOWS", True)
    assert Command(text).arguments() == words


@pytest.mark.parametrize(("text", "message"), [('sim "a', "cannot be split"), ("a > b", "shell")])
def test_a_line_that_needs_a_prompt_is_refused(text, message, monkeypatch):
    monkeypatch.setattr(line, "WINDOWS", True)
    with pytest.raises(SimulatorError, match=message):
        Command(text).arguments()


def test_a_program_is_found_by_pathext_here_and_then_along_the_path(monkeypatch):
    for name in ("sim", "sim.js", "sim.cmd", "sim.bat", "far/sim.exe", "far/tool-1.2.cmd"):
        write(name, "")
    monkeypatch.setenv("PATHEXT", ".JS;.EXE;.CMD;.BAT")
    monkeypatch.setenv("PATH", f'"{Path("far").absolute()}"')
    found = {
        "sim": "sim.cmd",
        "sim.bat": "sim.bat",
        "far/sim": "far/sim.exe",
        "tool-1.2": "far/tool-1.2.cmd",
    }
    for name, path in found.items():
        assert windows.find_program(name, [os.getcwd()]) == os.path.abspath(path)
    assert windows.find_program("./tool-1.2", [os.getcwd()]) is None


@pytest.mark.parametrize("value", ["R&D", "%x%", "!x!", 'a"b', "a|b", "a>b", "a<b", "a^b", "a\nb"])
@pytest.mark.parametrize("text", ["sim {x}", "other.CMD. --x={x}", "cmd /c sim {x}"])
def test_a_value_that_a_batch_file_would_act_on_is_refused(text, value, monkeypatch):
    monkeypatch.setattr(line, "WINDOWS", True)
    write("sim.bat", "@echo y=1")
    with pytest.raises(SimulatorError, match=r"cmd\.exe would act on"):
        run(text, {"x": value})


def test_such_a_value_is_refused_in_a_template_of_a_batch_file_too():
    write("go.bat.tpl", "sim {{x}}")
    with pytest.raises(SimulatorError, match=r"cannot go to go\.bat"):
        run("go", {"x": "R&D"}, templates="go.bat.tpl")


def test_a_batch_files_arguments_are_quoted_where_the_prompt_would_split_them():
    found = windows.batch_line([r"C:\R&D\sim.bat", "-x", "3,1", "", "a b\\", "k=(v)"])
    assert found.endswith(
        r'cmd.exe" /d /v:off /s /c ""C:\R&D\sim.bat" -x "3,1" "" "a b\\" "k=(v)""'
    )


@pytest.mark.parametrize(
    ("pages", "name", "remark"),
    [
        (["cp1252", "cp850"], "größe", "Lizenz ungültig"),
        (["cp1251", "cp866"], "время", "нет лицензии"),
    ],
)
def test_output_is_read_in_either_of_the_systems_code_pages(pages, name, remark, monkeypatch):
    monkeypatch.setattr(decoding, "code_pages", lambda: pages)
    show = [sys.executable, "-Sc", "import os; os.write(1, open('log', 'rb').read())"]
    for page in pages:
        write("log", f"{name}=4\r\n".encode(page))
        assert run(show, needed=[name]).outputs == {name: 4}
        write("log", remark.encode(page))
        assert remark in run(show).error


def test_a_crash_is_given_by_the_number_that_can_be_looked_up():
    assert describe_exit(3221225477) == "exited with status -1073741819 (0xC0000005)"


def test_a_timeout_ends_a_simulator_that_a_launcher_started_in_another_group():
    write("sleeper.py", SLEEPER)
    write("sim.bat", f'@"{sys.executable}" sleeper.py\r\n@echo went on > after\r\n')
    launcher = (
        "sim"
        if sys.platform == "win32"
        else ["sh", "-c", 'setsid "$0" -S sleeper.py; echo > after', sys.executable]
    )
    for timeout in (0.5, 5, 30):
        assert "No result" in run(launcher, timeout=timeout).error
        if sleepers():
            break
    assert sleepers() and all_end(sleepers()) and not Path("after").exists()


@pytest.mark.parametrize("processes", [1, 2])
def test_ctrl_c_is_seen_though_it_breaks_no_wait_and_fails_no_run(processes, monkeypatch, caplog):
    """interrupt_main, like Ctrl-C on Windows, only sets a flag."""
    for module in (crew, process):
        monkeypatch.setattr(module, "WAKE_SECONDS", 0.05)

    def interrupt():
        while len(sleepers()) < processes:
            time.sleep(0.01)
        _thread.interrupt_main()

    job = {
        "designs": [{"x": 1}, {"x": 2}],
        "objective": {"minimize": "y"},
        "budget": {"replications": 20},
    }
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        simsift.optimize(
            job,
            Command([sys.executable, "-Sc", SLEEPER + "; open('done', 'w')"]),
            processes=processes,
        )
    signal.signal(signal.SIGINT, previous)
    assert all_end(sleepers()) and not Path("done").exists() and not caplog.messages


@on_windows
def test_a_batch_file_passes_each_value_on_as_one_argument():
    write("a b/show.py", "import json, sys; json.dump(sys.argv[1:], open('seen', 'w'))")
    write("a b/sim.cmd", f'@"{sys.executable}" "%~dp0show.py" %1 %2 %3 %4\r\n@echo y=1\r\n')
    design = {"a": "first (in)", "b": [3, 1], "c": "k=v;w", "d": "x y\\"}
    assert run(r'"a b\sim" {a} {b} {c} {d}', design).outputs == {"y": 1}
    assert json.loads(Path("seen").read_text()) == ["first (in)", "3,1", "k=v;w", "x y\\"]


@on_windows
def test_a_batch_file_works_in_the_runs_own_folder(scratch):
    write("deck.in.tpl", "y={{x}}\r\n")
    write("sim.bat", "@copy deck.in out.txt\r\n@attrib +r out.txt\r\n@exit /b 3\r\n")
    template = f"{Path('deck.in.tpl').absolute()}:deck.in"
    assert run("sim", {"x": 4}, templates=template, results="out.txt", ok_status=3).outputs == {
        "y": 4
    }
    assert not os.listdir(scratch)


@on_windows
def test_a_program_gets_any_value_as_text():
    show = "import sys; open('seen', 'w').write(sys.argv[1]); print(1)"
    assert run([sys.executable, "-c", show, "{x}"], {"x": 'R&D %PATH% "a"'}).error is None
    assert Path("seen").read_text() == 'R&D %PATH% "a"'
