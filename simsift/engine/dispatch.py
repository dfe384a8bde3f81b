"""Sending a sample's new runs out, within the budget and the region, and taking them back in."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from simsift.engine import replacement
from simsift.engine.ledger import Ledger
from simsift.engine.needs import Needs, as_needs, as_ranges, first_of, parts, size, thinned, without
from simsift.engine.rounds import Round
from simsift.engine.tickets import Inbox, Ticket, Wait
from simsift.problem.box import Design
from simsift.problem.problem import Problem
from simsift.solvers.sampling import Observations, Sample, Submit
from simsift.solvers.sampling.requests import Ranges
from simsift.stats.samples import Ints

# A larger sample goes out in parts, which bounds a step's memory and the size of its commit.
MAX_ROUND = 5_000
# A part holds at least this many runs for each simulator: of a Sample, and of a Submit.
PART_EACH, SUBMITTED_EACH = 2, 14


class Dispatcher:
    """A design's runs enter the ledger in the order of their ids, never in that of their arrival.

    Quick runs come back first, and run time often goes with the output.
    """

    def __init__(self, problem: Problem, ledger: Ledger) -> None:
        self._ledger, self._simulator = ledger, problem.spec.simulator
        self._needed_by_all = {problem.start} if problem.start and problem.paired else set()
        self.inbox = Inbox()
        self.sent = 0
        """The runs up to this id have been handed to the caller."""

    @property
    def rounds(self) -> list[Round]:
        return [ticket.round for ticket in self._ledger.tally.tickets if ticket.round]

    def missing(self) -> Ints:
        """The runs that are out and have no result."""
        ids = [r.ids[~self.inbox.holds(r.ids)] for r in self.rounds]
        return np.concatenate(ids) if ids else np.empty(0, dtype=np.int64)

    def submit(self, sample: Sample, limit: int, searching: bool) -> bool:
        """Whether the whole sample fits within `limit` runs."""
        ledger, sample = self._ledger, self._ledger.canonical(sample)
        ranges = sample.ranges()
        records, tally = ledger.records(sample.designs), ledger.tally
        new = [design for design in sample.designs if design not in records]
        barred = ledger.barred(new, searching)
        needs, room = ledger.needs(ranges, records, barred), limit - ledger.spent
        submitted = isinstance(sample, Submit)
        if not (fits := size(needs) <= room):
            # A budget too small for the very first sample still buys a thinner one.
            needs = thinned(needs, room) if submitted or not tally.succeeded else {}
            if submitted or needs:
                ranges = as_ranges(needs)
        partners: Ranges = []
        if paired := bool(ledger.problem.paired):
            if submitted and room > 1 and size(ledger.with_partners(needs)) > room:
                ranges = as_ranges(needs := thinned(needs, room // 2))
            needs, partners = self._with_partners(needs, room)
        each = (SUBMITTED_EACH if submitted else PART_EACH) * self._simulator.parallelism
        first, *queued = [*parts(needs, max(MAX_ROUND, each))] or [{}]
        ledger.reserve_seeds(needs)
        ticket = Ticket(
            ranges,
            queued=[as_ranges(part) for part in queued],
            new=new,
            barred=sorted(barred),
            hasty=searching and replacement.failures_last(tally),
            whole=bool(queued) or not submitted or paired,
            partners=partners,
        )
        self._open(ticket, first)
        return fits

    def _with_partners(self, needs: Needs, room: int) -> tuple[Needs, Ranges]:
        """As many of the start's runs as fit come first, so that no design waits long for them."""
        extra = without(self._ledger.with_partners(needs), as_ranges(needs))
        partners = as_ranges(first_of(extra, room - size(needs)))
        merged = as_needs(partners + as_ranges(needs))
        return {d: sorted(own, key=lambda span: span.start) for d, own in merged.items()}, partners

    def adopt(self, round_: Round) -> None:
        """Take on runs that another release or processor handed out."""
        self._ledger.note_issued(round_)
        needs: Needs = {}
        for design, rows in round_.groups():
            needs.setdefault(design, []).extend(replacement.own_seeds(round_.replications[rows]))
        self._ledger.reserve_seeds(needs)
        self._keep([*self._ledger.tally.tickets, Ticket(as_ranges(needs), round_, whole=True)])

    def _open(self, ticket: Ticket, needs: Needs) -> None:
        ticket = replace(ticket, round=self._ledger.issue(needs) if needs else None)
        self._keep([*self._ledger.tally.tickets, ticket])

    def _keep(self, tickets: Sequence[Ticket]) -> None:
        self._ledger.tally = self._ledger.tally.but(tickets=tuple(tickets))

    def in_order(self, lag: int) -> Wait:
        """For the oldest designs' runs: at least one's, and all but about `lag` runs."""
        last, ends = self._ledger.tally.spent, list[int]()
        for ticket in self._ledger.tally.tickets if lag else ():
            if round_ := ticket.round:
                stops = round_.ids[np.cumsum(round_.counts) - 1].tolist()
                ends += stops[-1:] if ticket.whole else stops
        return Wait(max([*ends[:1], *(end for end in ends if end <= last - lag)], default=last))

    def is_over(self, wait: Wait) -> bool:
        return int((self.missing() <= wait.through).sum()) <= wait.lacking

    def collect(self, through: int, limit: int, searching: bool) -> list[Observations]:
        """Take in the designs whose runs up to this id are all here, and give those that are done.

        Any others have runs to replace or parts to come, which go out behind all the rest.
        """
        ledger = self._ledger
        ready, waiting = self._sort(lambda ids: self.inbox.holds(ids) & (ids <= through))
        if not ready:
            return []
        ticket = Ticket.joined(ready)
        if ticket.round:
            ledger.record(ticket.round, self.inbox.take(ticket.round.ids))
        self._keep(waiting)
        if ticket.queued:
            if ledger.unused > 1:  # One seed alone may fail for every design.
                replacement.give_up_if_hopeless(ledger)
            self._open(
                replace(ticket, queued=ticket.queued[1:], whole=True), as_needs(ticket.queued[0])
            )
            return []
        if ledger.tally.last_error is not None:
            ticket, needs = replacement.follow_up(ledger, ticket, limit)
            if needs:
                self._open(replace(ticket, whole=True), needs)
                return []
            ledger.require_the_start()
        observations = ledger.observations(ticket.ranges, set(ticket.barred))
        if searching and ticket.round:
            ledger.note_leaders(observations)
        return observations

    def _sort(self, here: Callable[[Ints], NDArray[np.bool_]]) -> tuple[list[Ticket], list[Ticket]]:
        """The tickets, or parts of them, that can be taken in, and those that cannot."""
        ready, waiting, behind = [], [], set[Design]()
        for ticket in self._ledger.tally.tickets:
            designs = {design for design, _, _ in ticket.ranges} if behind else set()
            late = (designs | self._needed_by_all) & behind
            if (round_ := ticket.round) and (behind or not here(round_.ids).all()):
                counts = np.array(round_.counts)
                complete = np.logical_and.reduceat(here(round_.ids), counts.cumsum() - counts)
                late |= {
                    design
                    for design, done in zip(round_.designs, complete, strict=True)
                    if not done or design in behind
                }
            if not late:
                ready.append(ticket)
            elif ticket.whole or not round_ or late.issuperset(round_.designs):
                waiting.append(ticket)
                late.update(round_.designs if round_ else ())
            else:
                held, free = ticket.split(late)
                ready.append(free)
                waiting.append(held)
            behind |= late
        return ready, waiting

    def abandon(self, searching: bool) -> None:
        """Close every ticket. Each design keeps its results up to its first missing one.

        One that would be left with no runs at all keeps whatever was told.
        """
        ledger, rounds = self._ledger, self.rounds
        if unsent := [round_ for round_ in rounds if round_.first > self.sent]:
            ledger.take_back(unsent[0].first)
        if rounds := rounds[: len(rounds) - len(unsent)]:
            round_ = Round.joined(rounds)
            kept, records = self.inbox.holds(round_.ids), ledger.records(round_.designs)
            begun, broken = {design for design in records if records[design].n}, set[Design]()
            for design, rows in round_.groups():
                unbroken = np.logical_and.accumulate(kept[rows]) & (design not in broken)
                begun.update([design] if unbroken[0] else [])
                broken.update([] if unbroken[-1] else [design])
                if design in begun:
                    kept[rows] = unbroken
            untold = int((~self.inbox.holds(round_.ids)).sum())
            if told := round_.only(kept):
                ledger.record(told, self.inbox.take(told.ids))
            ledger.drop(round_.ids[~kept], untold)
            if searching:
                ledger.note_leaders(ledger.seen(list(records)))
        self._keep([])
        self.inbox = Inbox()
