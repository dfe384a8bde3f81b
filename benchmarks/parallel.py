"""A job's length over never waiting, beside its answer's quality. See docs/benchmarks/parallel.md.

Run times are lognormal(0, 1), and each simulator has 20 runs.
"""

import argparse
import os
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from multiprocessing import Pool

import numpy as np
from scipy.special import ndtri

import simsift
from benchmarks.families import judging
from benchmarks.families import models as m
from benchmarks.families.contenders import answer_of, job_of, ours
from benchmarks.families.instance import Instance, normals, uniforms
from benchmarks.families.shapes import shaped, traded
from benchmarks.families.tasks import Task
from benchmarks.service.rig import Wire, rig
from simsift.engine.engine import Engine
from tests.clock import OnEngine, OnService, never_waiting, play
from tests.jobs.bench import Bench

EACH = 20
SECOND = 0.25  # What one unit of time is to a sleeping simulator.


def listed(count: int) -> Instance:
    """Normal means, under noise twice as wide that common seeds halve. The worst starts."""
    means = np.sort(np.random.default_rng(count).normal(size=count))

    def exact(x: np.ndarray) -> dict[str, np.ndarray]:
        return {"y": means[x[:, 0].astype(int)]}

    def simulate(x: np.ndarray, seeds: np.ndarray) -> dict[str, np.ndarray]:
        own = normals(seeds + 2**32 * (1 + x[:, 0].astype(int)), 1)
        return {"y": exact(x)["y"] + 2**0.5 * (normals(seeds, 1) + own)[:, 0]}

    job = {"designs": [{"i": i} for i in range(count)], "objective": {"minimize": "y"}}
    return Instance(job | {"start": {"i": count - 1}}, simulate, exact, np.zeros((1, 1)))


ROUTES = {
    "A list of 10": (listed, (10,)),
    "A list of 300": (listed, (300,)),
    "4 variables": (m.supply, (4,)),
    "10 variables": (shaped, ("bowl", 10, "shared", 0.2)),
    "A stochastic constraint": (m.tandem, (3, "limit")),
    "An order": (m.flow_shop, (8,)),
    "Two objectives": (traded, ("concave", 6, 0.1)),
}


def _fields(simulators: int, repeatable: bool) -> dict:
    return {"simulator": {"parallelism": simulators, "repeatable": repeatable}, "confirmation": 0.1}


def _document(instance: Instance, repeatable: bool, repeat: int) -> dict:
    spec = job_of(instance, 32 * EACH, repeat, **_fields(32, repeatable)).spec
    return spec.model_dump(mode="json", exclude_none=True)


def _outputs(instance: Instance, design: dict, seed: int) -> dict[str, float]:
    point = np.array([instance.problem.space.naming.encode(design)])
    return {name: float(x[0]) for name, x in instance.simulate(point, np.array([seed])).items()}


def _timed(instance: Instance, times: np.random.Generator, run: dict) -> tuple[float, dict]:
    return times.lognormal(), {"outputs": _outputs(instance, run["design"], run["seed"])}


def on_engine(route: str, simulators: int, repeatable: bool, repeat: int) -> tuple[float, float]:
    task = Task(EACH * simulators, *ROUTES[route])
    instance = task.instance(repeat)
    if repeatable is None:
        ratio, designs = 1.0, ours(instance, task.budget, repeat, confirmation=0.1)
    else:
        engine = Engine(job_of(instance, task.budget, repeat, **_fields(simulators, repeatable)))
        simulate = partial(_timed, instance, np.random.default_rng(repeat))
        ratio, designs = play(OnEngine(engine), simulators, simulate), answer_of(engine)
    return ratio, judging.gap_left(task, instance, judging.true_values(instance, designs))


def on_service(route: str, repeatable: bool, repeat: int) -> float:
    instance = Task(0, *ROUTES[route]).instance(repeat)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(f"sqlite:///{folder}/a.db")
        job = OnService(bench, _document(instance, repeatable, repeat))
        ratio = play(job, 32, partial(_timed, instance, np.random.default_rng(repeat)))
        bench.close()
    return ratio


def _sleeping(instance: Instance, log: str, design: dict, seed: int) -> dict[str, float]:
    key = np.array([seed + 2**32 * (hash(tuple(design.values())) % 2**19)])
    time.sleep(seconds := SECOND * float(np.exp(ndtri(uniforms(key, 1)))[0, 0]))
    with open(log, "a") as file:
        file.write(f"{time.time() - seconds} {seconds}\n")
    return _outputs(instance, design, seed)


def asleep(way: str, repeatable: bool, repeat: int) -> float:
    """On the real clock, from the first run's start to the answer."""
    instance = Task(0, *ROUTES["4 variables"]).instance(repeat)
    job = _document(instance, repeatable, repeat)
    with rig("sqlite") as deployed:
        model = partial(_sleeping, instance, log := os.path.join(deployed.folder, "times"))
        if way == "optimize":
            simsift.optimize(job, model, processes=32, progress=False)
            ended = time.time()
        else:
            ended = _served(deployed, job, model)
        starts, times = np.array(sorted(map(tuple, np.loadtxt(log)))).T
    return (ended - starts[0]) / never_waiting(times, 32)


def _served(deployed, job: dict, model) -> float:
    def simulate(_: int) -> float:
        own, results = Wire(server.port), []
        while runs := own(path + "/tell", {"results": results, "ask": {"wait": 60}})["runs"]:
            results = [{"id": r["id"], "outputs": model(r["design"], r["seed"])} for r in runs]
        return time.time()

    with deployed.service() as server, ThreadPoolExecutor(32) as threads:
        path = Wire(server.port).submit(job)
        return min(threads.map(simulate, range(32)))


def costly(simulators: int, repeatable: bool, repeat: int) -> tuple[float, bool, bool]:
    """The start's error, whether the winner's interval covers, and whether it is the best.

    A run takes as long as it costs. Two designs have disasters; the third, the best, has none.
    """
    truths, spreads = [np.exp(0.5), np.exp(0.5), 1.45], [1.0, 1.0, 0.2]

    def simulate(run: dict) -> tuple[float, dict]:
        i = run["design"]["i"]
        z = spreads[i] * normals(np.array([run["seed"]]), 3)[0, i]
        return np.exp(z), {"outputs": {"y": truths[i] * np.exp(z - spreads[i] ** 2 / 2)}}

    job = {
        "designs": [{"i": i} for i in range(3)],
        "start": {"i": 0},
        "objective": {"minimize": "y"},
    }
    engine = Engine(
        job_of(Instance(job, None), 32 * EACH, repeat, **_fields(simulators, repeatable))
    )
    play(OnEngine(engine), simulators, simulate)
    result = engine.result
    _, low, high = result.estimate.interval()
    chosen = result.design["i"]
    return result.start.estimate.value / truths[0] - 1, low <= truths[chosen] <= high, chosen == 2


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.parallel", description=__doc__)
    parser.add_argument(
        "parts", nargs="+", choices=("engine", "thousand", "service", "asleep", "costly")
    )
    parser.add_argument("--repeats", type=int, default=20)
    options = parser.parse_args()
    repeats = range(100, 100 + options.repeats)
    with Pool() as pool:
        for route in ROUTES:
            cells = []
            settings = [(32, True), (32, False), (32, None)] * ("engine" in options.parts)
            for setting in settings + [(1000, False)] * ("thousand" in options.parts):
                found = pool.starmap(on_engine, [(route, *setting, r) for r in repeats])
                ratio, gap = np.mean(found, axis=0)
                cells += [f"{ratio:.2f}"] * (setting[1] is not None) + [f"{gap:.1%}"]
            for repeatable in (True, False) * ("service" in options.parts):
                found = pool.starmap(on_service, [(route, repeatable, r) for r in repeats])
                cells.append(f"{np.mean(found):.2f}")
            if cells:
                print(f"| {route} | {' | '.join(cells)} |", flush=True)
        for setting in ((1, True), (32, True), (32, False)) * ("costly" in options.parts):
            errors, covered, best = np.array(
                pool.starmap(costly, [(*setting, r) for r in repeats])
            ).T
            bias = f"{errors.mean():+.1%} ± {2 * errors.std() / len(errors) ** 0.5:.1%}"
            print(f"| {setting} | {bias} | {covered.mean():.0%} | {best.mean():.0%} |", flush=True)
    for way in ("optimize", "service") * ("asleep" in options.parts):
        cells = [np.mean([asleep(way, mode, r) for r in repeats]) for mode in (True, False)]
        print(f"| {way} | {cells[0]:.2f} | {cells[1]:.2f} |", flush=True)


if __name__ == "__main__":
    main()
