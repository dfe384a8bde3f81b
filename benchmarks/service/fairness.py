"""What heavy hosted jobs cost the others, where a single process makes all the steps."""

import time
from collections.abc import Iterator

from benchmarks.service.hosted import QUEUE
from benchmarks.service.rig import CUBE, Figure, Rig, Wire, ms, seconds
from simsift.jobs import keys
from simsift.jobs.database import Database

# Rounds of 5,000 runs, of some milliseconds each.
HEAVY = {
    "designs": [{"rate": 2}, {"rate": 3}],
    "objective": {"minimize": "cost"},
    "solver": "equal",
    "simulator": QUEUE["simulator"] | {"parameters": {"customers": 200_000}},
    "budget": {"replications": 10**6},
}
SMALL = CUBE | {"solver": "spsa", "budget": {"replications": 100}}
SAMPLES, CROWD, SHARING_SECONDS = 20, 8, 20


def _first_run(wire: Wire) -> float:
    """From a small job's submission."""
    time.sleep(0.13)  # So that it does not always come just as a slice begins.
    return seconds(lambda: wire.cycle(wire.submit(SMALL), [], 1))


def _told(wire: Wire, paths: list[str]) -> list[int]:
    return [wire(path)["progress"]["replications"] for path in paths]


def _heavy(wire: Wire, count: int) -> list[str]:
    paths = [wire.submit(HEAVY) for _ in range(count)]
    while not all(_told(wire, paths)):
        time.sleep(0.1)
    return paths


def _after_a_cancel(wire: Wire) -> float:
    (path,) = _heavy(wire, 1)
    return seconds(lambda: (wire(path + "/cancel", {}), wire.cycle(wire.submit(SMALL), [], 1)))


def _wait(work: str, times: list[float], idle: list[float]) -> Figure:
    """Its ratio is to the one second that is allowed."""
    return Figure(
        f"{work}, longest of {len(times)}",
        ms(max(times)),
        f"idle {ms(max(idle))}",
        max(times),
        "≤ 1",
    )


def fair(rig: Rig) -> Iterator[Figure]:
    with rig.service() as server:
        database = Database(server.settings["database_url"])
        ours, theirs = (Wire(server.port, keys.create(database, p, "admin")[1]) for p in "ab")
        database.close()
        time.sleep(keys.CACHE_SECONDS)
        _first_run(ours), _after_a_cancel(ours)  # Loads the solvers and the model.
        idle = [_first_run(ours) for _ in range(SAMPLES)]
        yield _wait(
            "First run after a cancel", [_after_a_cancel(ours) for _ in range(SAMPLES)], idle
        )
        lone = _heavy(ours, 1)
        yield _wait(
            "First run behind a heavy job", [_first_run(ours) for _ in range(SAMPLES)], idle
        )
        many = _heavy(theirs, CROWD)
        waits = [_first_run(theirs) for _ in range(SAMPLES)]
        yield _wait(f"First run behind {CROWD + 1} heavy jobs", waits, idle)
        before = _told(ours, lone) + _told(theirs, many)
        time.sleep(SHARING_SECONDS)
        after = _told(ours, lone) + _told(theirs, many)
    one, *others = (end - start for start, end in zip(before, after, strict=True))
    shown, ratio = (f"{one:,}", f"{CROWD} jobs {sum(others):,}"), one / sum(others)
    yield Figure("Runs of a project with one heavy job", *shown, ratio, "≥ 0.8")
    shown, ratio = (f"{min(others):,}", f"most {max(others):,}"), min(others) / max(others)
    yield Figure(f"Fewest runs among those {CROWD}", *shown, ratio, "≥ 0.7")
