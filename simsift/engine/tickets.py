"""Samples whose runs are out, and results that have come in but are not yet in the ledger."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from simsift.engine.rounds import Results, Round
from simsift.problem.box import Design
from simsift.solvers.sampling.requests import Ranges
from simsift.stats.samples import Ints


class Wait(NamedTuple):
    """The engine can go on once at most `lacking` of the runs up to this id have no result."""

    through: int
    lacking: int = 0


@dataclass(frozen=True)
class Ticket:
    """A sample that has been submitted. Checkpoints hold the open ones."""

    ranges: Ranges
    round: Round | None = None
    """Its runs that are out."""
    queued: list[Ranges] = field(default_factory=list)
    """The parts of a very large sample that have yet to go out."""
    new: list[Design] = field(default_factory=list)
    barred: list[Design] = field(default_factory=list)
    """Designs that count as failed without a run."""
    hasty: bool = False
    """Whether a new design's first failure is taken to be lasting."""
    whole: bool = False
    """Whether it has to be taken in all at once."""
    checked: list[Design] = field(default_factory=list)
    checks: list[tuple[Design, Design, list[int]]] = field(default_factory=list)
    """A design, a reliable one, and the first's failing seeds that the second is being run on."""
    partners: Ranges = field(default_factory=list)
    """The start's runs that go with these, for `at_start`."""

    def split(self, designs: Collection[Design]) -> tuple["Ticket", "Ticket"]:
        """The part that concerns these designs, and the rest."""

        def part(inside: bool) -> "Ticket":
            assert self.round is not None
            groups = np.array([(design in designs) == inside for design in self.round.designs])
            return replace(
                self,
                ranges=[entry for entry in self.ranges if (entry[0] in designs) == inside],
                round=self.round.only(groups.repeat(self.round.counts)),
                new=[design for design in self.new if (design in designs) == inside],
                barred=[design for design in self.barred if (design in designs) == inside],
            )

        return part(True), part(False)

    @classmethod
    def joined(cls, tickets: Sequence[Self]) -> Self:
        if len(tickets) == 1:
            return tickets[0]
        rounds = [ticket.round for ticket in tickets if ticket.round]
        lists = ("ranges", "queued", "new", "barred", "checked", "checks", "partners")
        return cls(
            **{name: [item for t in tickets for item in getattr(t, name)] for name in lists},  # type: ignore[arg-type]
            round=Round.joined(rounds) if rounds else None,
            hasty=all(ticket.hasty for ticket in tickets),
        )


class Inbox:
    """Results wait here until their turn, so that a solver sees only what it has awaited."""

    def __init__(self) -> None:
        self._ids, self._results = np.empty(0, dtype=np.int64), Results({})

    def put(self, ids: Ints, results: Results) -> None:
        if len(self._ids):
            results = Results.joined([(len(self._ids), self._results), (len(ids), results)])
            ids = np.concatenate([self._ids, ids])
        self._ids, self._results = ids, results

    def holds(self, ids: Ints) -> NDArray[np.bool_]:
        if not len(self._ids) or ids is self._ids:
            return np.full(len(ids), ids is self._ids)
        return np.isin(ids, self._ids)

    def take(self, ids: Ints) -> Results:
        held, results = self._ids, self._results
        if ids is held:
            self._ids = held[:0]
            return results
        order = held.argsort()
        rows = order[held[order].searchsorted(ids)]
        rest = np.delete(np.arange(len(held)), rows)
        self._ids, self._results = held[rest], results.at(rest)
        return results.at(rows)
