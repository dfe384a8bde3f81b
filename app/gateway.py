"""Calling the store from the event loop, and giving up quickly on a database that hangs."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Concatenate, ParamSpec, TypeVar

from simsift.jobs.errors import Unavailable
from simsift.jobs.store import Store

P = ParamSpec("P")
T = TypeVar("T")

PROBE_SECONDS = 0.5
STALL_SECONDS = 3
STALLED = "The database does not answer."


class Gateway:
    """Reads, writes and long work each have their own threads, so none queues behind another."""

    def __init__(self, store: Store) -> None:
        self._store, self._loop = store, asyncio.get_running_loop()
        self._reads = ThreadPoolExecutor(3, "read")
        self._writes = ThreadPoolExecutor(2 if store.database.sqlite else 6, "write")
        self._long = ThreadPoolExecutor(3, "long")
        self._analyses = ThreadPoolExecutor(1, "analyse")
        self._probes = ThreadPoolExecutor(1, "probe")
        self._calls: set[asyncio.Future[Any]] = set()
        self._stalled = False

    async def read(self, f: Callable[Concatenate[Store, P], T], *a: P.args, **k: P.kwargs) -> T:
        return await self._call(self._reads, lambda: f(self._store, *a, **k))

    async def write(self, f: Callable[Concatenate[Store, P], T], *a: P.args, **k: P.kwargs) -> T:
        return await self._call(self._writes, lambda: f(self._store, *a, **k))

    async def long(self, f: Callable[Concatenate[Store, P], T], *a: P.args, **k: P.kwargs) -> T:
        return await self._call(self._long, lambda: f(self._store, *a, **k))

    async def analyse(self, f: Callable[Concatenate[Store, P], T], *a: P.args, **k: P.kwargs) -> T:
        """Seconds of arithmetic. One at a time, so that they leave the processor to others."""
        return await self._call(self._analyses, lambda: f(self._store, *a, **k))

    async def _call(self, threads: ThreadPoolExecutor, work: Callable[[], T]) -> T:
        if self._stalled:
            raise Unavailable(STALLED)
        call = self._loop.run_in_executor(threads, work)
        self._calls.add(call)
        try:
            return await call
        finally:
            self._calls.discard(call)

    async def watch(self) -> None:
        """A probe that hangs on its connection, or on making one, fails every waiting call."""
        while True:
            probe = self._loop.run_in_executor(self._probes, self._probe)
            # In short waits, so that a pause of this process is not taken for the database's.
            for _ in range(int(STALL_SECONDS / PROBE_SECONDS)):
                await asyncio.wait([probe], timeout=PROBE_SECONDS)
            self._stalled = not probe.done() or probe.result()
            if self._stalled:
                for call in self._calls:
                    if not call.done():
                        call.set_exception(Unavailable(STALLED))
            self._stalled = await probe
            await asyncio.sleep(PROBE_SECONDS)

    def _probe(self) -> bool:
        """Whether it timed out. A prompt refusal is no stall: each call meets that by itself."""
        began = time.monotonic()
        with suppress(Exception):
            self._store.database.ping()
            return False
        return time.monotonic() - began > STALL_SECONDS / 2

    def close(self) -> None:
        for threads in (self._reads, self._writes, self._long, self._analyses, self._probes):
            threads.shutdown(wait=False, cancel_futures=True)
