"""A store with no workers behind it: whoever calls makes the steps that are due."""

import json
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from simsift.jobs import claims, holders, leases, telling
from simsift.jobs.database import direct
from simsift.jobs.errors import NotFound
from simsift.jobs.job import Job
from simsift.jobs.leases import Grant
from simsift.jobs.requests import Ask, Leases, Tell
from simsift.jobs.settings import read_settings
from simsift.jobs.step import Stepper
from simsift.jobs.storage import Storage, open_database
from simsift.jobs.store import NoSignals, Ref, Store, Topic, dumps
from simsift.problem.schema import validate

RECLAIM_SECONDS = 1.0
_NOTE = "UPDATE offers SET noted = :result WHERE job = :job AND id = :id"
_NOTED = "SELECT noted FROM offers WHERE job = :job AND id >= :first AND noted IS NOT NULL"
Answered = tuple[Job, dict[str, Any], Grant | None]
"""The parts of `leases.reply`."""


class _Signals(NoSignals):
    """Steps need no hint, since each call looks for one that is due."""

    def __init__(self) -> None:
        self.changed, self.count = threading.Condition(), 0

    def wake(self, pk: int, topic: Topic) -> None:
        if topic != "events":
            with self.changed:
                self.count += 1
                self.changed.notify_all()


class Desk:
    """Threads may share it."""

    # How late another process's work on the same database is noticed.
    POLL_SECONDS = 0.05

    def __init__(self, storage: Storage | None) -> None:
        """Raises SetupError."""
        self._signals = _Signals()
        self.store = Store(read_settings(), open_database(storage), self._signals)
        self._stepper: Stepper | None = None
        self._stepping = threading.Lock()
        self._reclaimed: dict[int, float] = {}

    @property
    def news(self) -> int:
        return self._signals.count

    def step(self, job: Job) -> Job:
        """The job after a step, if one is due."""
        unmet = job.pk not in self._reclaimed and not job.done
        if (unmet or job.lease_token is not None) and self._reclaim(job):
            job = self.store.get(job.pk)
        if not job.is_due(time.time()):
            return job
        self._step(job.pk, job.ticket)
        return self.store.get(job.pk)

    def _step(self, pk: int, ticket: int) -> None:
        with self._stepping:
            self._stepper = self._stepper or Stepper(self.store)
            self._stepper.step(pk, ticket)

    def step_all(self) -> None:
        for pk, ticket in claims.due(self.store, 100):
            self._step(pk, ticket)

    def purge(self, pk: int) -> None:
        """Remove the rest of a deleted job's rows."""
        with suppress(NotFound):
            while True:
                self._step(pk, self.store.get(pk).ticket)

    def rest(self, job: Job, since: int) -> None:
        """For a moment, unless a step is due or there has been news since then."""
        if not job.is_due(time.time()):
            with self._signals.changed:
                self._signals.changed.wait_for(lambda: self.news != since, self.POLL_SECONDS)

    def _reclaim(self, job: Job) -> bool:
        now = time.monotonic()
        if due := now - self._reclaimed.get(job.pk, -RECLAIM_SECONDS) >= RECLAIM_SECONDS:
            self._reclaimed[job.pk] = now
            self.tell_noted(job)
            holders.reclaim(self.store, job.pk)
        return due

    def note(self, pk: int, result: Mapping[str, Any]) -> None:
        """Keep a good run's result until it is told, which costs less than telling it now."""
        self.store.database.jot(_NOTE, {"job": pk, "id": result["id"], "result": dumps(result)})

    def tell_noted(self, job: Job) -> None:
        """Whoever noted them may be dead. If not, a second tell does no harm."""
        with self.store.database.read() as connection:
            rows = direct(connection, _NOTED, {"job": job.pk, "first": job.round_first}).fetchall()
        most = self.store.settings.limits.batch
        for first in range(0, len(rows), most):
            telling.tell(self.store, job.pk, [json.loads(row[0]) for row in rows[first:][:most]])

    def exchange(
        self, target: Ref | int, action: str, body: Any, abandon: Callable[[], bool]
    ) -> Answered:
        store, limits, since = self.store, self.store.settings.limits, self.news
        if action == "ask":
            wanted = validate(Ask, body)
            self.step(store.get(target))
            grant = leases.ask(store, target, wanted.wish(limits))
            grant = self._await_runs(target, wanted, grant, since, abandon)
            return grant.job, {}, grant
        if action == "tell":
            told = Tell.read(body)
            wish = told.ask.wish(limits, "/ask") if told.ask else None
            receipt = telling.tell(store, target, told.results, wish)
            if told.ask and receipt.grant:
                grant = self._await_runs(target, told.ask, receipt.grant, since, abandon)
                return grant.job, receipt.counts, grant
            return self.step(receipt.job), receipt.counts, None
        held = Leases.read(body, limits)
        if action == "release":
            job, count = leases.release(store, target, held.ids, held.worker or None)
            return job, {"released": count}, None
        job, ids, _ = leases.heartbeat(
            store, target, held.ids, held.worker or None, held.lease_seconds
        )
        return self.step(job), {"ids": ids}, None

    def _await_runs(
        self, target: Ref | int, wanted: Ask, grant: Grant, since: int, abandon: Callable[[], bool]
    ) -> Grant:
        end, wish = time.monotonic() + wanted.wait, wanted.wish(self.store.settings.limits)
        while True:
            job = self.step(grant.job)
            if grant.runs or job.done:
                return Grant(job, [] if job.done else grant.runs, grant.expires_at)
            if job.ticket == grant.job.ticket and not self._reclaim(job):
                if time.monotonic() >= end or abandon():
                    return grant
                self.rest(job, since)
            since = self.news
            grant = leases.ask(self.store, target, wish)

    def close(self, for_good: bool = False) -> None:
        """A file is then whole without its log, and opens again if it is used."""
        if stepper := self._stepper:
            self._stepper = None
            stepper.close()
        if for_good or not self.store.database.in_memory:
            self.store.database.close()
