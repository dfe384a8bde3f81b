import copy
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simsift.problem.errors import SpecError
from simsift.problem.problem import Problem, read_spec
from simsift.solvers import registry
from tests.driving import normal, solve

JOB = {
    "name": "evening shift",
    "variables": [
        {"name": "agents", "type": "integer", "low": 1, "high": 40},
        {"name": "rate", "type": "continuous", "low": 0.5, "high": 4},
        {"name": "routing", "type": "categorical", "values": ["fifo", "skill"]},
    ],
    "objective": {"minimize": "25 * agents + 10 * rate + 2 * wait"},
    "constraints": ["agents * rate <= 90", "mean(abandoned) <= 0.05"],
    "start": {"agents": 20, "rate": 2, "routing": "fifo"},
    "simulator": {"type": "external", "parallelism": 8, "lease_seconds": 300},
    "solver": {"name": "auto"},
    "budget": {"replications": 5000},
    "confidence": 0.95,
    "indifference": 1.0,
    "seed": 7,
}


def changed(pointer, value):
    job = place = copy.deepcopy(JOB)
    *path, last = [int(p) if p.isdigit() else p for p in pointer.split("/")[1:]]
    for part in path:
        place = place[part]
    place[last] = value
    return job


def check(job):
    problem = Problem(read_spec(job))
    registry.choose(problem)
    return problem


def test_a_job_names_the_outputs_that_it_needs():
    problem = check(JOB)
    assert problem.outputs == ["wait", "abandoned"]
    assert problem.space.named(problem.start) == JOB["start"]


@pytest.mark.parametrize(
    ("pointer", "value", "message"),
    [
        ("/variables/1/low", 5, "5 is above high (4)"),
        ("/variables/0/low", 1.5, "whole number"),
        ("/variables/0/low", True, "not true"),
        ("/variables/0/high", float("nan"), "finite"),
        ("/variables/0/high", 10**400, "too large"),
        ("/variables/0/type", "int", "'integer'"),
        ("/variables/0/hihg", 3, 'Did you mean "high"?'),
        ("/variables/1/name", "agents", "used twice"),
        ("/variables/2/values", ["a", "a"], "listed twice"),
        ("/variables/2/values", None, "at least one"),
        ("/name", "a\0b", "NUL"),
        ("/name", "\ud800", "surrogate"),
        ("/budjet", {}, 'Did you mean "budget"?'),
        ("/budget", {}, '"replications", "seconds" or both'),
        ("/budget/replications", 0, "greater than or equal to 1"),
        ("/budget/replications", 10**12, '"replications" limit'),
        ("/objective", "cost", "Expected an object"),
        ("/objective/minimise", "cost", 'Did you mean "minimize"?'),
        ("/objective/minimize", "routing + 1", "not a number"),
        ("/objective/minimize", "(a - mean(a))^2", "as in mean(a)"),
        ("/objective/minimize", "quantile(wait, 95)", "between 0 and 1"),
        ("/objective/minimize", "mean(std(wait))", "cannot hold another"),
        ("/objective/minimize", "prob(wait)", "takes a comparison"),
        ("/constraints/0", "agents + 1", "is a comparison"),
        ("/constraints/0", "agent <= 3", 'Did you mean "agents"?'),
        ("/constraints/0", "wait <= 3", "mean(wait)"),
        ("/constraints/0", "routing == 'fiffo'", 'Did you mean "fifo"?'),
        ("/constraints/0", "routing == fifo", "put it in quotes"),
        ("/constraints/1", "mean(wait) == 3", "single <= or >="),
        ("/start/agents", 41, "outside 1 to 40"),
        ("/start/agents", 20.5, "between steps"),
        ("/start/routing", "x", "not among"),
        ("/start", {"agents": 40, "rate": 4, "routing": "fifo"}, "agents * rate <= 90"),
        ("/solver/name", "spsaa", 'Did you mean "spsa"?'),
        ("/solver/name", "ocba", "These solvers suit the job: auto"),
        ("/solver/nonsense", 1, "Unknown field"),
        ("/designs", [{"a": 1}], "not both"),
        ("/variables", [{}] * 2001, '"variables" limit'),
    ],
    ids=lambda value: ascii(value)[:24],
)
def test_a_fault_is_named_where_it_stands(pointer, value, message):
    with pytest.raises(SpecError) as caught:
        check(changed(pointer, value))
    assert caught.value.problems[0].pointer == pointer
    assert message in caught.value.problems[0].detail


def as_r_writes(value):
    if isinstance(value, dict):
        return {key: as_r_writes(item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_r_writes(item) if isinstance(item, dict) else item for item in value]
    return {} if value is None else [value]


def test_a_job_as_r_writes_it_is_the_same_job():
    plain, boxed = check(JOB), check(as_r_writes(JOB | {"warm_start": None}))
    assert boxed.start == plain.start
    assert boxed.spec.model_dump(exclude={"start"}) == plain.spec.model_dump(exclude={"start"})


def test_listed_designs_as_r_writes_them_reach_the_simulator_as_scalars():
    job = {"designs": [{"n": 1}, {"n": 2}], "objective": {"minimize": "y"}, "budget": JOB["budget"]}
    assert check(as_r_writes(job)).space.named((1.0,)) == {"n": 2}


def test_a_list_of_one_as_matlab_writes_it_is_a_list():
    job = JOB | {"variables": JOB["variables"][0], "constraints": "agents <= 9", "start": []}
    assert len(check(job | {"objective": {"minimize": "y"}}).space.designs(100)) == 9


def test_steps_are_tidy_and_stay_in_bounds():
    variable = {"name": "x", "type": "continuous", "low": 0.1, "high": 0.75, "step": 0.1}
    job = {"variables": [variable], "objective": {"minimize": "y"}, "budget": JOB["budget"]}
    assert check(job).space.designs(99) == [(k / 10,) for k in range(1, 8)]


@pytest.mark.parametrize(
    ("objective", "truth"),
    [
        ("y", 10),
        ("3 + 2 * mean(y) - k", 22),
        ("prob(y > 11)", 0.158655),
        ("quantile(y, 0.9)", 11.281552),
        ("k - 2 * quantile(y, 0.9)", 1 - 2 * 11.281552),
        ("cvar(y, 0.9)", 11.754983),
        ("cvar(y, 0.1)", 8.245017),
        ("-cvar(y, 0.9) / 2", -11.754983 / 2),
    ],
)
def test_each_statistic_estimates_its_true_value(objective, truth):
    job = {"designs": [{"k": 1}], "objective": {"maximize": objective}, "confidence": 0.999}
    job |= {"budget": {"replications": 40_000, "confirmation": 0.9}, "solver": "equal"}
    estimate = solve(job, lambda _, seeds: 10 + normal(seeds)).estimate
    assert estimate.low < truth < estimate.high < estimate.low + 0.6


anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


def pointers(value, at=""):
    items = value.items() if isinstance(value, dict) else enumerate(value)
    for key, item in items:
        yield f"{at}/{key}"
        if isinstance(item, dict | list):
            yield from pointers(item, f"{at}/{key}")


@given(st.sampled_from(list(pointers(JOB))), anything)
@settings(max_examples=150)
def test_any_change_gives_a_usable_job_or_a_spec_error(pointer, value):
    try:
        problem = check(changed(pointer, value))
    except SpecError as error:
        assert json.dumps(error.problems) and error.problems
    else:
        assert problem.space.contains(np.array(problem.starts)).all()
