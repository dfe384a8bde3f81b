"""How often earlier runs are distrusted, by how much the model has changed since.

python -m benchmarks.study.stale [--jobs 20]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.selection.records import markdown
from tests.driving import normal, own_stream, solve, with_its_runs

SHIFTS = (0, 0.5, 1, 2, 4)
BUDGET = 400
SPACES = {
    "20 designs": {"designs": [{"a": i / 19} for i in range(20)]},
    "2 variables": {
        "variables": [{"name": n, "type": "continuous", "low": 0, "high": 1} for n in "ab"]
    },
}


def model(shift, design, seeds):
    """Half of its variance is shared between designs, and its standard deviation is 1."""
    noise = (normal(seeds) + normal(seeds, own_stream(design))) / np.sqrt(2)
    return 10 * sum((x - 0.3) ** 2 for x in design.values()) + shift + noise


def distrusted(space, seed):
    job = SPACES[space] | {"budget": {"replications": BUDGET}, "seed": seed}
    _, data = with_its_runs(job, partial(model, 0))
    return [
        solve(job | {"data": data}, partial(model, shift)).data.contradicted for shift in SHIFTS
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=20)
    seeds, rows = range(parser.parse_args().jobs), []
    with ProcessPoolExecutor() as pool:
        for space in SPACES:
            shares = np.mean(list(pool.map(partial(distrusted, space), seeds)), axis=0)
            rows.append([space, *(f"{100 * share:.0f}" for share in shares)])
    print(markdown(["Distrusted, %, at a change of", *map(str, SHIFTS)], rows))


if __name__ == "__main__":
    main()
