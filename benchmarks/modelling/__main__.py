"""The worked examples against their known answers, and vectors beside variables written out.

python -m benchmarks.modelling examples
python -m benchmarks.modelling vectors
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import simsift
from benchmarks.modelling import truths, vectors
from benchmarks.selection.records import markdown
from tests.driving import solve

# Other seeds than those that the search was tuned on.
FIRST_SEED = 100
# Written out, more elements take hours.
MOST_WRITTEN_OUT = 30


def of_an_example(name, seed):
    """Its gap to the best in percent, and whether the answer's interval holds the truth."""
    job, model = truths.example(name)
    result = simsift.optimize(job | {"seed": seed}, model, progress=False)
    (found,) = result.design.values()
    if name == "roster":
        wage, met = np.array(job["constants"]["wage"]), truths.service_levels(job, found) >= 0.895
        return 100 * (found @ wage / (truths.best_roster(job) @ wage) - 1), met.all()
    if name == "calibration":
        truth = (truths.mean_wait(job, found) - job["constants"]["observed_wait"]) ** 2
        gap = abs(found / truths.calibrated(job) - 1)
    else:
        costs = truths.site_costs(job)
        truth = costs[tuple(found)]
        gap = truth / min(costs.values()) - 1
    low, high = result.estimate.low, result.estimate.high
    return 100 * gap, (low is None or low <= truth) and (high is None or truth <= high)


def of_a_vector(name, written_out, seed):
    case, began = vectors.CASES[name](), time.process_time()
    job, model = vectors.written_out(case) if written_out else (case.job, case.model)
    result = solve(job | {"seed": seed}, model)
    levels = np.ravel(list((result.design or result.nearest.design).values()))
    return case.cost(levels), (case.shortfall(levels) > 0).any(), time.process_time() - began


def examples(pool, seeds):
    for name in truths.MODELS:
        gaps, held = np.array(list(pool.map(of_an_example, [name] * len(seeds), seeds))).T
        yield name, f"{gaps.mean():.2f}", f"{gaps.max():.2f}", f"{held.sum():.0f} of {len(seeds)}"
    job = truths.example("sites")[0]
    costs, at_the_mean = truths.site_costs(job), truths.site_costs(job, uncertain=False)
    gap = 100 * (costs[min(at_the_mean, key=at_the_mean.get)] / min(costs.values()) - 1)
    yield "sites, best for average demand", f"{gap:.2f}", "", ""


def beside_written_out(pool, seeds):
    for name, make in vectors.CASES.items():
        case = make()
        for plain in (False, True)[: 1 + (case.job["variables"][0]["size"] <= MOST_WRITTEN_OUT)]:
            found = pool.map(of_a_vector, [name] * len(seeds), [plain] * len(seeds), seeds)
            costs, broken, seconds = np.array(list(found)).T
            yield (
                name,
                "written out" if plain else "vector",
                f"{costs.mean():,.0f} ± {costs.std(ddof=1) / len(seeds) ** 0.5:,.0f}",
                f"{case.best:,.0f}" if case.best else "",
                f"{broken.sum():.0f} of {len(seeds)}",
                f"{seconds.mean():.1f}",
            )


TABLES = {
    "examples": (examples, ["Example", "Mean gap, %", "Largest", "Statement true"]),
    "vectors": (beside_written_out, ["Job", "As", "Cost", "Least", "Infeasible", "Seconds"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    rows, heading = TABLES[arguments.table]
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.repeats)
    with ProcessPoolExecutor() as pool:
        print(markdown(heading, list(rows(pool, seeds))))


if __name__ == "__main__":
    main()
