"""Three SimOpt problems that `auto` is never tuned on. Run it only once tuning is over."""

import warnings
from functools import partial
from multiprocessing import Pool

from benchmarks.selection.records import place
from benchmarks.testbed import ours, peers, records, tables
from benchmarks.testbed.__main__ import PAGE, RESULTS
from benchmarks.testbed.judging import measure
from benchmarks.testbed.problems import Case
from benchmarks.testbed.scores import START, Scores

CASES = (
    Case("CNTNEWS-1", 0, 1, (0,), 1000, 5000),
    Case("PARAMESTI-1", 0.1, 10, (1, 1), 1000, 5000),
    Case("EXAMPLE-2", -4, 4, (0,) * 4, 1000, 1000, integer=True),
)
CONTENDERS = {"auto": partial(ours.solve, "auto", "common"), **peers.PEERS}
REPEATS = 10


def one(name: str, number: int, repeat: int) -> records.Record:
    warnings.simplefilter("ignore")
    return measure(name, CONTENDERS.get(name, lambda *_: []), CASES[number], "common", repeat)


def main() -> None:
    path = RESULTS / "held_out.csv"
    done = {record.key for record in records.load(path)}
    entries = [
        (name, number, repeat)
        for number, case in enumerate(CASES)
        for name in (START, *CONTENDERS)
        for repeat in range(1 if name == START else REPEATS)
        if peers.takes(name, case) and (name, case.name, "common", repeat) not in done
    ]
    with Pool() as pool:
        for record in pool.starmap(one, entries, 5):
            records.append(path, record)
    scores, names = Scores(records.load(path)), [case.name for case in CASES]
    columns = [names, *([name] for name in names)]
    rows = {name: [scores.mean(name, "common", cases) for cases in columns] for name in CONTENDERS}
    order = sorted(rows.items(), key=lambda row: [x or (2,) for x in row[1]])
    lines = ([name, *map(tables.percent, row)] for name, row in order)
    place(PAGE, {"held out": tables.table(["", "All three", *names], lines)})


if __name__ == "__main__":
    main()
