"""Find the simulations' best known values, with many times the runs that any task has."""

import json
from multiprocessing import Pool

import numpy as np

from benchmarks.families.contenders import ours
from benchmarks.families.instance import undominated
from benchmarks.families.judging import BEST, best_known, true_values
from benchmarks.families.tasks import DRAWN, FAMILIES, Task

RUNS = 100_000


def search(task: Task) -> tuple[str, list]:
    instance = task.instance(0)
    goals = len(instance.problem.objectives)
    solver = {"name": "nsga-ii", "screening": 0} if goals > 1 else "auto"
    values = true_values(instance, ours(instance, RUNS, 0, solver=solver))
    return task.model, values[(values[:, goals:] <= 0).all(axis=1), :goals].tolist()


def note(found: list[tuple[str, list]]) -> None:
    """Keep whatever improves on the best known."""
    known = best_known()
    for model, values in found:
        if len(rows := np.array(known.get(model, []) + values)):
            rows = np.unique([[float(f"{x:.6g}") for x in row] for row in rows], axis=0)
            known[model] = rows[undominated(rows)].tolist()
    lines = [f"{json.dumps(model)}: {json.dumps(known[model])}" for model in sorted(known)]
    BEST.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    tasks = {t.model: t for family in FAMILIES.values() for t in family if t.make not in DRAWN}
    with Pool() as pool:
        note(pool.map(search, tasks.values(), 1))
