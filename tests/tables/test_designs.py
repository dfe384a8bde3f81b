"""Vectors, switches, subsets, inactive variables and draws: out to a table, and back."""

import csv
import io

import pandas
import pytest

import simsift
from simsift.problem.errors import SpecError
from simsift.problem.outline import Outline
from simsift.tables.data import read_data
from simsift.tables.designs import DesignColumns
from simsift.tables.results import plain_table, read_results
from tests import roster
from tests.tables.books import workbook

LAYOUT = DesignColumns(Outline(roster.JOB))


@pytest.fixture(scope="module")
def job():
    return simsift.optimize(roster.JOB, roster.model).job


def exported(job, name):
    job.download(name, file := io.BytesIO())
    return file.getvalue().decode()


def essence(runs):
    return [(run["design"], run["seed"], flat(run["outputs"])) for run in runs]


def flat(outputs):
    return [
        outputs[name][i - 1] if name in outputs else outputs[f"{name}[{i}]"]
        for name in ("served", "arrived")
        for i in (1, 2, 3)
    ]


def test_each_element_has_a_column_and_an_inactive_variable_is_blank(job):
    header, first, *_ = csv.reader(io.StringIO(exported(job, "runs.csv")))
    run = next(job.rows("runs"))
    assert dict(zip(header[3:16], first[3:16], strict=True)) == {
        "staff[1]": "6",
        "staff[2]": "12",
        "staff[3]": "6",
        "overtime": "false",
        "hours": "",
        "north in sites": "true",
        "'=east in sites": "false",
        "far, west in sites": "false",
        "wage[1]": "20",
        "wage[2]": "20.5",
        "wage[3]": "30",
        "days": "28",
        "demand": repr(run.design.demand),
    }
    assert float(first[header.index("served[2]")]) == run.outputs.served[1]
    best = next(csv.DictReader(io.StringIO(exported(job, "designs.csv"))))
    assert "days" not in best and int(best["staff[2]"]) == job.wait().design.staff[1]
    assert 0.85 < float(best["service[3]"]) <= 1


def in_german(text):
    words = {"true": "WAHR", "false": "FALSCH"}
    rows = [
        [words.get(c, c.replace(".", ",")) for c in row] for row in csv.reader(io.StringIO(text))
    ]
    csv.writer(file := io.StringIO(), delimiter=";").writerows(rows)
    return file.getvalue().encode("cp1252")


def through_r(text):
    header, *rows = csv.reader(io.StringIO(text))
    header = ["".join(c if c.isalnum() else "." for c in name.lstrip("'=")) for name in header]
    words = {"true": "TRUE", "false": "FALSE", "": "NA"}
    rows = [[i, *(words.get(c, c) for c in row)] for i, row in enumerate(rows, 1)]
    csv.writer(file := io.StringIO()).writerows([["", *header], *rows])
    return file.getvalue().encode()


@pytest.mark.parametrize("saved", [str.encode, in_german, through_r])
def test_the_runs_read_back_as_they_were(job, saved, tmp_path):
    (tmp_path / "runs.csv").write_bytes(saved(exported(job, "runs.csv")))
    runs = list(job.rows("runs"))
    assert {"hours" in run.design for run in runs} == {True, False}
    assert essence(simsift.load_data(tmp_path / "runs.csv", roster.JOB)) == essence(runs)


def test_a_data_frame_has_the_same_columns_and_serves_as_data(job):
    frame, runs = job.to_pandas("runs"), list(job.rows("runs"))
    assert list(frame)[: len(LAYOUT.names)] == LAYOUT.names
    assert frame["served[2]"].tolist() == [run.outputs.served[1] for run in runs]
    assert list(job.wait().to_pandas())[:4] == ["staff[1]", "staff[2]", "staff[3]", "overtime"]
    with_lists = pandas.DataFrame([run.design | run.outputs | {"seed": run.seed} for run in runs])
    for table in (frame, frame.convert_dtypes(), with_lists):
        again = simsift.Local().submit(roster.JOB | {"data": table})
        assert again.state.warnings == []
        assert essence(again.rows("data")) == essence(runs)


@pytest.mark.parametrize(
    ("staff", "sites", "chosen"),
    [
        ("[6, 12, 6]", "['north', 'far, west']", ["north", "far, west"]),
        ("6 12 6", "North; =east", ["north", "=east"]),
        ("6,12,6", "far, west", ["far, west"]),
        ("[ 6 12  6]", "", []),
    ],
)
def test_a_vector_or_a_subset_may_stand_in_one_cell(staff, sites, chosen):
    table = f'staff,overtime,hours,sites,served\n"{staff}",no,,"{sites}","[1, 2.5]"\n'
    ((_, run),) = read_data(table.encode(), LAYOUT, ["served"], most=9)
    assert run["design"] == {"staff": [6, 12, 6], "overtime": False, "sites": chosen}
    assert run["outputs"] == {"served": [1, 2.5]}


def test_a_constant_that_was_otherwise_is_noticed(job, tmp_path):
    (tmp_path / "runs.csv").write_text(exported(job, "runs.csv").replace(",30,28,", ",31,28,"))
    (warning,) = simsift.validate(roster.JOB | {"data": tmp_path / "runs.csv"}).warnings
    assert 'another value of "wage"' in warning


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("staff[2]", "stuff", 'has no column "staff[2]"'),
        ("served[2]", "other", 'has no column "served[2]"'),
        ("served[3]", "served[0]", "indices count from 1"),
        (",6,12,6,", ",6,,6,", 'Row 2, column "staff[2]": it is empty'),
        (",,true,", ",,perhaps,", 'Row 2: "north in sites" is true or false, not "perhaps"'),
    ],
)
def test_a_fault_names_its_element(job, old, new, message):
    table = exported(job, "runs.csv").replace(old, new, 1).encode()
    with pytest.raises(SpecError) as caught:
        read_data(table, LAYOUT, ["served"], most=999)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    "table",
    [
        b"id,days,wage[1],Served [2],Served [1]\n4,28,20,2.5,1\n",
        workbook(runs=[["id", "served", "served[1]", "served[2]"], [4, None, 1, 2.5]]),
        b"id,statistic,value\n4,served[1],1\n4,served[2],2.5\n",
    ],
    ids=["beside inputs", "beside its own empty column", "a row each"],
)
def test_a_vector_is_told_by_its_elements(table):
    ((_, result),) = read_results(table, ["served"], LAYOUT.names)
    assert result == {"id": 4, "outputs": {"served[1]": 1, "served[2]": 2.5}}
    assert read_results(plain_table([(2, result)], ["served"]), ["served"], []) == [(2, result)]


def test_a_filled_column_of_the_outputs_own_name_still_comes_first():
    ((_, result),) = read_results(b"id,y,y[1],y[2]\n4,3,1,2\n", ["y"], [])
    assert result["outputs"]["y"] == 3


def test_constants_past_a_spreadsheets_limits_are_left_out():
    constants = {"trace": list(range(20_000)), "few": list(range(2_001)), "days": 28}
    layout = DesignColumns(Outline({"designs": [{"x": [1, 2]}], "constants": constants}))
    assert layout.names == ["x", "few", "days"]


def test_a_designs_name_goes_out_as_text_and_is_no_output(tmp_path):
    job = simsift.optimize(roster.NAMED, roster.tills).job
    for name, column in (("runs.csv", "design_name"), ("designs.csv", "name")):
        rows = csv.DictReader(io.StringIO(exported(job, name)))
        names = {row[column]: row["tills"] for row in rows}
        assert names == {"today": "4", "extra till": "5", "'=<b>lean</b>": "3"}
    (tmp_path / "runs.csv").write_text(exported(job, "runs.csv").replace("today", "2024"))
    runs = simsift.load_data(tmp_path / "runs.csv", roster.NAMED)
    assert [(r["design"], r["outputs"]) for r in runs] == [
        (r.design, r.outputs) for r in job.rows("runs")
    ]
