"""A shop with a known truth: more tills cost more, and cut the wait."""

import numpy as np

JOB = {
    "variables": [
        {"name": "tills", "type": "integer", "low": 1, "high": 8},
        {"name": "rule", "type": "categorical", "values": ["one queue", "=own"]},
    ],
    "objective": {"minimize": "tills + cost"},
    "constraints": ["mean(wait) <= 4.5", "tills <= 7"],
    "budget": {"replications": 300},
    "seed": 3,
}
BEST = {"tills": 3, "rule": "one queue"}


def model(design, seed):
    shared = np.random.default_rng(seed).normal(size=2)
    own = np.random.default_rng([seed, design["tills"], len(design["rule"])]).normal(size=2)
    noise = 0.4 * shared + 0.1 * own
    return {
        "cost": 0.5 * (design["rule"] != "one queue") + noise[0],
        "wait": 12 / design["tills"] + noise[1],
        "staff": 2 * design["tills"] + noise[0],
    }
