import re

import pytest

from simsift import Command, SimulatorError
from simsift.problem.outline import Slot
from simsift.simulators.command import CommandSimulator
from simsift.simulators.programs import decoding, outputs
from simsift.simulators.simulator import Run
from tests.simulators.programs.running import read, run, write
from tests.tables.books import workbook

STATISTICS = """<?xml version="1.0" encoding="UTF-8"?>
<statistics xmlns="urn:example">
    <vehicles count="3" timeLoss="12.5"/>
    <pedestrians count="0" timeLoss="0.00"/>
    <edge id="north" speed="4"/><edge id="a.b" speed="8"/><edge id="3" speed="9"/>
    <wait unit="s">2.5</wait>
</statistics>"""
STEPS = "step,zone,wait\n1,a,2\n2,b,9\n3,a,4\n"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.json", '{"run": {"kpi": {"wait": 2.5, "p95": NaN}}, "trace": [1, 2], "error": null}'),
        ("a.json", '[{"wait": ["2.5"]}]'),
        ("a.json", "2.5\n"),
        ("a.json", '{"wait": 2.5}'.encode("utf-16")),
        ("a.out", '\ufeff{"a": {"wait": 2.5}}'),
        ("a.xml", STATISTICS),
        ("a.xml", "\n" + STATISTICS),
        ("a.out", STATISTICS.encode("utf-16")),
        ("a.xml", '<?xml version="1.0" encoding="Shift_JIS"?><待 wait="2.5"/>'.encode("shift_jis")),
        ("a.csv", "cost,wait\r\n7,2.5\r\n\x1a"),
        (
            "a.csv",
            "Report of run 7\nSeed;99\n\nKosten;Wait [s]\n(€);(s)\n1.234,5;2,5\nEnd of report\n",
        ),
        ("a.csv", 'sep=,\n"cost","wait"\n"$1,200","2.5"\nTotal,9\n'),
        ("a.csv", "metric,value,unit\ncost,7,€\nwait,2.5,s\n"),
        ("a.csv", "wait,2.5\ncost,7\n"),
        ("a.csv", "cost;7\nwait;2,5\n"),
        ("a.csv", "run,wait,0.95\n1,2.5,4\n"),
        ("a.csv", "wait\n2.5\n"),
        ("a.csv", "2.5\n"),
        ("a.txt", "cost\twait\n7\t2.5\n".encode("utf-16")),
        ("a.txt", "| cost | wait |\n|------|------|\n| 7 | 2.5 |\n"),
        ("a.dat", "#  time   wait\n  1.0  0.25D+01\n"),
        ("a.dat", "# wait,time\n2.5,1\n"),
        ("a.txt", "cost 7\nwait 2.5\n"),
        ("a.txt", "the wait is next\nwait = 9\n12 runs done\nwait = 2.5 s\ncost = 7\n"),
        ("a.txt", "[info] Größe: 1\rwait: 2.5\r".encode("cp1252")),
        ("a.txt", "wait = 2.5\n" + "a long listing follows\n" * 50_000),
        ("a.xlsx", workbook(Notes=[["none"]], Results=[["cost", "wait"], [7, 2.5]])),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_an_output_is_found_by_its_name_in_any_kind_of_file(name, content):
    outcome = read({name: content})
    assert (outcome.error, outcome.outputs.get("wait")) == (None, 2.5)


@pytest.mark.parametrize(
    ("name", "content", "path", "value"),
    [
        ("a.xml", STATISTICS, "vehicles.timeLoss", 12.5),
        ("a.xml", STATISTICS, "statistics.pedestrians.timeLoss", 0),
        ("a.xml", STATISTICS, "mean(edge.speed)", 7),
        ("a.xml", STATISTICS, "edge[id=a.b].speed", 8),
        ("a.xml", STATISTICS, "edge[@id='3'].speed", 9),
        ("a.xml", STATISTICS, "edge[1].speed", 4),
        ("a.json", '{"wait": 1, "night": {"wait": 2}}', "wait", 1),
        ("a.json", '{"a.b": {"c": [1, 5, 3]}}', "max(a.b.c)", 5),
        ("a.json", '{"q": [{"n": 1, "w": 6}, {"n": 2, "w": 8}]}', "q[n=2].w", 8),
        ("a.jsonl", '{"w": null}\n{"w": 3}\n', "last(w)", 3),
        ("a.csv", STEPS, "mean(wait)", 5),
        ("a.csv", STEPS, "max( wait )", 9),
        ("a.csv", STEPS, "min(wait)", 2),
        ("a.csv", STEPS, "sum(wait[zone=a])", 6),
        ("a.csv", STEPS, "wait[step=2]", 9),
        ("a.csv", STEPS + "Total,,15\n", "last(wait)", 4),
        ("a.csv", STEPS + "Gesamt,,15\n,,5\n", "max(wait)", 9),
        ("a.csv", STEPS + "Total,,15\n", "wait[step=Total]", 15),
        ("a.csv", "zone,wait\na,2\nb,4\n,6\n", "max(wait)", 4),
        ("a.csv", "step,wait,cost\n-,-,$\n1,2,7\n2,4,7\n", "mean(wait)", 3),
        ("a.csv", "zone,wait,cost\n,min,EUR\na,2,7\n", "wait", 2),
        ("a.csv", STEPS + STEPS, "sum(wait)", 30),
        ("a.csv", "t;Queue.Wait\n1;1.250\n2;1.000,5\n", "mean(Queue.Wait)", 1125.25),
        ("a.csv", "max(queue),queue\n7,1\n", "max(queue)", 7),
        ("a.txt", "Index  v(out)\n0  1e-3\n1  2e-3\n", "last(v(out))", 0.002),
        ("a.xlsx", workbook(Day=[["w"], [1]], Night=[["w"], [2], [4]]), "mean(Night.w)", 3),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_a_pick_finds_and_reduces_values(name, content, path, value):
    outcome = read({name: content}, ["y"], pick={"y": path})
    assert (outcome.error, outcome.outputs.get("y")) == (None, value)


def test_outputs_come_from_several_files_and_from_what_is_printed():
    write("written/a.json", '{"cost": 1, "wait": 2, "more": 6, "gradients": {"cost": {"x": 3}}}')
    write("written/b.csv", "wait\n3\n5\n")
    outcome = run(
        "sh -c 'cp written/* .; echo took 9 s >&2'",
        needed=["cost", "wait", "took"],
        copy="written",
        results=["a.json", "b.csv"],
        pick={"wait": "mean(b.csv:wait)", "unused": "absent"},
        extract={"took": r"took (\S+)"},
    )
    assert outcome.outputs == {"cost": 1, "wait": 4, "took": 9, "more": 6}
    assert outcome.gradients == {"cost": {"x": 3}}


def test_a_pick_reads_what_is_printed_if_there_is_no_results_file():
    assert run(["cat", write("steps", STEPS)], pick={"y": "max(wait)"}).outputs == {"y": 9}


@pytest.mark.parametrize(
    ("files", "name", "message"),
    [
        (
            {"a.xml": STATISTICS},
            "timeLoss",
            "statistics.vehicles.timeLoss, statistics.pedestrians.timeLoss",
        ),
        ({"a.json": '{"w": 1, "night": {"w": 1}}'}, "w", "2 places of a.json: w, night.w"),
        ({"a.json": '{"w": 1}', "b.txt": "w=2"}, "w", "a.json:w, b.txt:w"),
        ({"a.json": '{"w": 1, "w": 2}'}, "w", "2 values"),
        (
            {"a.csv": STEPS},
            "wait",
            'There are 3 values at wait in a.csv. Say which, as in --pick "wait=mean(wait)"',
        ),
        ({"a.dat": STEPS.replace(",", " ")}, "wait", "3 values"),
        ({"a.csv": "w,w\n1,2\n"}, "w", 'the column "w" twice'),
    ],
)
def test_a_name_with_several_values_is_refused_with_the_choices(files, name, message):
    with pytest.raises(SimulatorError, match=re.escape(message)):
        read(files, [name])


def test_one_odd_run_among_good_ones_fails_without_ending_the_job():
    command = Command("sh -c '(echo y; seq {rows}) > a.csv'", results="a.csv")
    simulator = CommandSimulator(command, {"rows": Slot()}, ["y"], None)
    good, odd = (simulator.run([Run(1, {"rows": rows}, 1)])[0] for rows in (1, 2))
    assert good.outputs == {"y": 1} and "2 values" in odd.error


@pytest.mark.parametrize(
    ("name", "content", "path", "message"),
    [
        ("a.json", '{"Wait": 1}', None, 'no output "wait" in a.json. Did you mean "Wait"'),
        ("a.json", '{"wait": 1', None, "not valid JSON"),
        ("a.json", "[" * 100_000, None, "nested too deeply"),
        ("a.json", '{"wait": null}', None, "missing, NaN or infinite"),
        ("a.json", '{"wait": 1' + "0" * 400 + "}", None, "missing, NaN or infinite"),
        ("a.json", '{"wait": "1,234"}', None, "could mean 1234 or 1.234"),
        ("a.json", '{"wait": 0, "error": "no licence"}', None, "no licence"),
        ("a.json", '{"wait": 0, "error": "no licence"}', "wait", "no licence"),
        ("a.json", '{"w": []}', "mean(w)", "no value at w"),
        ("a.xml", STATISTICS[:-5], None, "not valid XML"),
        ("a.xml", STATISTICS, "edge[0].speed", "count from 1 to 3"),
        ("a.xml", STATISTICS, "edge[id=south].speed", 'There are: "north"'),
        ("a.xml", STATISTICS, "vehicle.timeLoss", 'Did you mean "vehicles.timeLoss"'),
        ("a.csv", " \n", None, "a.csv is empty"),
        ("a.csv", "cost,wait\n", None, "no number under it"),
        ("a.csv", "zone,wait\na,broken\nb,1\n", "mean(wait)", '"broken" is not a number'),
        ("a.csv", "wait,cost\n***,***\n1,2\n", "mean(wait)", '"***" is not a number'),
        ("a.csv", "wait,cost\n1,2\n1,2\nNaN,2\n", "last(wait)", 'Row 4, column "wait" is missing'),
        ("a.csv", STEPS, "mean(wiat)", 'Did you mean "wait"'),
        ("a.csv", STEPS + "4,a\n", "last(wait)", "missing"),
        ("a.csv", STEPS + "4,a,NaN\n5,a,1\n", "max(wait)", "missing"),
        (
            "a.csv",
            STEPS + "4,a,****\n",
            "mean(wait)",
            'Row 5, column "wait": "****" is not a number',
        ),
        ("a.txt", "run time wait cost\n1 2 3\n", "wait", "columns are unclear"),
        ("a.txt", "wait = 1\nwait = *****\n", None, "is not a number"),
        ("a.txt", b"\x01\x00\x00\xff" * 9, None, 'no output "wait"'),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_a_value_that_is_not_plain_fails_the_run_with_the_reason(name, content, path, message):
    assert message in read({name: content}, pick=path and {"wait": path}).error


def test_a_file_over_the_limit_is_refused_but_can_be_searched(monkeypatch):
    monkeypatch.setattr(outputs, "MAX_BYTES", 10)
    assert "over the limit" in read({"a.csv": STEPS}).error
    assert read({"a.csv": STEPS}, extract={"wait": r",(\d+)$"}).outputs == {"wait": 4}


@pytest.mark.parametrize(
    ("text", "pattern", "value"),
    [
        ("Wait ..... 1\r\nWait ..... 2.5\r\n", r"^Wait \.+ (\S+)$", 2.5),
        ("WAIT\r\n----\r\n 0.25D+01\r\n", r"WAIT\n-+\n\s*(\S+)", 2.5),
        ("\x1b[1mwait\x1b[0m is 2.5.", r"wait is (\S+)", 2.5),
        ("Wartezeit 2,5 s", r"Wartezeit (\S+)", 2.5),
        ("cost $1,234.50, then", r"cost (\S+)", 1234.5),
        ("load 25%", r"load (\S+)", 0.25),
        ("mean 2.5", r"(mean|avg) (?P<y>\S+)", 2.5),
        ("7,8", r"(\d),", 7),
        ("took 2.5", r"\d\.\d", 2.5),
    ],
)
def test_a_pattern_finds_the_last_match_in_text_of_any_layout(text, pattern, value):
    assert run(["cat", write("log", text)], extract={"y": pattern}).outputs == {"y": value}


@pytest.mark.parametrize(
    ("text", "pattern", "message"),
    [
        ("y 1.5e-03", r"y ([\d.]+)", "only a part"),
        ("y 1,234.5", r"y ([\d.]+)", "only a part"),
        ("y 2.5", r"y (\d+)", "only a part"),
        ("y = -2.5", r"y.*?([\d.]+)", "only a part"),
        ("y = 25", r"y.*(\d+)", "only a part"),
        ("y 1\ny nan", r"y (\S+)", "missing, NaN or infinite"),
        ("y 1\ny failed", r"y (\S+)", '"failed" in the line "y failed" is not a number'),
        ("y=1", r"z=(\S+)", "Nothing matches"),
    ],
)
def test_a_match_that_is_not_a_whole_number_fails_the_run(text, pattern, message):
    assert message in run(["cat", write("log", text)], extract={"y": pattern}).error


def test_a_lone_number_is_no_output_where_the_job_has_several():
    assert (
        'no output "y"' in run("printf 'z 1\\n2\\n'", needed="yz", extract={"z": r"z (\d)"}).error
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_patterns_search_all_of_a_long_log_across_its_blocks(encoding, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 64)
    monkeypatch.setattr(decoding, "OVERLAP_CHARACTERS", 30)
    for shift in range(0, 64, 5):
        text = "é\n" * shift + "mean\n123456789\n" + "more\n" * 99
        line = ["cat", write("log", text.encode(encoding))]
        assert run(line, extract={"y": r"^mean\n(\S+)"}).outputs == {"y": 123456789}
        assert '"mean"' in run(line, fail_on="^mean$").error


def test_the_user_says_which_statuses_and_which_words_mean_failure():
    good, bad = "sh -c 'echo y=1; exit 1'", "sh -c 'echo y=0; echo meas failed! >&2'"
    assert "add --ok-status 1" in run(good).error
    assert "--ok-status" not in run("false").error
    assert run(good, ok_status=[1]).outputs == run("echo 1", ok_status=1).outputs == {"y": 1}
    assert "status 1" in run(good, ok_status=[2]).error
    assert run(bad).error is None
    assert (
        'printed "meas failed!"' in run(bad, fail_on=["singular", re.compile("FAILED", re.I)]).error
    )


def test_a_run_that_timed_out_has_failed_whatever_its_status():
    assert "No result" in run("sh -c 'echo y=1; sleep 60'", timeout=0.1, ok_status=[-9]).error


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"extract": {"y": "(a"}}, "not a regular expression"),
        ({"fail_on": "error|"}, "matches any text"),
        ({"extract": "y=(.*)"}, "a dict by output"),
        ({"pick": {"y": " "}}, "needs a path"),
        ({"pick": {"y": "a"}, "extract": {"y": "a"}}, "not both"),
        ({"ok_status": ["1"]}, "whole numbers"),
    ],
)
def test_options_that_cannot_work_are_refused(options, message):
    with pytest.raises(SimulatorError, match=message):
        run("echo 1", **options)
