"""A job with one of everything: vectors, a switch, a condition, a subset, constants and draws."""

import random

JOB = {
    "name": "Roster",
    "constants": {"wage": [20, 20.5, 30], "days": 28},
    "variables": [
        {"name": "staff", "type": "integer", "low": 1, "high": [9, 20, 9], "size": 3},
        {"name": "overtime", "type": "boolean"},
        {"name": "hours", "type": "continuous", "low": 1, "high": 4, "when": "overtime"},
        {"name": "sites", "type": "subset", "values": ["north", "=east", "far, west"], "max": 2},
    ],
    "uncertain": [
        {"name": "demand", "distribution": "triangular", "low": 80, "mode": 100, "high": 140},
        {"name": "weather", "values": ["dry", "wet"], "weights": [3, 1]},
    ],
    "objective": {"name": "cost", "minimize": "dot(wage, staff) + 100 * count(sites) + wait"},
    "constraints": [
        "sum(staff) <= 30",
        {"name": "service", "require": "mean(served) / mean(arrived) >= 0.9", "tolerance": 0.005},
    ],
    "start": {"staff": [6, 12, 6], "overtime": False, "sites": ["north"]},
    "solver": "random-search",
    "budget": {"replications": 80},
    "seed": 1,
}
NAMED = {
    "designs": {
        "today": {"tills": 4, "rota": [1, 2]},
        "extra till": {"tills": 5, "rota": [2, 2]},
        "=<b>lean</b>": {"tills": 3, "rota": [1, 1]},
    },
    "constants": {"wage": 9},
    "objective": {"name": "daily cost", "minimize": "wage * tills + sum(rota) + 20 * wait"},
    "constraints": [{"name": "patience", "require": "mean(wait) <= 6"}],
    "start": "today",
    "solver": "equal",
    "budget": {"replications": 45},
    "seed": 1,
}


def model(design, seed):
    rng, demand = random.Random(seed), design["demand"] * (1.1 if design["weather"] == "wet" else 1)
    arrived = [round(demand * share * rng.uniform(0.9, 1.1)) for share in (0.25, 0.5, 0.25)]
    rate = 6 + design.get("hours", 0) + len("".join(design["sites"])) / 20
    served = [min(n, staff * rate) for n, staff in zip(arrived, design["staff"], strict=True)]
    wait = sum(n / staff / rate for n, staff in zip(arrived, design["staff"], strict=True))
    return {"arrived": arrived, "served": served, "wait": wait}


def tills(design, seed):
    return {"wait": 10 / (design["tills"] - 1.5) * random.Random(seed).uniform(0.9, 1.1)}
