"""Run whatever the cache lacks, then rewrite the tables of the benchmark's page."""

import argparse
import warnings
from multiprocessing import Pool
from pathlib import Path

from benchmarks.families import records, tables
from benchmarks.families.contenders import OURS, PEERS, RELEASED, ours, takes
from benchmarks.families.tasks import FAMILIES, Task

RESULTS = Path(__file__).with_name("results")
GROUPS = {"auto": OURS, "peers": PEERS, "released": {RELEASED: ours}}
# Tuning used the repeats from 0 on, so the published ones begin well above them.
FIRST_REPEAT = 100


def _measure(entry: tuple[str, Task, int]) -> records.Record:
    warnings.simplefilter("ignore")  # The peers warn of experimental features on every call.
    return records.measure(entry[0], (OURS | PEERS).get(entry[0], ours), *entry[1:])


def fill(group: str, repeats: int, processes: int) -> None:
    path = RESULTS / f"{group}.jsonl"
    done = {(record["by"], record["task"], record["repeat"]) for record in records.load(path)}
    entries = [
        (name, task, repeat)
        for repeat in range(FIRST_REPEAT, FIRST_REPEAT + repeats)
        for family, tasks in FAMILIES.items()
        for task in tasks
        for name in GROUPS[group]
        if takes(name, family, repeat - FIRST_REPEAT) and (name, task.name, repeat) not in done
    ]
    with Pool(processes) as pool:
        for record in pool.imap(_measure, entries):
            records.append(path, record)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.families", description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"of {', '.join(GROUPS)}; none to run nothing")
    parser.add_argument("--again", action="store_true", help="drop those groups' caches first")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    for group in options.groups:
        if options.again:
            (RESULTS / f"{group}.jsonl").unlink(missing_ok=True)
        fill(group, options.repeats, options.processes)
    if "released" not in options.groups:
        tables.publish([r for group in GROUPS for r in records.load(RESULTS / f"{group}.jsonl")])


if __name__ == "__main__":
    main()
