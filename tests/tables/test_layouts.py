import random
import re
import shlex

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simsift.problem.errors import SpecError
from simsift.tables.options import TableOptions, typed
from simsift.tables.results import plain_table, read_results
from tests.tables import exports as e
from tests.tables.books import workbook
from tests.tables.earlier import read_data
from tests.tables.exports import FAST, RUNS, SLOW, compare, table, values

MOVED = {"by": ["cranes"], "column": "moved"}
AGENTS = table(
    ",RunId,Step,cranes,moved,AgentID,load",
    *[(3 * i + a, i, 9, n, y, a, a * i % 4) for i, (n, _, y) in enumerate(RUNS) for a in range(3)],
)
FOREIGN = table(
    "Kräne,Lauf,Schritt,Menge", *[(n, r, t, y - 2 + t) for n, r, y in RUNS for t in range(3)]
)
PER_SCENARIO = "\n".join(
    table(f"Cranes,{n}", "rep,moved", *enumerate(ys, 1)) for n, ys in ((2, SLOW), (3, FAST))
)
TWO_LEVELS = table(
    ",slow,,fast,",
    "rep,moved,idle,moved,idle",
    *[(r, y, r / 7, FAST[r - 1], 1) for _, r, y in RUNS[:5]],
)
DAYS = table("scenario,day,moved", *[(f"{n} cranes", rep, y) for n, rep, y in RUNS])

READ = {
    "settings above the table": (e.PREAMBLE + e.LONG, {}),
    "names and values above the table": ("Model,Harbour\nRuns,5\nLength,480\n\n" + e.BARE, {}),
    "running totals": (e.PREAMBLE + e.STEPS, MOVED),
    "running totals, unaided": (e.STEPS, {}),
    "steps after a warm-up": (e.QUEUE, MOVED | {"reduce": "mean", "where": ["time>=10"]}),
    "steps under other names": (
        FOREIGN,
        {"by": ["Kräne"], "column": "Menge", "run": "Lauf", "reduce": "last"},
    ),
    "days that are runs": (DAYS, {"run": "day"}),
    "agents that repeat the model's value": (AGENTS, MOVED),
    "entities": (e.SHIPS, {"reduce": "mean"}),
    "one entity": (e.SHIPS, {"where": ["ship=SHIP1"]}),
    "statistics in rows": (e.STATISTICS, {"where": ["Metric=Moved", "Statistic!=Maximum"]}),
    "an output named in rows": (e.STATISTICS, {"column": "moved", "where": ["Statistic=Average"]}),
    "settings in rows": (e.SETTINGS_IN_ROWS, {"column": "moved:sum"}),
    "a column a run": (e.PREAMBLE + e.COLUMNS, MOVED),
    "columns of steps": (e.PREAMBLE + e.COLUMNS_OF_STEPS, MOVED),
    "columns of steps, reduced": (e.COLUMNS_OF_STEPS, MOVED | {"reduce": "min"}),
    "columns of steps, in other words": (e.COLUMNS_OF_STEPS.replace("[run number]", "Lauf"), MOVED),
    "a subtitle under the output": (
        e.REPORT.replace("Moved", "Moved\nper day"),
        {"column": "Moved"},
    ),
    "scenarios over columns": (table(["Scenario", *"aaaaabbbbb"], ["moved", *SLOW, *FAST]), {}),
    "runs across, with ranges": (
        table(["Name", "Low 95%", *e.REPS, "Snitt"], ["a", 59, *SLOW, 64], ["b", 40, *FAST, 44]),
        {},
    ),
    "runs across, by a setting": (table(["cranes", *e.REPS], [2, *SLOW], [3, *FAST]), {}),
    "runs across, with any names": (e.ACROSS.replace("Rep", "Lauf"), {"runs_in_columns": True}),
    "an output in the title": ("Moved\n" + e.ACROSS, {"by": ["Scenario"], "column": "moved"}),
    "a table for each output": (e.REPORT, {"column": "Moved"}),
    "a table for each scenario": (PER_SCENARIO, {"by": ["cranes"]}),
    "columns for each scenario": (TWO_LEVELS, {"by": ["block"], "column": "moved"}),
    "a table by its place": (e.WIDE.replace("slow", "old") + "\n" + e.LONG, {"rows": "8-18"}),
    "joined files, reordered": (
        table(
            "rep,cranes,moved", *[(r, n, y) for n, r, y in RUNS[:5]], "cranes,rep,moved", *RUNS[5:]
        ),
        {},
    ),
}


def resaved(text):
    """As a spreadsheet with decimal commas saves it, every row as long as the longest."""
    rows = [line.split(",") for line in text.splitlines()]
    width = max(map(len, rows))
    lines = (";".join(row + [""] * (width - len(row))) for row in rows)
    return re.sub(r"(?<=\d)\.(?=\d)", ",", "\r\n".join(lines)).encode("utf-16")


def as_workbook(text):
    def cell(text):
        return float(text) if re.fullmatch(r"-?[\d.]+", text) else text or None

    return workbook(runs=[list(map(cell, line.split(","))) for line in text.splitlines()])


@pytest.mark.parametrize("save", [str, resaved, as_workbook])
@pytest.mark.parametrize("layout", READ)
def test_every_layout_gives_the_same_runs(layout, save):
    text, options = READ[layout]
    found = compare(save(text), **options)
    assert (values(found), found.warnings) == ([SLOW, FAST], [])


@pytest.mark.parametrize(
    ("how", "shift"),
    [("last", -2), ("first", -30), ("mean", -10), ("median", -2), ("min", -30), ("max", 2)],
)
def test_a_runs_rows_are_reduced_in_the_order_of_the_clock(how, shift):
    header, *rows = e.QUEUE.splitlines()
    random.Random(1).shuffle(rows)
    found = compare(table(header, *rows), **MOVED, reduce=how)
    assert sorted(found.runs["cranes 2"].values()) == sorted(y + shift for y in SLOW)
    assert found.paired


def test_the_reading_says_what_was_done():
    assert 'Took each run\'s last "[tick]".' in compare(e.STEPS).reading
    assert "Took the sum of each run's rows." in compare(e.SHIPS, reduce="sum").reading


def test_a_run_that_was_cut_short_and_a_pooled_setting_get_warnings():
    short = e.STEPS.removesuffix("10,3,2,45.5\n")
    assert "Check that none was cut short" in compare(short, **MOVED).warnings[0]
    rows = [(i, i // 4, "ab"[i // 2 % 2], i * i) for i in range(8)]
    pooled = compare(table("run,cranes,rule,moved", *rows), **MOVED)
    assert "--by cranes --by rule" in pooled.warnings[0]


def test_joined_files_that_number_their_runs_anew_can_be_independent():
    again = e.LONG + table(*[(f"{n} cranes", rep, y + 1) for n, rep, y in RUNS])
    assert values(compare(again, paired=False))[0] == SLOW + [y + 1 for y in SLOW]


DRIFT = [(name, t, 5 + t / 9 + t % 3 / 50) for name in "ab" for t in range(30)]
GUESSES = {
    "steps": (e.QUEUE, MOVED, "--reduce mean"),
    "entities": (e.SHIPS, {}, "--reduce mean"),
    "entities taken as independent": (e.SHIPS, {"paired": False}, "--reduce mean"),
    "agents with their own values": (AGENTS, {"by": ["cranes"], "column": "load"}, "--reduce"),
    "statistics": (e.STATISTICS, {}, "--where Statistic=Average"),
    "the mean of unlike statistics": (e.STATISTICS, {"reduce": "mean"}, "--where"),
    "statistics as scenarios": (e.STATISTICS, {"by": ["Scenario", "Metric"]}, "--where Metric="),
    "settings in rows": (e.SETTINGS_IN_ROWS, {"column": "value"}, "--where name=moved:sum"),
    "a misspelt output": (e.SETTINGS_IN_ROWS, {"column": "moved"}, 'Did you mean "moved:sum"'),
    "outputs in blocks": (e.REPORT, {}, "--where block=Moved"),
    "blocks without run numbers": (f"Moved\n{e.BARE}\nIdle\n{e.BARE}", {}, "--column Moved"),
    "unlike tables": (e.WIDE + "\n" + e.LONG, {}, "--rows 1-6 or --rows 8-18"),
    "one run a scenario": (DAYS, {"column": "moved"}, "--run"),
    "a drifting series": (table("scenario,Zeit,y", *DRIFT), {"column": "y"}, "--run"),
    "iterations of one run": (table("scenario,iteration,y", *DRIFT), {}, "--run iteration"),
    "steps under other names": (FOREIGN, {"by": ["Kräne"], "column": "Menge"}, "--run"),
    "a clock beside columns": (e.WIDE.replace("seed", "time"), {}, "--run time"),
    "a clock beside stated columns": (e.WIDE.replace("seed", "time"), {"wide": True}, "--run"),
    "steps as scenarios": (
        table("run,Zeit,y", *[(r, t, r + t) for r in (1, 2) for t in (0, 5, 10)]),
        {"column": "y"},
        "--by Zeit",
    ),
    "steps across": (table("scenario,0,1,2,3", "a,0,2,5,9", "b,0,1,2,4"), {}, "--runs-in-columns"),
    "a setting beside columns": (e.COLUMNS, {}, 'If "cranes" names the scenario'),
    "a setting among rows": (
        table(["", *range(1, 11)], ["cranes", *[2] * 5, *[3] * 5], ["moved", *SLOW, *FAST]),
        {},
        'If "cranes"',
    ),
    "a sweep": (table("cranes,moved", "1,6.5", "2,5.25", "4,4.5", "8,4.25"), {}, "--by"),
    "outputs of one scenario": (e.WIDE.replace("slow,fast", "cost,wait"), {}, "--wide"),
    "columns unlike in size": (table("seed,boxes,ships", "1,900,3", "2,950,4"), {}, "--wide"),
    "outputs as rows": (
        e.ACROSS.replace("Scenario", "Item").replace("slow", "Mean wait"),
        {},
        "--by",
    ),
    "means of runs": (
        table("Name,Reps,Quay,Moved", "a,20,1,6.5", "b,20,2,4.5"),
        {"wide": True},
        "Export the value of each replication",
    ),
    "a row a scenario": (
        table("Name,Quay,Moved", "a,5,6.5", "b,2,4.5", "c,3,4"),
        {},
        "needs the runs",
    ),
    "XML": ('<?xml version="1.0"?>\n<trips><trip loss="1.5"/></trips>', {}, "XML"),
    "JSON": ('[{"a": 1, "b": 2},\n{"a": 2, "b": 3}]', {}, "JSON"),
}


@pytest.mark.parametrize("layout", GUESSES)
def test_a_layout_that_would_be_a_guess_is_refused_with_what_settles_it(layout):
    text, options, advice = GUESSES[layout]
    with pytest.raises(SpecError, match=re.escape(advice)):
        compare(text, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": ["ship"]}, "--where takes COLUMN=VALUE"),
        ({"where": ["shp=a"]}, 'Did you mean "ship"'),
        (
            {"where": ["ship=shop1"]},
            'No row has "shop1" in the column "ship". Did you mean "ship1"',
        ),
        ({"where": ["moved>many"]}, "needs a number"),
        ({"where": ["moved>900"]}, "No row meets"),
        ({"reduce": "average"}, '--reduce takes one of "last"'),
        ({"rows": "9-2"}, "--rows takes"),
        ({"rows": "900-"}, "nothing in --rows 900-"),
        ({"run": "lauf"}, 'has no column "lauf"'),
        ({"encoding": "base64"}, 'There is no encoding "base64"'),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(SpecError, match=re.escape(message)):
        compare(e.SHIPS, **options)


@pytest.mark.parametrize("value", ["a=b", "a b=c", "x=$(y)", 'say "no"', "it's", "a>1"])
def test_advice_keeps_a_users_text_as_one_argument(value):
    assert shlex.split(advice := typed("--where", value)) == ["--where", value]
    assert "$" not in advice or advice.startswith("--where '")


NAMES = {"scenario": ["2 cranes", "3 cranes"]}


@pytest.mark.parametrize(
    ("text", "variables", "output", "options"),
    [
        (e.PREAMBLE + e.STEPS, {"cranes": None}, "moved", {}),
        (e.PREAMBLE + e.COLUMNS_OF_STEPS, {"cranes": None}, "moved", {}),
        (AGENTS, {"cranes": None}, "moved", {}),
        (e.SETTINGS_IN_ROWS, {"cranes": None}, "moved_sum", {}),
        (e.SETTINGS_IN_ROWS, {"cranes": None}, "y", {"where": ["name=moved:sum"]}),
        (e.SHIPS, NAMES, "moved", {"reduce": "mean"}),
        (e.STATISTICS, NAMES, "moved", {"where": ["statistic=average"]}),
        (e.REPORT, {"scenario": ["slow", "fast"]}, "moved", {}),
    ],
    ids=range(8),
)
def test_a_jobs_data_is_read_from_the_same_layouts(text, variables, output, options):
    runs = read_data(text.encode(), variables, [output], most=10, options=TableOptions(**options))
    ((name, allowed),) = variables.items()
    designs = [{name: value} for value in allowed or (2, 3) for _ in range(5)]
    assert [run["design"] for _, run in runs] == designs
    assert [run["outputs"][output] for _, run in runs] == SLOW + FAST


def test_a_jobs_data_never_takes_steps_for_runs():
    with pytest.raises(SpecError, match="--reduce"):
        read_data(e.QUEUE.encode(), {"cranes": None}, ["moved"], most=99)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("id,step,y\n1,0,0\n1,1,5\n2,0,0\n2,1,7\n", {}),
        ("id,ship,y\n1,a,4\n1,b,6\n2,a,9\n2,b,5\n", {"reduce": "mean"}),
        ("id,name,value\n1,y,5\n1,z,3\n2,y,7\n2,z,4\n", {}),
        ("id,1,2\ny,5,7\n", {}),
        ("case,y\n1,5\n2,7\n", {"run": "case"}),
        ("id,y\n1,5\n2,7\nGesamt,12\n,6\n", {}),
    ],
)
def test_results_are_told_from_the_same_layouts(text, options):
    told = read_results(text.encode(), ["y"], [], options=TableOptions(**options))
    assert [(result["id"], result["outputs"]["y"]) for _, result in told] == [(1, 5), (2, 7)]


def test_a_runs_first_step_is_never_told_as_its_result():
    with pytest.raises(SpecError, match="--reduce"):
        read_results(b"id,step,y\n1,0,9\n1,1,5\n2,0,0\n2,1,7\n", ["y"], [])


def test_results_written_plainly_read_the_same_and_keep_their_rows():
    text = b"Title\nid,seed,y,seed,error\n\n1,99,1.234,7,\n2,98,,,=crash\n"
    told = read_results(text, ["y", "seed"], [])
    assert read_results(plain_table(told, ["y", "seed"]), ["y", "seed"], ["y"]) == told


CELLS = [
    "",
    "a",
    "b",
    "run",
    "step",
    "scenario",
    "name",
    "value",
    "Rep 1",
    "Rep 2",
    "Mean",
    "[final]",
]
CELLS += ["id", "x", "0", "1", "2", "2.5", "NA", "1e308", "inf"]


@settings(max_examples=150, derandomize=True)
@given(
    st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=9),
    st.sampled_from([{}, {"reduce": "mean"}, {"reduce": "last"}, {"runs_in_columns": True}]),
)
def test_any_layout_is_read_or_refused_but_never_crashes(rows, options):
    data, given = table(*rows).encode(), TableOptions(**options)
    for read in (
        lambda: compare(data, **options).runs,
        lambda: read_data(data, {"x": None}, ["value"], most=99, options=given),
        lambda: [None, *read_results(data, ["value"], ["x"], options=given)],
    ):
        try:
            assert read()
        except SpecError as error:
            assert str(error).endswith((".", "?"))
