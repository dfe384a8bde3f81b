"""Vectors, switches, subsets, conditions and names, as a job is read."""

import numpy as np
import pytest

from simsift.problem.errors import SpecError
from simsift.problem.problem import Problem, read_spec
from tests.problem.wider import JOB, problem_with, refused

DEMAND, LIMIT, GOAL = "/uncertain/0", "/constraints/0", "/objective/minimize"


def drawn_from(distribution, **parameters):
    return {DEMAND: {"name": "demand", "distribution": distribution, **parameters}}


FAULTS = [
    ({"/variables/0/high": [9, 20]}, "/variables/0/high", '2 numbers, but "size" is 3'),
    ({"/constants/wage": [1, 2]}, GOAL, '"wage" has 2 elements, and "staff" has 3'),
    ({"/start/staff": [1, 2]}, "/start/staff", "has 3 elements, not 2"),
    ({LIMIT: "staff[4] <= 3"}, LIMIT, '4 is out of range: "staff" has 3'),
    ({LIMIT: "staff[0] <= 3"}, LIMIT, "counted from 1"),
    ({LIMIT: "staff[overtime] <= 3"}, LIMIT, "use if("),
    ({GOAL: "wage * staff"}, GOAL, "a vector of 3. Take its sum"),
    ({"/variables/1/when": "hours > 2"}, "/variables/1/when", '"overtime" depends on "hours", w'),
    ({"/variables/2/when": "hours > 2"}, "/variables/2/when", "cycle"),
    ({"/variables/2/when": "overtim"}, "/variables/2/when", 'Did you mean "overtime"?'),
    ({"/variables/2/when": "demand > 90"}, "/variables/2/when", "not a variable or a constant"),
    ({GOAL: "wait + hours"}, GOAL, "as in if(overtime, hours, 0)"),
    ({LIMIT: "hours <= 3"}, LIMIT, "not (overtime) or"),
    ({LIMIT: "mean(wait) <= at_start(hours)"}, LIMIT, "not active at the start"),
    ({"/start": None}, "/constraints/2", 'at_start needs a "start"'),
    ({LIMIT: '"south" in sites'}, LIMIT, 'no item "south"'),
    ({LIMIT: "sum(sites) <= 2"}, LIMIT, "write count(sites)"),
    ({"/variables/3/min": 4}, "/variables/3/min", "more than its 3 values"),
    ({"/start/sites": []}, "/start", "count(sites) >= 1"),
    ({"/start/sites": ["nord"]}, "/start/sites", '"nord" is not among'),
    ({"/start/overtime": True}, "/start/hours", "since its condition holds"),
    ({"/start/overtime": "maybe"}, "/start/overtime", "true or false"),
    (
        {"/variables/0/size": 10**12, "/variables/0/high": 9},
        "/variables/0/size",
        '"variables" limit of 2,000',
    ),
    ({"/uncertain/0/size": 10**12}, "/uncertain/0/size", '"uncertain" limit of 2,000'),
    ({"/constants/days": [0] * 100_000}, "/constants", '"constants" limit of 100,000'),
    ({"/constraints/1/tolerance": -1}, "/constraints/1/tolerance", "greater than or equal to 0"),
    ({"/constants/staff": 1}, "/constants/staff", "used twice: also at /variables/0/name"),
    ({LIMIT: {"name": "service", "require": "staff <= 8"}}, "/constraints/1/name", "used twice"),
    ({LIMIT: "mean(mean(wait)) <= 1"}, LIMIT, "cannot hold another statistic"),
    ({f"{DEMAND}/mode": 150}, f"{DEMAND}/mode", "outside low and high (80 to 140)"),
    ({f"{DEMAND}/sd": 1}, f"{DEMAND}/sd", 'takes "low", "mode", "high"'),
    ({f"{DEMAND}/distribution": "triangle"}, f"{DEMAND}/distribution", "'triangular'"),
    ({"/uncertain/1/weights": [1]}, "/uncertain/1/weights", "1 weight for 2"),
    ({"/uncertain/1/weights": [0, 0]}, "/uncertain/1/weights", "at least one is above 0"),
    (drawn_from("normal", mean=1, sd=-1), f"{DEMAND}/sd", "must be above 0, not -1"),
    (drawn_from("normal", mean=1), f"{DEMAND}/sd", "is missing"),
    (drawn_from("binomial", n=5, p=1.2), f"{DEMAND}/p", "from 0 to 1, not 1.2"),
    (drawn_from("lognormal", mu=500, sigma=1), f"{DEMAND}/distribution", "can pass 1e+100"),
]


@pytest.mark.parametrize(("changes", "pointer", "words"), FAULTS, ids=[f[2] for f in FAULTS])
def test_a_fault_is_named_with_its_place(changes, pointer, words):
    fault = refused(changes)
    assert fault.pointer == pointer and words in fault.detail


def test_the_limit_on_constraints_counts_elements():
    wide = {"/variables/0/size": 1_001, "/variables/0/high": 9, "/start": None, GOAL: "cost"}
    fault = refused(wide | {"/constraints": ["staff <= 8"]})
    assert '1,001 is over the "constraints" limit' in fault.detail


def test_a_design_goes_to_the_solver_and_back_unchanged():
    naming = problem_with({}).space.naming
    for design in (
        JOB["start"],
        {"staff": [1, 2, 3], "overtime": True, "hours": 2.5, "sites": ["north", "west"]},
    ):
        assert repr(naming.named(naming.encode(design))) == repr(design)


def test_designs_that_differ_only_in_an_inactive_variable_are_one():
    naming = problem_with({}).space.naming
    assert naming.encode(JOB["start"] | {"hours": 1.5}) == naming.encode(JOB["start"])


def test_a_variable_is_inactive_where_the_one_that_its_condition_reads_is():
    rate = {"name": "rate", "type": "integer", "low": 1, "high": 9, "when": "hours > 2"}
    space = problem_with({"/variables": [*JOB["variables"], rate]}).space
    designs = list(map(space.named, space.sample(np.random.default_rng(0), 200)))
    assert all(("hours" in d) == d["overtime"] for d in designs)
    assert all(("rate" in d) == (d.get("hours", 0) > 2) for d in designs)
    assert {len(d) for d in designs} == {3, 4, 5}


@pytest.mark.parametrize(
    "text", ["if(overtime, hours, 0) <= 3", "not overtime or hours <= 3", "overtime * hours <= 3"]
)
def test_a_guarded_use_of_a_conditional_variable_limits_it_only_where_it_is_active(text):
    space = problem_with({LIMIT: text}).space
    hours = [space.named(d).get("hours") for d in space.sample(np.random.default_rng(0), 200)]
    assert None in hours and 2.8 < max(filter(None, hours)) <= 3


def test_a_sum_and_a_dot_are_linear_so_even_an_equality_of_168_elements_is_met():
    cost = np.arange(168) % 7 + 1
    job = {
        "constants": {"cost": cost.tolist()},
        "variables": [{"name": "staff", "type": "integer", "low": 0, "high": 20, "size": 168}],
        "constraints": ["sum(staff) == 300", "dot(cost, staff) <= 1000"],
        "objective": {"minimize": "y"},
        "budget": {"replications": 10},
    }
    designs = np.array(Problem(read_spec(job)).space.sample(np.random.default_rng(0), 4))
    assert len(np.unique(designs, axis=0)) == 4
    assert (designs.sum(axis=1) == 300).all() and (designs @ cost <= 1000).all()


def test_a_subset_keeps_to_its_counts_and_to_rules_on_its_items():
    space = problem_with({LIMIT: 'not ("north" in sites and "west" in sites)'}).space
    found = {tuple(space.named(d)["sites"]) for d in space.sample(np.random.default_rng(0), 300)}
    assert found == {("north",), ("east",), ("west",), ("north", "east"), ("east", "west")}


def test_a_vector_output_gives_a_limit_for_each_element_once_a_run_shows_its_size():
    problem = problem_with({})
    sized = problem.sized({"served": 3, "arrived": 3})
    assert [m.text for m in sized.constraints[:3]] == ["service[1]", "service[2]", "service[3]"]
    assert (len(problem.constraints), len(sized.constraints)) == (2, 4)
    with pytest.raises(SpecError, match='"served" has 3 elements, and "arrived" has 2'):
        problem.sized({"served": 3, "arrived": 2})


@pytest.mark.parametrize("name", ["sum", "dot", "count", "std", "var", "at_start", "in", "x[1]"])
def test_a_variable_or_an_output_may_have_the_name_of_a_function(name):
    written = f"`{name}`" if "[" in name else name
    job = {"objective": {"minimize": f"2 * {written} + y"}, "budget": {"replications": 10}}
    ranged = {"type": "integer", "low": 3, "high": 3}
    problem = Problem(read_spec(job | {"variables": [{"name": name} | ranged]}))
    assert problem.outputs == ["y"] and problem.space.named(problem.starts[0]) == {name: 3}
    assert problem.per_run(np.array(problem.starts), {"y": np.ones(1)}) == 7
    problem = Problem(read_spec(job | {"variables": [{"name": "n"} | ranged]}))
    assert problem.outputs == [name, "y"]
    assert problem.per_run(np.array(problem.starts), {"y": np.ones(1), name: np.ones(1)}) == 3
