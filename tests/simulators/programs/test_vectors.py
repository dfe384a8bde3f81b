"""Vectors, switches, constants and draws into a real program, and vectors out of it."""

import pytest

import simsift
from simsift.problem.outline import Outline
from tests.simulators.programs.running import read, run, write

JOB = {
    "constants": {"wage": [20, 20.5, 30], "days": 28, "km": [[0, 4], [4, 0]]},
    "variables": [
        {"name": "staff", "type": "integer", "low": 1, "high": 20, "size": 3},
        {"name": "overtime", "type": "boolean"},
        {"name": "hours", "type": "continuous", "low": 1, "high": 4, "when": "overtime"},
        {"name": "open", "type": "boolean", "size": 2},
        {"name": "stock", "type": "integer", "low": 1, "high": 9, "size": 2, "when": "open"},
        {"name": "sites", "type": "subset", "values": ["north", "far east", "west"]},
        {"name": "order", "type": "permutation", "values": ["a", "b"]},
    ],
    "uncertain": [{"name": "demand", "values": [[80, 90], [100, 140]]}],
}
DESIGN = JOB["constants"] | {
    "staff": [5, 12, 6],
    "overtime": False,
    "open": [False, True],
    "stock": [None, 7],
    "sites": ["north", "far east"],
    "order": ["b", "a"],
    "demand": [100, 140],
}
SLOTS = Outline(JOB).slots


def started(line, **options):
    options.setdefault("unmarked", list(SLOTS))
    return run(line, DESIGN, slots=SLOTS, **options)


@pytest.mark.parametrize(
    ("marker", "text"),
    [
        ("staff", "5,12,6"),
        ("staff[2]", "12"),
        ("overtime", "false"),
        ("sites", "north,far east"),
        ("sites[3]", "false"),
        ("days", "28"),
        ("wage[2]", "20.5"),
        ("km[2]", "4,0"),
        ("demand[2]", "140"),
        ("hours", ""),
        ("hours|-1", "-1"),
        ("stock", ",7"),
        ("stock|0", "0,7"),
        ("stock[1]|none", "none"),
        ("stock[2]|none", "7"),
    ],
)
def test_a_marker_reads_alike_in_an_argument_and_in_a_template(marker, text, tmp_path):
    write("deck.tpl", f"{{{{{marker}}}}}")
    script = f'printf "%s;" "$1" > {tmp_path}/seen; cat deck >> {tmp_path}/seen; echo 1'
    assert started(["sh", "-c", script, "sh", f"{{{marker}}}"], templates="deck.tpl").error is None
    assert (tmp_path / "seen").read_text() == f"{text};{text}"


def test_formats_and_other_separators_apply_to_each_element(tmp_path):
    markers = "staff:spaces", "wage:.1f lines", "km:lines", "open:d", "hours:.2f|0", "stock:json|0"
    write("deck.tpl", "".join(f"{{{{{marker}}}}};" for marker in markers) + "\r\n")
    started(["sh", "-c", f"cp deck {tmp_path}; echo 1"], templates="deck.tpl")
    expected = b"5 12 6;20.0\r\n20.5\r\n30.0;0 4\r\n4 0;0,1;0;[0, 7];\r\n"
    assert (tmp_path / "deck").read_bytes() == expected


def test_braces_that_name_no_vector_stay_as_they_were():
    words = ["{order[0]}", "{days|1}", "{{a[1]}}", "{x[1]}", "{{staff[1]}}"]
    error = started(["sh", "-c", 'echo "$@"; exit 1', "sh", *words]).error
    assert error.endswith("stdout: {order[0]} {days|1} {{a[1]}} {x[1]} {staff[1]}")


def test_a_variable_or_an_output_with_brackets_in_its_own_name_is_no_vector():
    design = {"x[0]": 4, "x[1]": 5}
    outcome = run(["echo", "y[0]={x[0]} y[1]={x[1]} z={{x[1]}}"], design, needed=["y[0]", "y[1]"])
    assert outcome.outputs == {"y[0]": 4, "y[1]": 5}


@pytest.mark.parametrize(
    ("marker", "message"),
    [
        ("staff[4]", 'out of range: "staff" has 3 elements'),
        ("staff[0]", "Indices count from 1"),
        ("staf[1]", 'Did you mean "staff"'),
    ],
)
def test_an_element_that_is_not_there_is_refused_before_any_run(marker, message):
    with pytest.raises(simsift.SimulatorError, match=f"The command has .*{message}"):
        started(f"echo {{{marker}}}")
    write("deck.tpl", f"\n{{{{{marker}:3d}}}}")
    with pytest.raises(simsift.SimulatorError, match=f"deck.tpl, line 2: .*{message}"):
        started("echo 1", templates="deck.tpl")


def test_a_forgotten_element_or_draw_is_refused_but_a_constant_is_not():
    write("deck.tpl", "{{staff[1]}} {{staff[3]}} {{overtime}} {{hours}} {{open}} {{stock}}")
    with pytest.raises(simsift.SimulatorError, match=r'passes on "staff\[2\]", "demand"\. '):
        started("echo {sites} {order}", templates="deck.tpl", unmarked=[])


def test_a_run_that_fails_on_an_empty_marker_says_how_to_fill_it():
    assert "write hours|0 in the braces" in started("expr {hours} + 1").error
    assert started("expr {hours|0} + 1").outputs == {"y": 1}


@pytest.mark.parametrize(
    "printed",
    [
        '{"served": [5, 12.5, 600]}',
        "served=[1,1,1]\nserved=[5,12.5,600] other=1",
        "12:00:01 INFO served: [  5.   12.5\n 600. ] (calls)",
        "served = c(5, 12.5, 6e2)",
        "served[1]=5 served[2]=12.5 served[3]=600",
        "served[1]=0\nserved[1] = 5\nserved[2] = 12.5\nserved[3] = 600",
    ],
)
def test_a_printed_vector_is_read_whole_or_for_one_element(printed):
    assert run(["echo", printed], needed=["served"]).outputs["served"] == [5, 12.5, 600]
    outputs = run(["echo", printed], needed=["served[2]"]).outputs
    assert (outputs.get("served[2]") or outputs["served"][1]) == 12.5


def test_a_week_of_hours_is_read_in_full():
    week = list(range(1000, 1168))
    for printed in (f"y={week}", "\n".join(f"y[{i}]={x}" for i, x in enumerate(week, 1))):
        assert run(["echo", printed]).outputs == {"y": week}
    rows = "".join(f"y[{i}],{x}\n" for i, x in enumerate(week, 1))
    assert read({"a.csv": rows}, needed=["y"]).outputs == {"y": week}


@pytest.mark.parametrize(
    ("printed", "message"),
    [
        ("y = 5 12 6", 'put it in [brackets], or add --extract "y[]=REGEX"'),
        ("y[0]=5\ny[1]=12\ny[2]=6", '"y[0]" is out of range'),
        ("y[1]=5\ny[3]=6", '"y[2]" is missing'),
        ("y=[5, nan, 6]", '"y[2]" is missing'),
    ],
)
def test_a_vector_that_is_unclear_or_has_a_hole_fails_the_run(printed, message):
    assert message in run(["echo", printed]).error


XML = '<week><shift served="5"/><shift served="12.5"/><all>5 12.5</all></week>'


@pytest.mark.parametrize(
    ("name", "content", "options"),
    [
        ("a.json", '{"kpi": {"served": [5, 12.5]}}', {}),
        ("a.json", '{"shifts": [{"n": 5}, {"n": 12.5}]}', {"pick": {"served[]": "shifts.n"}}),
        ("a.xml", XML, {"pick": {"served[]": "shift.served"}}),
        ("a.xml", XML, {"pick": {"served[]": "all"}}),
        ("a.xml", XML, {"pick": {"served[1]": "shift[1].served", "served[2]": "shift[2].served"}}),
        ("a.csv", "run;Served[2];Served[1]\n1;12,5;5\n", {}),
        (
            "a.csv",
            "shift,served\nday,5\nnight,12.5\nTotal,17.5\n",
            {"pick": {"served[]": "served"}},
        ),
        ("a.txt", "served = [5, 12.5]\n", {}),
        ("a.txt", "Day: 5 calls\nNight: 12.5 calls", {"extract": {"served[]": r"(\S+) calls"}}),
        ("a.txt", "Calls 1 2\nCalls 5 12.5\n", {"extract": {"served[]": "Calls (.*)"}}),
    ],
)
def test_a_vector_is_read_from_a_results_file(name, content, options):
    assert read({name: content}, needed=["served"], **options).outputs["served"] == [5, 12.5]


def test_repeated_values_are_a_vector_only_on_request():
    with pytest.raises(simsift.SimulatorError, match=r'--pick "served\[\]=served"'):
        read({"a.xml": XML}, needed=["served"])


def test_a_job_with_a_program_finds_the_known_roster():
    job = {
        "constants": {"calls": [20, 50]},
        "variables": [{"name": "staff", "type": "integer", "low": 1, "high": 3, "size": 2}],
        "uncertain": [{"name": "rate", "distribution": "uniform", "low": 21, "high": 23}],
        "objective": {"minimize": "sum(staff)"},
        "constraints": [{"name": "service", "require": "mean(spare) >= 0"}],
        "budget": {"replications": 120},
        "seed": 1,
    }
    spare = 'print "spare=[" {staff[1]}*{rate}-{calls[1]}, {staff[2]}*{rate}-{calls[2]} "]"'
    result = simsift.optimize(job, simsift.Command(["awk", f"BEGIN {{ {spare} }}"]))
    assert result.design == {"staff": [1, 3]}
    assert [item.constraint for item in result.constraints] == ["service[1]", "service[2]"]
