"""Noticing processes that repeat each other's runs, from a generator that nothing could reseed."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

from simsift.problem.results import Outcome
from simsift.simulators.simulator import Run, needed_numbers

WATCHED_RUNS = 20_000
LEVEL = 1e-4
WARNING = (
    "Runs with different seeds gave identical outputs, but only in different processes. Each "
    "process seems to have the same copy of a random generator, so the runs are not independent "
    "and the intervals are too narrow. Draw every random number from the run's seed."
)


class Repeats:
    """Outputs that tie by chance do so within a process too. Copies tie only between processes."""

    def __init__(self, needed: Sequence[str]) -> None:
        self._needed = needed
        self._runs: dict[tuple[str, int], tuple[Hashable, tuple[float, ...]]] = {}

    def note(self, process: Hashable, runs: Sequence[Run], outcomes: Sequence[Outcome]) -> None:
        if len(self._runs) < WATCHED_RUNS:
            design = repr(runs[0].design)
            for run, outcome in zip(runs, outcomes, strict=True):
                if outcome.error is None:
                    values = tuple(needed_numbers(outcome, self._needed).values())
                    self._runs[design, run.seed] = process, values

    def warnings(self) -> list[str]:
        return [WARNING] * (self._log_chance() < math.log(LEVEL))

    def _log_chance(self) -> float:
        """That no tie would fall within a process, if runs were independent of their process."""
        shares: dict[str, Counter[Hashable]] = defaultdict(Counter)
        ties: dict[tuple[str, tuple[float, ...]], list[Hashable]] = defaultdict(list)
        for (design, _), (process, values) in list(self._runs.items()):
            shares[design][process] += 1
            ties[design, values].append(process)
        total = 0.0
        for (design, _), processes in ties.items():
            if len(set(processes)) < len(processes):
                return 0.0
            counts, left = shares[design], shares[design].total()
            others = left - 1
            for process in processes[:-1]:
                # The next run of the tie must come from a process that has none in it yet.
                left -= counts[process]
                total += math.log(left / others)
                others -= 1
        return total
