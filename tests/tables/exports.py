"""The same ten runs, to be laid out as simulation packages write them."""

from simsift.tables.options import TableOptions
from simsift.tables.scenarios import Layout, read_scenarios

SLOW, FAST = [61.5, 66.0, 63.25, 60.0, 68.5], [40.5, 47.0, 43.75, 41.0, 45.5]
RUNS = [(2, rep, y) for rep, y in enumerate(SLOW, 1)] + [(3, r, y) for r, y in enumerate(FAST, 1)]
"""Each run's cranes, replication and output."""


def table(*rows):
    return "".join(
        ",".join(map(str, [row] if isinstance(row, str) else row)) + "\n" for row in rows
    )


def compare(text, column=None, by=(), wide=False, paired=None, **options):
    data = text.encode() if isinstance(text, str) else text
    return read_scenarios(data, Layout(column, by, wide, paired, options=TableOptions(**options)))


def values(found):
    return [list(runs.values()) for runs in found.runs.values()]


PREAMBLE = table("Sweep results (version 2)", "harbour.model", "west,east,south,north", "-5,5,0,9")
LONG = table("scenario,rep,moved", *[(f"{n} cranes", rep, y) for n, rep, y in RUNS])
WIDE = table("seed,slow,fast", *zip(range(1, 6), SLOW, FAST, strict=True))
BARE = table("slow,fast", *zip(SLOW, FAST, strict=True))
REPS = [f"Rep {rep}" for rep in range(1, 6)]
ACROSS = table(["Scenario", *REPS], ["slow", *SLOW], ["fast", *FAST])
STEPS = table(
    "[run number],cranes,[tick],moved",
    *[(i, n, t, y * t / 2) for t in range(3) for i, (n, _, y) in enumerate(RUNS, 1)],
)
QUEUE = table(
    "cranes,rep,time (min),moved",
    *[(n, r, t, y + d) for n, r, y in RUNS for t, d in ((0, -30), (10, 2), (20, -2))],
)
SHIPS = table(
    "scenario,replication,ship,moved",
    *[(f"{n} cranes", r, f"ship{d + 1}", y + d) for n, r, y in RUNS for d in (-1, 0, 1)],
)
STATISTICS = table(
    "Scenario,Replication,Object,Metric,Statistic,Value",
    *[
        (f"{n} cranes", rep, *kind)
        for n, rep, y in RUNS
        for kind in (
            ("Quay", "Moved", "Average", y),
            ("Quay", "Moved", "Maximum", 2 * y),
            ("Gate", "Trucks", "Total", 900 + rep),
        )
    ],
)
SETTINGS_IN_ROWS = table(
    "run,kind,name,optname,optvalue,value",
    *[
        (f"sim-{n}-{rep}", *cells)
        for n, rep, y in RUNS
        for cells in (
            ("setting", "", "repetition", rep, ""),
            ("setting", "", "cranes", n, ""),
            ("result", "moved:sum", "", "", y),
            ("unit", "moved:sum", "unit", "t", ""),
            ("result", "trucks:count", "", "", 900 + rep),
        )
    ],
)
COLUMNS = table(
    ["[run number]", *range(1, 11)],
    ["cranes", *(n for n, _, _ in RUNS)],
    ["port", *["east"] * 10],
    "",
    ["[values]", *["moved"] * 10],
    ["", *SLOW, *FAST],
)
COLUMNS_OF_STEPS = table(
    ["[run number]", *(i for i in range(1, 11) for _ in range(2))],
    ["cranes", *(cell for n, _, _ in RUNS for cell in (n, ""))],
    ["[output]", *["[tick]", "moved"] * 10],
    ["[final]", *(cell for *_, y in RUNS for cell in (1, y))],
    ["[max]", *(cell for *_, y in RUNS for cell in (1, y + 8))],
    "",
    ["[every step]", *["[tick]", "moved"] * 10],
    *[["", *(cell for *_, y in RUNS for cell in (t, y + d))] for t, d in ((0, 8), (1, 0))],
)
_TRUCKS = table(["Scenario", *REPS], "slow,901,902,903,904,905", "fast,801,802,803,804,805")
_SUMMARY = table("Summary", ",Mean,Std Dev", "slow,63.9,3.4", "fast,43.6,2.8", "", "Data")
REPORT = f"Harbour study\nMoved\n{_SUMMARY}{ACROSS}\nTrucks\n{_SUMMARY}{_TRUCKS}"
