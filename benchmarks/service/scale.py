"""Whether anything costs more at a million runs than at ten thousand, or holds others up."""

import statistics
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from benchmarks.service import together
from benchmarks.service.rig import CUBE, Figure, Rig, Wire, medians, ms, results, seconds
from tests.servers import Redis

SIZES = (10_000, 1_000_000)
# Rounds of about 1,200 runs, and a new design for every three.
JOB = CUBE | {
    "solver": "annealing",
    "simulator": {"parallelism": 125},
    "budget": {"replications": 2_000_000},
}


class Grown:
    """A service of its own, holding one job of this many runs."""

    def __init__(self, stack: ExitStack, rig: Rig, size: int) -> None:
        self._rig = replace(rig, redis=rig.redis and stack.enter_context(Redis()))
        self.server = stack.enter_context(self._rig.service())
        self._wire = Wire(self.server.port)
        self._path = self._wire.submit(JOB)
        self._runs = self._wire.cycle(self._path, [], 10_000)
        while self._runs[0]["id"] <= size:
            self._runs = self._wire.cycle(self._path, self._runs, 10_000)

    def reconnect(self) -> None:
        self._wire.close()

    def memory(self) -> int:
        """Of the largest child: the one that runs the steps."""
        return int(max(p.memory_info().rss for p in self._rig.stepping[0].family()[1:]))

    def tell(self) -> None:
        self._wire(self._path + "/tell", {"results": results([self._runs.pop()])})

    def step(self) -> float:
        """From the round's last result to the first run of the next."""
        self._wire(self._path + "/tell", {"results": results(self._runs[1:])})
        first: list[dict[str, object]] = []
        spent = seconds(lambda: first.extend(self._wire.cycle(self._path, self._runs[:1], 1)))
        self._runs = first + self._wire.cycle(self._path, [], 10_000)
        return spent

    def status(self) -> None:
        self._wire(self._path)

    def designs(self) -> None:
        self._wire(self._path + "/designs?limit=100")

    def cancel(self) -> None:
        self._wire(self._path + "/cancel", {})


def _upkeep(large: Grown, folder: str) -> Iterator[Figure]:
    """Another job's simulator goes on telling while each command works on the large job."""
    wire, backup = Wire(large.server.port), Path(folder, "backup.db")
    path = wire.submit(together.JOB)
    runs = wire.cycle(path, [], 1)

    def tell() -> float:
        time.sleep(0.05)
        return seconds(lambda: runs.append(wire.cycle(path, [runs.pop()], 1)[0]))

    idle = max(tell() for _ in range(200))
    large.cancel()
    for command in (("backup", str(backup)), ("prune", "--older-than", "0")):
        began, process, waits = time.monotonic(), large.server.run_aside(*command), []
        while process.poll() is None:
            waits.append(tell())
        assert not process.returncode, process.communicate()
        work = f"The longest tell during `{command[0]}`, which took {ms(time.monotonic() - began)}"
        yield Figure(work, ms(max(waits)), f"idle {ms(idle)}", max(waits), "≤ 1")
    if (file := Path(large.server.settings["database_url"].removeprefix("sqlite:///"))).exists():
        left, whole = file.stat().st_size / 2**20, backup.stat().st_size / 2**20
        shown = f"{left:.1f} MB", f"its backup {whole:.0f} MB"
        yield Figure("The file after `prune`", *shown, left / whole, "≤ 0.05")


def growth(rig: Rig) -> Iterator[Figure]:
    with ExitStack() as stack:
        small, large = (Grown(stack, rig, size) for size in SIZES)
        small.reconnect()
        few, many = small.memory(), large.memory()
        shown = f"{many / 2**20:.0f} MB", f"{few / 2**20:.0f} MB"
        yield Figure("Worker memory at 1,000,000 runs", *shown, many / few, "≤ 2")
        times = {
            "A tell": medians(300, small.tell, large.tell),
            "Job status": medians(300, small.status, large.status),
            "A page of designs": medians(100, small.designs, large.designs),
        }
        steps = [(small.step(), large.step()) for _ in range(15)]
        times["A step"] = [statistics.median(column) for column in zip(*steps, strict=True)]
        for work, (before, after) in times.items():
            shown = ms(after), ms(before)
            yield Figure(f"{work} at 1,000,000 runs", *shown, after / before, "≤ 1.5")
        yield from _upkeep(large, rig.folder)
