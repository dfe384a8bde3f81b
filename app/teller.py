"""Group commit: the tells and asks that reach a job while one is being written share the next."""

import asyncio
from collections import deque
from collections.abc import Sequence
from typing import Any

from simsift.app.gateway import Gateway
from simsift.jobs.leases import Grant, Wish
from simsift.jobs.store import Ref
from simsift.jobs.telling import Receipt, Telling, tell_together

# A group takes no more once it has this many runs, so that it holds the job's row only briefly.
GROUP_RUNS = 1_000

Waiting = tuple[Telling, asyncio.Future[Receipt]]


class Teller:
    """Nothing waits for company: a lone request is written at once."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._queues: dict[Ref, tuple[deque[Waiting], asyncio.Task[None]]] = {}

    async def tell(self, ref: Ref, results: Sequence[Any], wish: Wish | None) -> Receipt:
        if ref not in self._queues:
            self._queues[ref] = deque(), asyncio.create_task(self._drain(ref))
        receipt: asyncio.Future[Receipt] = asyncio.get_running_loop().create_future()
        self._queues[ref][0].append((Telling(results, wish), receipt))
        return await receipt

    async def ask(self, ref: Ref, wish: Wish) -> Grant:
        grant = (await self.tell(ref, (), wish)).grant
        assert grant is not None
        return grant

    async def _drain(self, ref: Ref) -> None:
        queue, _ = self._queues[ref]
        try:
            while queue:
                group, runs = [], 0
                while queue and runs < GROUP_RUNS:
                    group.append(queue.popleft())
                    runs += group[-1][0].size
                await self._commit(ref, group)
        finally:
            del self._queues[ref]

    async def _commit(self, ref: Ref, group: list[Waiting]) -> None:
        outcomes: Sequence[Receipt | Exception]
        try:
            outcomes = await self._gateway.write(tell_together, ref, [told for told, _ in group])
        except Exception as error:
            outcomes = [error] * len(group)
        for (_, receipt), outcome in zip(group, outcomes, strict=True):
            if receipt.cancelled():
                continue
            if isinstance(outcome, Exception):
                receipt.set_exception(outcome)
            else:
                receipt.set_result(outcome)
