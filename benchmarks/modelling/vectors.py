"""Jobs with a limit on each element of a vector. Their models take an array of seeds."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from benchmarks.modelling.truths import best_roster, example, service_levels
from tests.driving import normal, uniform


class Case(NamedTuple):
    job: dict
    model: Callable
    cost: Callable
    shortfall: Callable
    """Of each element at a design, in truth: above 0 where its limit is broken."""
    best: float | None


def _streams(size, offset=0):
    return np.arange(size) + offset


def helpline(size=21):
    """The example's roster, or that week repeated. Lost calls are drawn, not simulated."""
    job = example("roster")[0]
    job["constants"] = {name: np.resize(x, size).tolist() for name, x in job["constants"].items()}
    job["variables"][0]["size"] = size
    calls, wage = 8 * np.array(job["constants"]["calls_an_hour"]), job["constants"]["wage"]

    def model(design, seeds):
        staff, column = np.array(design["staff"]), seeds[:, None]
        expected = calls * (1 - service_levels(job, staff))
        busy = normal(column, _streams(size))
        bursts = 0.8 * uniform(column, _streams(size, 1_000)) + 0.2 * uniform(column, 5_000 * staff)
        # Its mean is that of Erlang's formula, and its spread about the example's.
        spread = np.minimum(np.sqrt(2.5 / np.maximum(expected, 1e-9)), 1)
        lost = expected * np.exp(0.6 * spread * busy - (0.6 * spread) ** 2 / 2)
        lost *= 1 + spread * (2 * bursts - 1)
        arrived = calls + np.sqrt(calls) * busy
        return {"arrived": arrived, "served": arrived - lost}

    def shortfall(staff):
        return 0.9 - 0.005 - service_levels(job, staff)

    return Case(job, model, lambda x: x @ wage, shortfall, best_roster(job) @ wage)


def backlog(size=21):
    """Work that a shift leaves goes to the next, so each limit feels the shifts before it."""
    work = 60 + 35 * np.sin(np.arange(size) * 2.1)

    def model(design, seeds):
        added = work + 1.5 * np.sqrt(work) * normal(seeds[:, None], _streams(size))
        changes, empty = (added - 6 * np.array(design["staff"])).T, np.zeros(len(seeds))
        left = itertools.accumulate(changes, lambda a, b: np.maximum(a + b, 0), initial=empty)
        return {"left": np.column_stack(list(left)[1:])}

    job = {
        "variables": [{"name": "staff", "type": "integer", "low": 1, "high": 30, "size": size}],
        "objective": {"minimize": "sum(staff)"},
        "constraints": ["mean(left) <= 4"],
        "start": {"staff": 22},
        "budget": {"replications": 4000},
    }

    def shortfall(staff):
        return model({"staff": staff}, np.arange(50_000))["left"].mean(axis=0) - 4

    return Case(job, model, np.sum, shortfall, None)


def stock(size=30):
    """Continuous levels in a generous range, each with a chance of running out."""
    demand = stats.gamma(4, scale=2.0 + 3 * (np.arange(size) % 9))

    def model(design, seeds):
        return {"short": demand.ppf(uniform(seeds[:, None], _streams(size))) - design["level"]}

    job = {
        "variables": [
            {"name": "level", "type": "continuous", "low": 0, "high": 1000, "size": size}
        ],
        "objective": {"minimize": "sum(level)"},
        "constraints": ["prob(short > 0) <= 0.1"],
        "start": {"level": 300},
        "budget": {"replications": 4000},
    }
    return Case(job, model, np.sum, lambda x: demand.sf(x) - 0.1, demand.isf(0.1).sum())


CASES = {
    "roster, 21 shifts": helpline,
    "roster, 168 hours": lambda: helpline(168),
    "backlog, 21 shifts": backlog,
    "stock, 30 products": stock,
}


def written_out(case):
    """The same job with a variable and a constraint for each element; and its model."""
    job, (vector,) = case.job, case.job["variables"]
    name, places = vector["name"], range(1, vector["size"] + 1)
    limit = job["constraints"][0]
    limit = {"require": limit} if isinstance(limit, str) else limit
    outputs = case.model({name: [vector["high"]] * len(places)}, np.arange(1))

    def for_element(text, i):
        for output in outputs:
            text = text.replace(f"({output}", f"({output}[{i}]")
        return text

    weights = [case.cost(row) for row in np.eye(len(places))]
    plain = job | {
        "variables": [vector | {"name": f"{name}{i}", "size": None} for i in places],
        "objective": {"minimize": "+".join(f"{weights[i - 1]:g} * {name}{i}" for i in places)},
        "constraints": [
            limit | {"name": None, "require": for_element(limit["require"], i)} for i in places
        ],
        "start": {f"{name}{i}": job["start"][name] for i in places},
    }
    return plain, lambda d, seeds: case.model({name: [d[f"{name}{i}"] for i in places]}, seeds)
