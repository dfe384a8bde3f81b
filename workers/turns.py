"""What a step process does with a signal: it steps whichever job's turn it is."""

import time
from collections.abc import MutableSequence
from contextlib import suppress
from multiprocessing.sharedctypes import RawArray
from typing import Any

from simsift.jobs import claims
from simsift.jobs.claims import Due
from simsift.jobs.errors import StoreError, Unavailable
from simsift.jobs.job import Job
from simsift.jobs.store import Store
from simsift.workers.preparation import prepare_stepper
from simsift.workers.shares import Shares
from simsift.workers.sweeper import MOST

Slate = MutableSequence[int]
"""Shared memory that names the job and ticket of a step in progress, and outlasts its process."""


def new_slate() -> Slate:
    slate: Any = RawArray("q", 2)
    return slate  # type: ignore[no-any-return]


class Turns:
    def __init__(self, store: Store, slate: Slate) -> None:
        """`slate` is that of the process which this one replaces, if any."""
        self._store, self._slate, self._shares = store, slate, Shares()
        if slate[0]:
            with suppress(StoreError):
                claims.note_death(store, slate[0], slate[1])
            slate[0] = 0
        self._stepper = prepare_stepper(store)

    def claim(self, pk: int, ticket: int) -> Job | None:
        """The job that was signalled, or one with a better right. The signal is then sent again."""
        due: list[Due] = []
        with suppress(Unavailable):  # The claim will say so.
            due = claims.claimants(self._store, MOST)
        if any((other.pk, other.ticket) == (pk, ticket) for other in due):
            for other in self._shares.in_turn(due):
                if other.pk == pk:
                    break
                if job := self._stepper.claim(other.pk, other.ticket):
                    self._store.signals.step(pk, ticket)
                    return job
        return self._stepper.claim(pk, ticket)

    def work_on(self, job: Job) -> None:
        began, self._slate[1], self._slate[0] = time.monotonic(), job.ticket, job.pk
        self._stepper.work_on(job)
        self._slate[0] = 0
        self._shares.charge(job, time.monotonic() - began)
