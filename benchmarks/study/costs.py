"""What storage adds to a job, and this checkout's speed in memory beside another's.

python -m benchmarks.study.costs [--beside CHECKOUT] [--repeats 3]

Each job runs in a new process, and its time includes whatever `optimize` has to import.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.selection.records import markdown

HERE = Path(__file__).parents[2]
RUNS, SLOW, QUICK = 1_000, 0.01, 0.0001
VARIABLES = [{"name": f"x{i}", "type": "continuous", "low": -1, "high": 2} for i in range(4)]
JOBS = {
    "`auto`, 4 variables": {"variables": VARIABLES},
    "`auto`, 10 designs": {"designs": [{"x0": i / 10} for i in range(10)]},
    "`spsa`, 4 variables": {"variables": VARIABLES, "solver": "spsa"},
}
SCRIPT = """
import json, random, sys, time
began = time.perf_counter()
import simsift
job, seconds, options = json.loads(sys.argv[1])

def model(design, seed):
    end = time.perf_counter() + seconds
    y = sum(x * x for x in design.values()) + random.Random(f"{design}{seed}").gauss(0, 1)
    while time.perf_counter() < end:
        pass
    return y

if job:
    simsift.optimize(job, model, **options)
print(time.perf_counter() - began)
"""


def seconds(checkout, job, model_seconds, runs=RUNS, stored=False):
    job = job and job | {
        "objective": {"minimize": "y"},
        "budget": {"replications": runs},
        "seed": 1,
    }
    with tempfile.TemporaryDirectory() as folder:
        given = json.dumps([job, model_seconds, {"storage": "study.db"} if stored else {}])
        env = os.environ | {"PYTHONPATH": str(checkout)}
        return float(
            subprocess.check_output([sys.executable, "-c", SCRIPT, given], cwd=folder, env=env)
        )


def ratio(repeats, first, second):
    """The median of pairs that are run one after the other."""
    return f"{statistics.median(seconds(*first) / seconds(*second) for _ in range(repeats)):.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, help="another checkout of simsift")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    repeats, other, rows = arguments.repeats, arguments.beside and arguments.beside.absolute(), []
    for name, job in JOBS.items():
        rows.append([name, ratio(repeats, (HERE, job, SLOW, RUNS, True), (HERE, job, SLOW))])
        if other:
            rows[-1].append(
                ratio(repeats, (HERE, job, QUICK, 5 * RUNS), (other, job, QUICK, 5 * RUNS))
            )
    if other:
        rows.append(["`import simsift`", "", ratio(5 * repeats, (HERE, None, 0), (other, None, 0))])
    header = ["Time", "With storage, over without", "In memory, over the other checkout"]
    print(markdown(header[: len(rows[0])], rows))


if __name__ == "__main__":
    main()
