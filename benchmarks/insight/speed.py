"""The time of an insight of 100,000 runs and 50 variables, and what it does to other requests."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import simsift
from benchmarks.insight.peer import EVALUATORS, importances, study_of
from tests.driving import normal, own_stream
from tests.servers import Server

SIZE, RUNS = 50, 100_000
WEIGHTS = 0.8 ** np.arange(SIZE)


def _model(design, seed):
    x = np.array(list(design.values()))
    return {"y": float(WEIGHTS @ (x - 0.3) ** 2 + 0.05 * normal(seed, own_stream(design))[0])}


def _statuses(server, path, go_on):
    times = []
    while go_on(len(times)):
        began = time.perf_counter()
        server.http.get(path).raise_for_status()
        times.append(time.perf_counter() - began)
        time.sleep(0.005)
    return f"{1000 * np.median(times):.1f} / {1000 * max(times):.0f}"


def speed(solver):
    job = {
        "variables": [
            {"name": f"x{i}", "type": "continuous", "low": 0, "high": 1} for i in range(SIZE)
        ],
        "objective": {"minimize": "y"},
        "solver": solver,
        "budget": {"replications": RUNS},
        "seed": 1,
    }
    with tempfile.TemporaryDirectory() as folder:
        handle = simsift.optimize(job, _model, storage=f"{folder}/s.db", progress=False).job
        designs = [row for row in handle.rows("designs") if row.estimate]
        with Server(f"sqlite:///{folder}/s.db") as server, ThreadPoolExecutor() as pool:
            path = f"/v1/jobs/{handle.id}"
            idle, began = _statuses(server, path, lambda n: n < 200), time.perf_counter()
            asked = pool.submit(lambda: (server.http.get(f"{path}/insight"), time.perf_counter()))
            busy = _statuses(server, path, lambda n: not asked.done())
    reply, ours = asked.result()[0].json(), asked.result()[1] - began
    study = study_of(job, [(row.design, row.estimate.value) for row in designs])
    theirs = []
    for evaluator in EVALUATORS[:1]:
        began = time.perf_counter()
        importances(study, evaluator)
        theirs.append(time.perf_counter() - began)
    given = "yes" if reply["importance"]["objective"] else "no"
    times = f"{ours:.1f}", f"{theirs[0]:.1f}", f"{ours / theirs[0]:.2f}"
    return solver, f"{len(designs):,}", *times, given, idle, busy
