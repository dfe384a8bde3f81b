"""After a limit is changed: a fresh job, against one that reuses the old job's runs.

python -m benchmarks.study.reuse [--repeats 6] [--first 0] [--confirmation 0.1] [--only TEXT]
"""

import argparse
import dataclasses
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.families.contenders import answer_of, job_of
from benchmarks.families.judging import TOLERANCE, best_known, true_values
from benchmarks.families.tasks import FAMILIES
from benchmarks.selection.records import markdown
from simsift.engine.engine import Engine

# The old job's limit differs by this share of today's.
CHANGE = 0.2
WAYS = ("fresh", "fresh, a quarter", "reuse, a quarter")


def solved(instance, budget, seed, **fields):
    """The engine at its end, and its runs as `data`."""
    engine, runs = Engine(job_of(instance, budget, seed, **fields)), []
    engine.watched = False
    while (round_ := engine.next_round()) is not None:
        points = np.repeat(np.array(round_.designs), round_.counts, axis=0)
        engine.tell(results := instance.results(points, round_.seeds))
        for i, point in enumerate(points.tolist()):
            outputs = {name: float(column[i]) for name, column in results.outputs.items()}
            design = engine.problem.space.named(point)
            runs.append({"design": design, "outputs": outputs, "seed": int(round_.seeds[i])})
    return engine, runs


def with_another_limit(instance, looser):
    *rules, limit = instance.job["constraints"]
    text, bound = limit.rsplit(" ", 1)
    moved = float(bound) + CHANGE * (abs(float(bound)) or 1) * (1 if looser else -1)
    return dataclasses.replace(
        instance, job=instance.job | {"constraints": [*rules, f"{text} {moved}"]}
    )


def judged(task, instance, engine):
    """The share of the gap left; whether the answer breaks the limit, is shown not to, or warns."""
    (values,), start = (
        true_values(instance, answer_of(engine)),
        instance.truth(instance.problem.start),
    )
    optima = instance.optima
    best = best_known()[task.model][0][0] if optima is None else instance.truth(tuple(optima[0]))[0]
    broken, result = bool((values[1:] > TOLERANCE).any()), engine.result
    gap = 1.0 if broken else float(np.clip((values[0] - best) / (start[0] - best), 0, 1))
    shown = all(item.verdict == "feasible" for item in result.constraints)
    return gap, broken, shown, bool(result.data and result.data.contradicted)


def trial(confirmation, ways, pair):
    task, repeat = pair
    instance, solve = task.instance(repeat), partial(solved, confirmation=confirmation)
    found = []
    for way in ways:
        fields = {}
        if way.startswith("reuse"):
            old = with_another_limit(instance, looser=repeat % 2 == 0)
            fields["data"] = solve(old, task.budget, 1_000 + repeat)[1]
        budget = task.budget // 4 if "quarter" in way else task.budget
        found.append(judged(task, instance, solve(instance, budget, repeat, **fields)[0]))
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=6)
    parser.add_argument("--first", type=int, default=0, help="the first repeat's seed")
    parser.add_argument("--confirmation", type=float, default=0.1)
    parser.add_argument("--only", default="", help="a part of the problems' names")
    arguments = parser.parse_args()
    tasks = [task for task in FAMILIES["constraints"] if arguments.only in task.name]
    repeats = range(arguments.first, arguments.first + arguments.repeats)
    with ProcessPoolExecutor() as pool:
        pairs = [(task, repeat) for task in tasks for repeat in repeats]
        found = list(pool.map(partial(trial, arguments.confirmation, WAYS), pairs))
    found = 100 * np.reshape(found, (len(tasks), len(repeats), len(WAYS), 4))
    rows = [
        [task.name, *(f"{x:.1f}" for x in own[:, :, 0].mean(axis=0))]
        for task, own in zip(tasks, found, strict=True)
    ]
    errors = np.sqrt(found[..., 0].var(axis=1, ddof=1).sum(axis=0) / len(repeats)) / len(tasks)
    means = found.mean(axis=(0, 1))
    rows.append(["Mean", *(f"{m:.1f} ± {e:.1f}" for m, e in zip(means[:, 0], errors, strict=True))])
    rows.append(["Median", *(f"{m:.1f}" for m in np.median(found[..., 0], axis=(0, 1)))])
    for j, name in enumerate(("Infeasible", "Shown feasible", "Data distrusted"), 1):
        rows.append([f"{name}, % of answers", *(f"{x:.0f}" for x in means[:, j])])
    print(markdown(["Gap left, %", *WAYS], rows))


if __name__ == "__main__":
    main()
