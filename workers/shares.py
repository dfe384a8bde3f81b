"""Sharing a process's time: equally among projects, and each project's equally among its jobs.

It is start-time fair queueing on two levels, with some credit for whoever has been idle. Each
process keeps its own account, so none has to ask another.
"""

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Hashable, Iterable
from typing import Protocol, TypeVar

# So far ahead of the busy ones does a newcomer begin. A job whose steps are short stays there.
CREDIT_SECONDS = 0.2
REMEMBERED = 20_000


class Claimant(Protocol):
    @property
    def pk(self) -> int: ...

    @property
    def project(self) -> str: ...


C = TypeVar("C", bound=Claimant)


class _Account:
    def __init__(self) -> None:
        self._clock = 0.0
        self._served: OrderedDict[Hashable, float] = OrderedDict()

    def served(self, who: Hashable) -> float:
        least = self._clock - CREDIT_SECONDS
        return max(self._served.get(who, least), least)

    def charge(self, who: Hashable, seconds: float) -> None:
        start = self.served(who)
        self._clock, self._served[who] = max(self._clock, start), start + seconds
        self._served.move_to_end(who)
        if len(self._served) > REMEMBERED:
            self._served.popitem(last=False)


class Shares:
    """Threads may share it."""

    def __init__(self) -> None:
        self._projects, self._jobs = _Account(), defaultdict[str, _Account](_Account)
        self._lock = threading.Lock()

    def in_turn(self, jobs: Iterable[C]) -> list[C]:
        """The one that has had least comes first; among equals, the newest."""

        def place(job: C) -> tuple[float, str, float, int]:
            own = self._jobs[job.project].served(job.pk)
            return self._projects.served(job.project), job.project, own, -job.pk

        listed = list(jobs)
        with self._lock:
            return sorted(listed, key=place)

    def charge(self, job: Claimant, seconds: float) -> None:
        with self._lock:
            self._projects.charge(job.project, seconds)
            self._jobs[job.project].charge(job.pk, seconds)
