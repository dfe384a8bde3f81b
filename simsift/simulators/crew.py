"""Simulators that work through one queue of runs, each taking the next as soon as it is free."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

from simsift.problem.results import Outcome
from simsift.simulators.failures import FailureLog
from simsift.simulators.simulator import Run, Simulator, Stopped

# A wait misses a Ctrl-C that comes just before it begins, and on Windows any.
WAKE_SECONDS = 0.1

Finished = tuple[int, Outcome, tuple[int, str] | None]
"""A run's id, its last outcome, and how many tries failed before that with the latest reason."""


class Crew:
    """A lone simulator works in the caller's thread, and only while the caller waits."""

    def __init__(self, simulators: Sequence[Simulator], retries: int, quiet: bool = False) -> None:
        self._simulators, self._retries = simulators, retries
        self._failures = None if quiet else FailureLog()
        self.deadline = 0.0
        """On the monotonic clock. No try begins after it."""
        self.finished: list[Finished] = []
        self._calls: deque[list[Run]] = deque()
        self._changed = threading.Condition()
        self._busy, self._closed = 0, False
        self._error: BaseException | None = None
        self._threads = [
            threading.Thread(target=self._serve, args=(simulator,), daemon=True)
            for simulator in (simulators if len(simulators) > 1 else ())
        ]
        for thread in self._threads:
            thread.start()

    def add(self, runs: Sequence[Run]) -> None:
        calls = list(self._simulators[0].calls(runs))
        with self._changed:
            self._calls += calls
            self._changed.notify_all()

    def take(self) -> list[Finished]:
        taken = self.finished[:]
        del self.finished[: len(taken)]
        return taken

    def withdraw(self, below: int) -> None:
        """Begin no run with a lower id than this."""
        with self._changed:
            while self._calls and self._calls[0][0].id < below:
                self._calls.popleft()

    def wait(self, enough: Callable[[], bool]) -> None:
        """Until there are enough results, or nothing more can be run."""
        if not self._threads:
            while self._calls and not enough():
                self._run(self._simulators[0], self._calls.popleft())
            return
        with self._changed:
            while not (self._error or enough()) and (self._calls or self._busy):
                self._changed.wait(WAKE_SECONDS)
        if self._error:
            raise self._error

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        for simulator in self._simulators:
            simulator.close()
        for thread in self._threads:
            thread.join()

    def _serve(self, simulator: Simulator) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._calls or self._closed)
                if self._closed or self._error:
                    return
                call, self._busy = self._calls.popleft(), self._busy + 1
            try:
                with suppress(Stopped):
                    self._run(simulator, call)
            except BaseException as error:
                self._error = error
            with self._changed:
                self._busy -= 1
                self._changed.notify_all()

    def _run(self, simulator: Simulator, call: list[Run]) -> None:
        retried: dict[int, tuple[int, str]] = {}
        for attempt in range(self._retries + 1):
            if not call or time.monotonic() >= self.deadline:
                return
            failed = []
            for run, outcome in zip(call, simulator.run(call), strict=True):
                if outcome.error is not None and self._failures:
                    self._failures.note(run, outcome)
                if outcome.error is None or attempt == self._retries:
                    self.finished.append((run.id, outcome, retried.get(run.id)))
                else:
                    retried[run.id] = attempt + 1, outcome.error
                    failed.append(run)
            call = failed
