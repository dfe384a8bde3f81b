"""A step's lease on its job. Its token fences out a worker that wakes after losing it."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from simsift.jobs import holders, removal
from simsift.jobs.database import direct
from simsift.jobs.errors import NotFound, StoreError, Unavailable
from simsift.jobs.job import CRASHING, DELETED, LIVE, Job
from simsift.jobs.store import Change, Store
from simsift.simulators.holder import holder_name

# A step that kills its process counts 1, since the machine may be to blame; one that raises, 2.
# A lease that merely runs out counts nothing: the database or the machine may have been away.
MAX_CRASHES = 6
RETRY_SECONDS = 0.5
DIED = "the process running it died or hung"
_DUE = "SELECT pk, ticket, project FROM jobs WHERE due_at <= :now ORDER BY due_at LIMIT :most"


class Due(NamedTuple):
    pk: int
    ticket: int
    project: str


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
        if holders.step_has_died(store, job):
            job.crashes, job.ticket = job.crashes + 1, job.ticket + 1
        if job.crashes >= MAX_CRASHES:
            fail(change, f"{CRASHING}: {job.error or DIED}")
            return None
        job.lease_token = holder_name(random_bytes=8)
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


def note_death(store: Store, pk: int, ticket: int) -> None:
    """A process died during this step. Unless a claim has found that out, count it."""
    with store.change(pk, durable=False) as change:
        job = change.job
        if job.ticket == ticket and job.status in LIVE:
            job.crashes += 1
            if holders.step_has_died(store, job):
                change.end_lease()
                change.schedule()


def give_back(store: Store, claimed: Job, reason: str | None) -> bool:
    """End a step that did not commit. With no reason, the job was not to blame.

    False if the database is away, so that the lease is still held.
    """
    try:
        with suppress(Fenced, NotFound), holding(store, claimed, durable=False) as change:
            change.end_lease()
            change.job.crashes += 2 * bool(reason)
            change.job.error = reason or change.job.error
            change.job.due_at = change.now + RETRY_SECONDS
    except Unavailable:
        return False
    return True


def claimants(store: Store, most: int) -> list[Due]:
    """The jobs that need a step now, those that have waited longest first."""
    with store.database.read() as connection:
        return list(map(Due._make, direct(connection, _DUE, {"now": time.time(), "most": most})))


def due(store: Store, most: int) -> list[tuple[int, int]]:
    """The signals for those steps: each a job and its ticket."""
    return [(job.pk, job.ticket) for job in claimants(store, most)]


class Keeper:
    """Renews the lease of a long step, so that the lease itself can be short, and gives it back."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._held: tuple[Job, float] | None = None
        self._owed: deque[tuple[Job, str | None]] = deque()
        self._closed = threading.Event()
        threading.Thread(target=self._renew, name="lease-keeper", daemon=True).start()

    @contextmanager
    def keeping(self, claimed: Job) -> Iterator[None]:
        self._held = (claimed, time.monotonic())
        try:
            yield
        finally:
            self._held = None

    def give_back(self, claimed: Job, reason: str | None) -> None:
        """Now, or once the database is back."""
        if not give_back(self._store, claimed, reason):
            self._owed.append((claimed, reason))

    def close(self) -> None:
        self._closed.set()

    def _renew(self) -> None:
        settings = self._store.settings
        period = settings.step_lease_seconds / 4
        while not self._closed.wait(period):
            for _ in range(len(self._owed)):
                self.give_back(*self._owed.popleft())
            held = self._held
            if held and period < time.monotonic() - held[1] < settings.step_timeout_seconds:
                with suppress(Fenced, StoreError), holding(self._store, held[0], False) as change:
                    until = change.now + settings.step_lease_seconds
                    change.job.due_at = change.job.lease_until = until
