"""Queueing the steps that are due. It makes up for lost messages and dead workers."""

import logging
import threading
import time
from collections.abc import Callable

from simsift.jobs import claims
from simsift.jobs.errors import Unavailable
from simsift.jobs.store import Store

log = logging.getLogger(__name__)

PERIOD_SECONDS = 0.5
MOST = 10_000


class Sweeper:
    def __init__(self, store: Store, backlog: Callable[[], int | None]) -> None:
        """`backlog` gives the length of the queue, or None while it cannot be reached."""
        self._store, self._backlog = store, backlog
        self._sent: dict[tuple[int, int], float] = {}
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="sweeper", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closed.set()

    def _run(self) -> None:
        away = False
        while not self._closed.is_set():
            try:
                self.sweep()
                away = False
            except Unavailable as error:
                if not away:
                    log.warning("The database is unavailable: %s", error)
                away = True
            except Exception:
                log.exception("The sweep failed.")
            self._closed.wait(PERIOD_SECONDS)

    def sweep(self) -> None:
        due, now = claims.due(self._store, MOST), time.monotonic()
        self._sent = {step: self._sent[step] for step in due if step in self._sent}
        if not due or (backlog := self._backlog()) is None:
            return
        # With no worker at all, repeats would fill the queue; so a long one gets no more.
        patience = self._store.settings.step_lease_seconds / 4
        for step in due:
            if step not in self._sent or (
                now - self._sent[step] > patience and backlog < 2 * len(due)
            ):
                self._sent[step] = now
                self._store.signals.step(*step)
