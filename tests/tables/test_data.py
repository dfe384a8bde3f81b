import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simsift.problem.errors import SpecError
from simsift.tables.writing import csv_lines, distinct_names
from tests.tables.books import workbook
from tests.tables.earlier import read_data

VARIABLES = {"tills": None, "rule": ["max", "first come"]}
CLEAN = "rule,tills,seed,wait,queue\nmax,4,0,1.5,7\nfirst come,90,12,2.25,8\n"
EXPECTED = [
    {"design": {"tills": 4, "rule": "max"}, "outputs": {"wait": 1.5, "queue": 7}, "seed": 0},
    {
        "design": {"tills": 90, "rule": "first come"},
        "outputs": {"wait": 2.25, "queue": 8},
        "seed": 12,
    },
]


def read(table, variables=VARIABLES, needed=("wait",), most=100, **options):
    data = table.encode() if isinstance(table, str) else table
    return [run for _, run in read_data(data, variables, needed, most=most, **options)]


def value_of(cell, allowed, **options):
    (run,) = read(f'x;wait\n"{cell}";1\n', {"x": allowed}, **options)
    return run["design"]["x"]


SAVED = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";").replace(".", ",").encode("utf-16"),
    "title and units": "Old runs\n\n" + CLEAN.replace("queue\n", "queue\n,,,min,people\n"),
    "summary and note": CLEAN + "Mean,47,,1.875,7.5\nChecked on Monday\n",
    "loose names": CLEAN.replace("tills", " Tills").replace("wait", "Wait (min)"),
    "loose choices": CLEAN.replace("first come", " First  Come"),
    "workbook": workbook(runs=[line.split(",") for line in CLEAN.splitlines()]),
}


@pytest.mark.parametrize("form", SAVED)
def test_runs_are_read_however_the_table_was_saved(form):
    assert read(SAVED[form]) == EXPECTED


def test_a_failed_run_keeps_its_design_and_its_row():
    table = b"x,wait,error\n1,NA,\n\n2,,\n3,,crashed\n"
    assert read_data(table, {"x": None}, ["wait"], most=3) == [
        (2, {"design": {"x": 1}, "outputs": {}, "error": 'The output "wait" is "NA".'}),
        (4, {"design": {"x": 2}, "outputs": {}, "error": 'The output "wait" is empty.'}),
        (5, {"design": {"x": 3}, "outputs": {}, "error": "crashed"}),
    ]


@pytest.mark.parametrize(
    ("cell", "allowed", "value"),
    [
        *[("4.0", [4, 5], 4), ("4", [4.0, 5.5], 4.0), ("0,5", [0.5, 1], 0.5)],
        *[("TRUE", [True, False], True), ("0", [True, False], False), ("1", [True, 1], 1)],
        *[("a", ["A", "a"], "a"), ("7", ["007", "008"], "007"), ("NA", [None, "x"], None)],
        *[("0.333333333333333", [1 / 3], 1 / 3), ("{'b': 2, 'a': 1}", [{"a": 1, "b": 2.0}], None)],
        *[("6", [4, 5], 6), ("c", ["a", "b"], "c"), ("[3]", [[1], [2]], [3])],
    ],
)
def test_a_cell_becomes_the_allowed_value_that_it_matches(cell, allowed, value):
    expected = allowed[0] if value is None else value
    found = value_of(cell, allowed)
    assert (found, type(found)) == (expected, type(expected))


@pytest.mark.parametrize("cell", ['[""b"", 3, ""a""]', "['b', 3.0, 'a']", "B 3 A", "b > 3 > a"])
def test_a_permutation_is_a_list_of_its_items(cell):
    assert value_of(cell, ["a", "b", 3], orders=["x"]) == ["b", 3, "a"]


def test_the_export_of_a_jobs_runs_comes_back_as_it_was():
    allowed = {"seed": None, "error": ["=1+1", "-a"], "S": None, "@go": ["a,b", 2], "k": [{"a": 1}]}
    design = {"seed": 1.234, "error": "=1+1", "S": -2, "@go": [2, "a,b"], "k": {"a": 1}}
    outputs = {"s": 1.5, "id": 2.5, "worker": 3.5, "S": 4.5, "wait": 5.5}
    before, after = ["id", "seed", "replication"], ["error", "worker"]
    names = distinct_names(before + after, ("variable", list(design)), ("output", list(outputs)))
    row = [1, 99, 0, *design.values(), *outputs.values(), None, "17"]
    table = "".join(csv_lines([*before, *names[0], *names[1], *after], [row]))
    assert read(table, allowed, ["s", "id"], orders=["@go"]) == [
        {"design": design, "outputs": outputs, "seed": 99}
    ]


def test_a_variable_called_seed_is_not_the_seed():
    assert read("seed,wait\n3,1\n", {"seed": None}) == [
        {"design": {"seed": 3}, "outputs": {"wait": 1}}
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("tills,wait\n4,1\n", 'Row 1 should be a header with "tills", "rule", "wait", but has no'),
        (CLEAN.replace("90", "many"), 'Row 3, column "tills": "many" is not a number'),
        (CLEAN.replace("90", ""), 'Row 3, column "tills": it is empty'),
        (CLEAN.replace("2.25", "long"), 'Row 3, column "wait": "long" is not a number'),
        (CLEAN.replace("seed", "tills"), 'columns 2 and 3 could both be the variable "tills"'),
        (CLEAN + "max,5,1,3,3\n", "over the limit of 2 runs"),
        ("rule,tills,wait\n", "There are no runs"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused_with_its_row_and_column(table, message):
    with pytest.raises(SpecError, match=re.escape(message)):
        read(table, most=2)


def test_a_cell_that_could_be_two_values_is_refused():
    with pytest.raises(SpecError, match='Row 2, column "x": "Ab" could be any of "AB", "ab"'):
        value_of("Ab", ["AB", "ab"])


@settings(max_examples=50)
@given(st.lists(st.text("ab=+-'1,;\"[é", min_size=1), min_size=1, max_size=4, unique=True))
def test_any_choice_survives_writing_and_reading(texts):
    texts = [text for text in texts if not (text[0] == "'" and text[1:] in texts)]
    table = "".join(csv_lines(["x", "wait"], [[text, 1] for text in texts]))
    assert [run["design"]["x"] for run in read(table, {"x": texts})] == texts
