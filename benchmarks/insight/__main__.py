"""Print one table: python -m benchmarks.insight shares|limits|more|speed [--repeats N]"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import simsift
from benchmarks.insight import peer, speed
from benchmarks.insight.functions import FUNCTIONS
from benchmarks.insight.limited import JOBS
from benchmarks.selection.records import markdown
from tests.driving import finish, insight_of, normal, own_stream, start

SOLVERS, RUNS = ("auto", "random-search", "cma-es"), 2_000


def _errors(name, solver, seed):
    """The largest error of any share: ours in our region; then ours and Optuna's in the box."""
    known = FUNCTIONS[name]
    job = known.job(solver, RUNS, seed)
    handle = simsift.optimize(job, known.model, vectorized=True, progress=False).job
    insight, rows = handle.insight(), handle.rows("designs")
    study = peer.study_of(job, [(row.design, row.estimate.value) for row in rows if row.estimate])

    def error(shares, truth):
        return np.abs([shares[name] for name in known.names] - truth).max()

    theirs = [error(peer.importances(study, one), known.shares) for one in peer.EVALUATORS]
    if not (ours := insight.importance.objective):
        return np.nan, np.nan, *theirs
    return error(ours, known.shares_over(insight.region)), error(ours, known.shares), *theirs


def shares(pool, seeds):
    for name in FUNCTIONS:
        for solver in SOLVERS:
            errors = np.array(list(pool.map(partial(_errors, name, solver), seeds)))
            given = errors[np.isfinite(errors[:, 0])]
            cells = (f"{x:.2f}" for x in given.mean(axis=0)) if len(given) else [""] * 4
            yield name, solver, f"{len(given)} of {len(seeds)}", *cells


def _judged(name, solver, seed):
    return JOBS[name].judged(solver, RUNS, seed)


def limits(pool, seeds):
    for name in JOBS:
        for solver in SOLVERS:
            found, cells = np.array(list(pool.map(partial(_judged, name, solver), seeds))), []
            for made, false, size in found.transpose(1, 2, 0):
                usual = f"{np.median(size[made > 0]):.2f}" if made.any() else ""
                cells += [f"{made.sum():.0f}", f"{false.sum():.0f}", usual]
            yield name, solver, *cells


def _settled(kind, seed):
    """Whether the extension that is advised closes what was open; None if nothing was."""
    margin = np.random.default_rng(seed).uniform(0.05, 0.4)

    def model(design, seeds):
        y, load = (normal(seeds, own_stream((design, k))) for k in range(2))
        return {"y": design["i"] * (margin if kind == "gap" else 3) + y, "load": load - design["i"]}

    job = {"designs": [{"i": i} for i in range(4)], "budget": {"replications": 200}, "seed": seed}
    job |= {"indifference": 0.1} if kind == "gap" else {"constraints": [f"mean(load) <= {margin}"]}
    finish(engine := start(job), model)
    if not (more := insight_of(engine).more_runs.replications):
        return None
    engine.controls.replications, engine.controls.extensions = 200 + more, 1
    finish(engine, model)
    return not insight_of(engine).more_runs.replications


def more(pool, seeds):
    for kind in ("limit", "gap"):
        found = [x for x in pool.map(partial(_settled, kind), seeds) if x is not None]
        yield kind, len(seeds), len(found), sum(found)


TABLES = {
    "shares": (
        shares,
        ["Function", "Solver", "Given", "In its region", "In the box", "Optuna", "fANOVA"],
    ),
    "limits": (limits, ["Job", "Solver", "Ranges", "False", "Size", "Prices", "False", "Size"]),
    "more": (more, ["Open", "Jobs", "Advised to extend", "Then settled"]),
    "speed": (
        lambda pool, seeds: map(speed.speed, ("spsa", "cma-es", "random-search")),
        ["Solver", "Designs", "Seconds", "Optuna", "Ratio", "Shares", "Idle, ms", "Meanwhile"],
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--first", type=int, default=1_000, help="the first seed")
    arguments = parser.parse_args()
    rows, heading = TABLES[arguments.table]
    seeds = range(arguments.first, arguments.first + arguments.repeats)
    with ProcessPoolExecutor() as pool:
        print(markdown(heading, list(rows(pool, seeds))))


if __name__ == "__main__":
    main()
