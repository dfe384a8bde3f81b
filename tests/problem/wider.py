"""A job that uses every part of the job document."""

import copy

import pytest

from simsift.problem.errors import SpecError
from simsift.problem.problem import Problem, read_spec

JOB = {
    "constants": {"wage": [20, 20, 30], "days": 28},
    "variables": [
        {"name": "staff", "type": "integer", "low": 1, "high": [9, 20, 9], "size": 3},
        {"name": "overtime", "type": "boolean"},
        {"name": "hours", "type": "continuous", "low": 1, "high": 4, "when": "overtime"},
        {
            "name": "sites",
            "type": "subset",
            "values": ["north", "east", "west"],
            "min": 1,
            "max": 2,
        },
    ],
    "uncertain": [
        {"name": "demand", "distribution": "triangular", "low": 80, "mode": 100, "high": 140},
        {"name": "weather", "values": ["dry", "wet"], "weights": [3, 1]},
    ],
    "objective": {"name": "cost", "minimize": "dot(wage, staff) + 100 * count(sites) + demand"},
    "constraints": [
        "sum(staff) <= 25",
        {"name": "service", "require": "mean(served) / mean(arrived) >= 0.9", "tolerance": 0.005},
        "mean(wait) <= 1.1 * at_start(mean(wait))",
    ],
    "start": {"staff": [5, 12, 5], "overtime": False, "sites": ["north"]},
    "budget": {"replications": 400},
    "seed": 3,
}


def changed(changes):
    """By pointer."""
    job = copy.deepcopy(JOB)
    for pointer, value in changes.items():
        *path, last = [int(p) if p.isdigit() else p for p in pointer.split("/")[1:]]
        place = job
        for part in path:
            place = place[part]
        place[last] = value
    return job


def problem_with(changes):
    return Problem(read_spec(changed(changes)))


def refused(changes):
    """The pointer and the words of the first fault."""
    with pytest.raises(SpecError) as caught:
        problem_with(changes)
    return caught.value.problems[0]
