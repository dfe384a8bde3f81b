"""Very many variables, to the end of a job: the gap left, and the thinking for each run."""

import numpy as np

from benchmarks.families import judging, records
from benchmarks.families.contenders import ours
from benchmarks.families.shapes import shaped
from benchmarks.families.tasks import Task

if __name__ == "__main__":
    for size, budget in ((500, 10_000), (2_000, 20_000)):
        task = Task(budget, shaped, ("bowl", size, "white", 0.005))
        record = records.measure("auto", ours, task, 100)
        gap = judging.gap_left(task, task.instance(100), np.array(record["values"]))
        print(
            f"| {size:,} | {budget:,} | {gap:.1%} | {1000 * record['thinking'] / budget:.1f} |",
            flush=True,
        )
