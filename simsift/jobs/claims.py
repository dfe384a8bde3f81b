"""A step's lease on its job. Its token fences out a worker that wakes after losing it."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sqlalchemy import select

from simsift.jobs import removal, tables
from simsift.jobs.errors import StoreError
from simsift.jobs.job import DELETED, LIVE, Job
from simsift.jobs.store import Change, Store
from simsift.simulators.holder import holder_name

# A step that kills its process counts 1, since the machine may be to blame; one that raises, 2.
MAX_CRASHES = 6
RETRY_SECONDS = 0.5
DIED = "the process running it died or hung"


class Fenced(Exception):
    """The lease has passed to another step, or a user's control has ended it."""


def claim(store: Store, pk: int, ticket: int) -> Job | None:
    """Take the lease, if this ticket is still good and nobody holds it."""
    with store.change(pk, durable=False) as change:
        job = change.job
        if job.status == DELETED and job.ticket == ticket:
            change.end_lease()
            removal.purge(change)
        if job.status not in LIVE or job.ticket != ticket or (job.lease_until or 0) > change.now:
            return None
        if job.crashes >= MAX_CRASHES:
            fail(change, f"The job's step kept crashing: {job.error or DIED}")
            return None
        job.lease_token, job.crashes = holder_name(random_bytes=8), job.crashes + 1
        job.due_at = job.lease_until = change.now + store.settings.step_lease_seconds
        return job


@contextmanager
def holding(store: Store, claimed: Job, durable: bool = True) -> Iterator[Change]:
    """A transaction that only the lease's holder can make. Raises Fenced."""
    with store.change(claimed.pk, durable) as change:
        if change.job.lease_token != claimed.lease_token:
            raise Fenced
        yield change


def fail(change: Change, reason: str) -> None:
    change.job.error = reason
    change.end_lease()
    change.set_status("failed")


def give_back(store: Store, claimed: Job, reason: str | None) -> None:
    """End a step that did not commit. With no reason, the job was not to blame."""
    with suppress(Fenced, StoreError), holding(store, claimed, durable=False) as change:
        change.end_lease()
        change.job.crashes += 1 if reason else -1
        change.job.error = reason or change.job.error
        change.job.due_at = change.now + RETRY_SECONDS


def due(store: Store, most: int) -> list[tuple[int, int]]:
    """The jobs that need a step now, with their tickets."""
    jobs = tables.jobs.c
    query = select(jobs.pk, jobs.ticket).where(jobs.due_at <= time.time()).order_by(jobs.due_at)
    with store.database.read() as connection:
        return [(pk, ticket) for pk, ticket in connection.execute(query.limit(most))]


class Keeper:
    """Renews the lease of a long step, so that the lease itself can be short."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._held: tuple[Job, float] | None = None
        self._closed = threading.Event()
        threading.Thread(target=self._renew, name="lease-keeper", daemon=True).start()

    @contextmanager
    def keeping(self, claimed: Job) -> Iterator[None]:
        self._held = (claimed, time.monotonic())
        try:
            yield
        finally:
            self._held = None

    def close(self) -> None:
        self._closed.set()

    def _renew(self) -> None:
        settings = self._store.settings
        period = settings.step_lease_seconds / 4
        while not self._closed.wait(period):
            held = self._held
            if held and period < time.monotonic() - held[1] < settings.step_timeout_seconds:
                with suppress(Fenced, StoreError), holding(self._store, held[0], False) as change:
                    until = change.now + settings.step_lease_seconds
                    change.job.due_at = change.job.lease_until = until
