"""Simulators with uneven run times, on a virtual clock. The solver's thinking takes no time."""

import heapq
from collections import deque

import numpy as np

from simsift.engine.rounds import Results
from simsift.jobs import telling
from simsift.problem.results import Outcome


class OnEngine:
    """A job on the bare engine."""

    def __init__(self, engine):
        self.engine, self._queue, self._told = engine, deque(), {}
        self._step()

    @property
    def done(self):
        return self.engine.result is not None

    def ask(self):
        return self._queue.popleft() if self._queue else None

    def tell(self, run, result):
        self._told[run["id"]] = Outcome(result.get("outputs", {}), None, result.get("error"))
        self._awaited.discard(run["id"])
        if len(self._awaited) <= self.engine.wait.lacking:
            self._step()

    def _step(self):
        engine = self.engine
        if ids := [i for i in self._told if i >= engine.ledger.tally.first_open]:
            engine.receive(np.array(ids), Results.of([self._told[i] for i in ids]))
        self._told = {}
        engine.advance()
        first, missing = engine.ledger.tally.first_open, engine.missing()
        self._queue = deque(run for run in self._queue if run["id"] >= first)
        self._awaited = set(missing[missing <= engine.wait.through].tolist())
        for round_ in engine.hand_out():
            for design, rows in round_.groups():
                named = engine.problem.space.named(design)
                pairs = zip(round_.ids[rows].tolist(), round_.seeds[rows].tolist(), strict=True)
                self._queue += ({"id": i, "design": named, "seed": seed} for i, seed in pairs)


class OnService:
    """A job in a database. `stepper` gives the process that takes each step."""

    def __init__(self, bench, job, stepper=None):
        self.bench, self.ref, self._stepper = bench, bench.submit(job), stepper
        bench.drain(stepper)

    @property
    def done(self):
        return self.bench.store.get(self.ref).done

    def ask(self):
        return next(iter(self.bench.ask(self.ref, 1)), None)

    def tell(self, run, result):
        telling.tell(self.bench.store, self.ref, [{"id": run["id"]} | result])
        self.bench.drain(self._stepper)


def play(job, simulators, simulate):
    """The job's length over what it would be if no simulator ever waited.

    `simulate(run)` gives the run's time, and its result as it would be told.
    """
    now, busy, times = 0.0, [], []
    while not job.done:
        while len(busy) < simulators and (run := job.ask()):
            time, result = simulate(run)
            times.append(time)
            heapq.heappush(busy, (now + time, len(times), run, result))
        now, _, run, result = heapq.heappop(busy)
        job.tell(run, result)
    # Counting a run that the job did not wait for would lengthen the baseline, and flatter the job.
    left = {number for _, number, _, _ in busy}
    ended = [time for number, time in enumerate(times, 1) if number not in left]
    return now / never_waiting(ended, simulators)


def never_waiting(times, simulators):
    free = [0.0] * simulators
    for time in times:
        heapq.heapreplace(free, free[0] + time)
    return max(free)
