"""The examples' answers, worked out without simulating."""

import itertools
from pathlib import Path

import numpy as np
from scipy import stats
from scipy.optimize import brentq

import simsift
from simsift.models.source import load_function

EXAMPLES = Path(__file__).parents[2] / "examples"
MODELS = {"roster": "week.py", "calibration": "counter.py", "sites": "network.py"}
CALL_HOURS, SERVICE_LEVEL = 0.2, 0.9


def example(name):
    """Its job and its model."""
    folder = EXAMPLES / name
    return simsift.load_job(folder / "job.yaml"), load_function(str(folder / MODELS[name]))


def service_levels(job, staff):
    """By Erlang's loss formula."""
    load = CALL_HOURS * np.array(job["constants"]["calls_an_hour"])
    return 1 - stats.poisson.pmf(staff, load) / stats.poisson.cdf(staff, load)


def best_roster(job):
    levels = np.array([service_levels(job, agents) for agents in range(1, 40)])
    return 1 + (levels >= SERVICE_LEVEL).argmax(axis=0)


def mean_wait(job, service):
    """Of M/M/1."""
    load = job["constants"]["arrivals_a_minute"] * service
    return service * load / (1 - load)


def calibrated(job):
    return brentq(lambda x: mean_wait(job, x) - job["constants"]["observed_wait"], 0.5, 3.5)


def site_costs(job, uncertain=True):
    """The expected cost of every choice of sites, by quadrature; or its cost at the mean demand."""
    given, (demand,), names = job["constants"], job["uncertain"], job["variables"][0]["values"]
    spread = np.log1p((demand["sd"] / demand["mean"]) ** 2) * uncertain
    normals = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    levels = demand["mean"] * np.exp(np.sqrt(spread) * normals - spread / 2)
    orders, costs = np.outer(levels, 0.9 + 0.2 * (np.arange(20) + 0.5) / 20).ravel(), {}
    for size in range(1, len(names) + 1):
        for chosen in itertools.combinations(range(len(names)), size):
            cheapest = sorted(chosen, key=lambda i: given["handling"][i])
            full = np.cumsum([0] + [given["capacity"][i] for i in cheapest])
            met = np.array([np.minimum(orders, edge).mean() for edge in full])
            cost = np.diff(met) @ [given["handling"][i] for i in cheapest]
            cost += given["lost_sale"] * (orders.mean() - met[-1])
            costs[tuple(names[i] for i in chosen)] = cost + sum(given["rent"][i] for i in chosen)
    return costs
