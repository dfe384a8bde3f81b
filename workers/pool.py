"""The embedded pool: steps in child processes of the server, with no broker."""

import logging
import multiprocessing
import os
import signal
import threading
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from simsift.jobs.settings import Settings
from simsift.jobs.store import Store, Topic
from simsift.workers.turns import Slate, Turns, new_slate

log = logging.getLogger(__name__)

Wake = Callable[[int, Topic], None]
REMEMBERED_JOBS = 4096
DRAIN_SECONDS = 20


class Pool:
    """Signals for a server that runs its jobs itself."""

    def __init__(self, settings: Settings, wake: Wake) -> None:
        self._settings, self.wake = settings, wake
        self._lock = threading.Lock()
        self._queue: dict[int, int] = {}
        self._idle: list[_Slot] = []
        self._homes: OrderedDict[int, _Slot] = OrderedDict()
        """Where each job last ran, and so where its engine is cached."""
        self._closed = threading.Event()
        self._slots = [_Slot() for _ in range(settings.processes)]
        self._threads = [
            threading.Thread(target=self._supervise, args=(slot,), name="pool", daemon=True)
            for slot in self._slots
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def backlog(self) -> int:
        return len(self._queue)

    def healthy(self) -> bool:
        return self.trouble() is None

    def trouble(self) -> str | None:
        return "The server is stopping." if self._closed.is_set() else None

    def step(self, pk: int, ticket: int) -> None:
        with self._lock:
            home = self._homes.get(pk)
            self._queue[pk] = max(ticket, self._queue.get(pk, ticket))
            # A job that has just queued itself waits the moment until its process is free.
            if self._idle and not (home and home.running == pk):
                self._assign(home if home in self._idle else self._idle[-1], pk)

    def _assign(self, slot: "_Slot", pk: int) -> None:
        self._idle.remove(slot)
        self._house(slot, pk)
        slot.send((pk, self._queue.pop(pk)))

    def _house(self, slot: "_Slot", pk: int) -> None:
        self._homes[pk], slot.running = slot, pk
        self._homes.move_to_end(pk)
        if len(self._homes) > REMEMBERED_JOBS:
            self._homes.popitem(last=False)

    def _free(self, slot: "_Slot") -> None:
        with self._lock:
            slot.running = None
            if self._closed.is_set():
                slot.send(None)
                return
            self._idle.append(slot)
            self._dispatch()

    def _dispatch(self) -> None:
        busy = {slot.running for slot in self._slots}
        while self._idle and (pk := next((j for j in self._queue if j not in busy), None)):
            busy.add(pk)
            self._assign(self._idle[-1], pk)

    def _supervise(self, slot: "_Slot") -> None:
        context, slate = multiprocessing.get_context("spawn"), new_slate()
        while not self._closed.is_set():
            pipe, far_end = context.Pipe()
            arguments = self._settings, far_end, slate
            process = context.Process(target=_serve, args=arguments, daemon=True)
            process.start()
            far_end.close()
            slot.pipe, slot.process = pipe, process
            with suppress(EOFError, OSError):
                self._relay(slot, pipe)
            with self._lock:
                slot.running, slot.pipe = None, None
                if slot in self._idle:
                    self._idle.remove(slot)
            process.kill()
            process.join()
            pipe.close()
            if not self._closed.wait(0.2):
                log.error(
                    "A step process ended with status %s; starting another.", process.exitcode
                )

    def _relay(self, slot: "_Slot", pipe: Connection) -> None:
        """Pass on the child's signals, until it dies or a step has hung."""
        while True:
            running = slot.running
            if not pipe.poll(self._settings.step_timeout_seconds):
                if running is not None:
                    return
                continue
            match pipe.recv():
                case ("step", pk, ticket):
                    self.step(pk, ticket)
                case ("wake", pk, topic):
                    self.wake(pk, topic)
                case ("instead", pk):
                    with self._lock:
                        self._house(slot, pk)
                        self._dispatch()
                case _:
                    self._free(slot)

    def close(self) -> None:
        """Let the steps in progress commit, then end the processes."""
        with self._lock:
            self._closed.set()
            for slot in self._slots:
                if slot.running is None and slot.process:
                    slot.process.kill()
            self._idle.clear()
        for thread, slot in zip(self._threads, self._slots, strict=True):
            thread.join(DRAIN_SECONDS)
            if slot.process:
                slot.process.kill()


class _Slot:
    pipe: Connection | None = None
    process: BaseProcess | None = None
    running: int | None = None

    def send(self, message: tuple[int, int] | None) -> None:
        # If the child has died, the sweeper queues the step again.
        with suppress(OSError):
            if self.pipe:
                self.pipe.send(message)


class _PipeSignals:
    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe

    def step(self, pk: int, ticket: int) -> None:
        self._pipe.send(("step", pk, ticket))

    def wake(self, pk: int, topic: Topic) -> None:
        self._pipe.send(("wake", pk, topic))


def _serve(settings: Settings, pipe: Connection, slate: Slate) -> None:
    # A signal to the whole group is the server's to act on; it drains this process itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_follow_parent, daemon=True).start()
    turns = Turns(Store.open(settings, _PipeSignals(pipe)), slate)
    with suppress(EOFError, OSError):
        pipe.send("free")
        while (step := pipe.recv()) is not None:
            if job := turns.claim(*step):
                if job.pk != step[0]:
                    pipe.send(("instead", job.pk))
                turns.work_on(job)
            pipe.send("free")


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
