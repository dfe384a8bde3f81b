import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simsift.problem.errors import SpecError
from simsift.problem.limits import Limits
from simsift.tables.results import read_results
from simsift.tables.writing import csv_lines
from tests.tables.books import with_sheet_xml, workbook

CLEAN = "id,agents,wait,coût total\n1,12,3.25,1234.5\n2,13,-0.5,980\n"
ROWS = [["id", "agents", "wait", "coût total"], [1, 12, 3.25, 1234.5], [2, 13, -0.5, 980]]
EXPECTED = [
    {"id": 1, "outputs": {"wait": 3.25, "coût total": 1234.5}},
    {"id": 2, "outputs": {"wait": -0.5, "coût total": 980}},
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(table, needed=("wait", "coût total"), variables=("agents",), **limits):
    data = table.encode() if isinstance(table, str) else table
    return [result for _, result in read_results(data, needed, variables, Limits(**limits))]


def values(*cells, separator=","):
    lines = (f'{i}{separator}"{cell}"' for i, cell in enumerate(cells, 1))
    return [r["outputs"]["y"] for r in read("\n".join([f"id{separator}y", *lines]), ["y"])]


SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.50"'),
    "declared separator": "sep=;\n" + GERMAN,
    "header case and spacing": CLEAN.replace("id,agents,wait,coût t", " ID ,Agents, Wait,Coût_T"),
    "decomposed accent": CLEAN.replace("û", "u\u0302"),
    "unit in the header": CLEAN.replace("wait", "Wait (min)"),
    "row of units": CLEAN.replace("total\n", "total\n,,min,EUR\n"),
    "empty rows": "\n,,,\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "title": "Night batch, 3 March\nid of the study: 7\n\n" + CLEAN,
    "totals": CLEAN + "Mean,,1.375,1107.25\nChecked on Monday\n",
    "notes column": "id,wait,coût total,notes\n1,3.25,1234.5,slow; see log\n2,-0.5,980\n",
    "pandas index": ",id,wait,coût total\n0,1.0,3.25,1234.5\n1,2.0,-0.5,980.0\n",
    "joined files": CLEAN.replace("\n2,", "\n\ufeffid,agents,wait,coût total\n2,"),
    "spaces": 'id  wait  "coût total"\n 1  3.25  1234.5\n 2  -0.5  980\n',
    "workbook": workbook(runs=ROWS),
    "workbook with a cover": workbook(cover=[["Study", 7]], runs=[["Title"], [], *ROWS]),
    "workbook of text": workbook(runs=[[str(cell) for cell in row] for row in ROWS]),
    "workbook that misstates its size": with_sheet_xml(
        workbook(runs=ROWS), lambda xml: xml.replace(b"A1:D3", b"A1:A1")
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_people_save_it_reads_as_the_clean_one(form):
    assert read(SAVED[form]) == EXPECTED


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *[("$1,200.50", 1200.5), ("1 200,5 €", 1200.5), ("1'200.5", 1200.5), ("(3.5)", -3.5)],
        *[("−2", -2), ("2-", -2), ("7.1%", 0.071), ("1,5E-03", 0.0015), ("1.5D+02", 150)],
        *[("TRUE", 1), (".5", 0.5), ("0,125", 0.125), ("1.234", 1.234), ("1,234,567", 1234567)],
    ],
)
def test_a_formatted_number_keeps_its_value(cell, value):
    assert values(cell) == [value]


def test_the_rest_of_a_column_decides_what_a_separator_means():
    assert values("1,234", "2.5") == [1234, 2.5]
    assert values("1,234", "2,5") == [1.234, 2.5]
    assert values("1.234", "2,5", separator=";") == [1234, 2.5]
    assert values("1,234", separator=";") == [1.234]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('id,y\n1,"1,234"', 'Row 2, column "y": "1,234" could mean 1234 or 1.234'),
        ("id;y\n1;7\n\n2;1.234", 'Row 4, column "y": "1.234" could mean 1.234 or 1234'),
        ("id,y\n1,3,5", "Row 2 has 3 cells, but the header has 2"),
        ("id,y\n1,about 3", 'Row 2, column "y": "about 3" is not a number'),
        ("id,y\n1,2\n,3", "Row 3: the id is missing"),
        ("id,y\nrun 1,2", 'Row 2: "run 1" is not a run\'s id'),
        ("Title\nid,z\n1,2", 'Row 2 should be a header with "id", "y", but has no column "y"'),
        ("id,y,y\n1,2,3", 'columns 2 and 3 could both be the output "y"'),
        ('id,y,note\n1,2,"a\n2,3,b', 'Row 2 opens a quote (") that is never closed'),
        ("id,y\n1,\n2,", 'The column "y" is empty'),
        ("id,y\n1,2" + "," * 20_000, "Row 2 is over the limit of 16,384 columns"),
        ("id,y\n" + "note\n" * 10_001, "over 10,000 rows so far have no run's id"),
        ("id,y\n", "There are no runs"),
        ("\n,,\n", "The table is empty"),
        ("id,y\n" + "1,2\n" * 4, 'over the "batch" limit of 3'),
        (workbook(a=[["id", "y"], [1, "=1+1"]]), "If it holds formulas, save the file from Excel"),
        (workbook(a=[["id", "y"], [1, 2]], b=[["id", "y"], [1, 3]]), 'sheets "a", "b" all hold'),
        (workbook(a=ROWS)[:900], "The workbook is damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "This is an .xls file"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "workbook",
)
def test_an_unclear_table_is_refused_with_its_cause_and_row(table, message):
    with pytest.raises(SpecError, match=re.escape(message)):
        read(table, ["y"], batch=3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml + b" " * 40_000_000, "over the limit of 32 MB"),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "defines XML entities"),
        (lambda xml: xml.replace(b'<row r="3"', b'<row r="2000000000"'), "1,048,576 rows"),
    ],
)
def test_a_small_workbook_that_would_swell_is_refused(change, message):
    with pytest.raises(SpecError, match=message):
        read(with_sheet_xml(workbook(runs=ROWS), change))


@pytest.mark.parametrize("remark", ["Seen by,QA", "\nSeen by,QA,Monday", "\nNight shift"])
def test_a_remark_among_the_runs_loses_none(remark):
    told = read(f"id,seed,y\n1,7,1\n{remark}\n2,8,2\n{remark}\n3,9,3\n", ["y"])
    assert [result["outputs"]["y"] for result in told] == [1, 2, 3]


def test_an_unfilled_row_is_left_out_and_a_failed_one_says_why():
    table = "id,a,b,error\n1,1,2,NA\n2,,,\n3,,,out of memory\n4,#DIV/0!,2,0\n5,1,,\n"
    assert read_results(table.encode(), ["a", "b"], []) == [
        (2, {"id": 1, "outputs": {"a": 1, "b": 2}}),
        (4, {"id": 3, "error": "out of memory"}),
        (5, {"id": 4, "error": 'The output "a" is "#DIV/0!".'}),
        (6, {"id": 5, "error": 'The output "b" is empty.'}),
    ]


def test_further_numbers_are_outputs_but_the_seed_and_the_variables_are_not():
    table = "id,seed,agents,y,queue,note\n1,1804289383,12,3,4,fine\n2,1.8E+09,12,3,,\n"
    assert read(table, ["y"]) == [
        {"id": 1, "seed": 1804289383, "outputs": {"y": 3, "queue": 4}},
        {"id": 2, "outputs": {"y": 3}},
    ]


@pytest.mark.parametrize(
    ("header", "variable", "output"),
    [
        ("id,seed,S,s", "S", "s"),
        ("id,seed,id (variable),y", "id", "y"),
        ("id,seed,x,seed", "x", "seed"),
        ("id,seed,error,y", "error", "y"),
        ("id,seed,x,error", "x", "error"),
    ],
)
def test_a_name_that_is_taken_still_finds_its_column(header, variable, output):
    told = read(f"{header}\n1,99,5,7", [output], [variable])
    assert told == [{"id": 1, "seed": 99, "outputs": {output: 7}}]


@settings(max_examples=50)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5))
def test_numbers_survive_writing_and_reading_exactly(numbers):
    table = "".join(csv_lines(["id", "=y"], enumerate(numbers, 1)))
    assert [result["outputs"]["=y"] for result in read(table, ["=y"])] == numbers


@settings(max_examples=80)
@given(st.text('idy,;\t "\n\r01.e-%(#é'))
def test_any_text_is_read_or_refused_but_never_crashes(tail):
    try:
        results = read("id,y\n1,2\n" + tail, ["y"])
    except SpecError as error:
        assert "Row" in str(error)
    else:
        assert results[0] == {"id": 1, "outputs": {"y": 2}}
