"""Serving a solver's requests: what to wait for, and how much room the solver then has."""

from collections.abc import Generator
from typing import TypeVar

from simsift.engine.checkpoint import Progress
from simsift.engine.dispatch import Dispatcher
from simsift.engine.ledger import Ledger, as_asked
from simsift.engine.tickets import Wait
from simsift.engine.window import Window
from simsift.solvers.sampling import Await, Observations, Sample, Submit

T = TypeVar("T")
Waits = Generator[None, None, T]
"""Yields while results are lacking."""


class CutShort(Exception):
    """The open iteration cannot be finished. With no reason, the caller has interrupted it."""


class Waiting:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._spec = ledger, ledger.problem.spec
        self.dispatcher = Dispatcher(ledger.problem, ledger)
        self.wait, self.interrupted = Wait(0), False

    @property
    def ready(self) -> bool:
        return self.interrupted or self.dispatcher.is_over(self.wait)

    def window(self, progress: Progress) -> Window:
        return Window.of(self._spec.simulator, progress.budget)

    def room(self, progress: Progress) -> int:
        """The runs that a pipelined search should submit now."""
        ledger = self._ledger
        if progress.draining or self.interrupted or self._parts_are_queued:
            return 0
        repeatable = self._spec.simulator.repeatable
        out = ledger.spent - ledger.told if repeatable else len(self.dispatcher.missing())
        return min(self.window(progress).room(out), max(progress.budget - ledger.spent, 0))

    @property
    def _parts_are_queued(self) -> bool:
        return self._ledger.spent > self._ledger.tally.spent

    def serve(self, request: Sample | Await, progress: Progress) -> Waits[list[Observations]]:
        if isinstance(request, Await):
            return (yield from self._some(request.everything, progress))
        if not isinstance(request, Submit):
            yield from self.every_ticket(progress)  # Any that were adopted.
        fits = self.dispatcher.submit(request, progress.limit, progress.phase == "search")
        if isinstance(request, Submit):
            return []
        observations = yield from self.every_ticket(progress)
        if not fits:
            raise CutShort("budget")
        return as_asked(observations, request.designs)

    def every_ticket(self, progress: Progress) -> Waits[list[Observations]]:
        observations: list[Observations] = []
        while tickets := self._ledger.tally.tickets:
            if self.interrupted and (tickets[0].queued or len(self.dispatcher.missing())):
                raise CutShort
            observations = yield from self._until(Wait(self._ledger.tally.spent), progress)
        return observations

    def _some(self, everything: bool, progress: Progress) -> Waits[list[Observations]]:
        """The wait depends on the checkpoint alone, so a restored engine has the same one."""
        ledger, window = self._ledger, self.window(progress)
        lag, ending = window.lag, everything or progress.draining
        if ending:
            # Only the tail of many runs is left behind, and only if more runs follow.
            lag = window.left_behind * bool(everything or self._spec.budget.confirmation)
            lag *= ledger.spent - ledger.told > 2 * lag
        if self._spec.simulator.repeatable:
            wait = self.dispatcher.in_order(lag)
        else:
            stuck = progress.idle or self._parts_are_queued  # No new runs can go out.
            wait = Wait(ledger.tally.spent, 0 if stuck else lag)
        observations = yield from self._until(wait, progress)
        if ending and wait.lacking:
            self.dispatcher.abandon(searching=True)
        return observations

    def _until(self, wait: Wait, progress: Progress) -> Waits[list[Observations]]:
        self.wait = wait
        while not self.ready:
            yield
        through = self._ledger.tally.spent if self.interrupted else wait.through
        return self.dispatcher.collect(through, progress.limit, progress.phase == "search")
