"""What a solver asks of the engine."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from simsift.problem.box import Design
from simsift.solvers.sampling.observations import Observations

T = TypeVar("T")
Counts = int | Sequence[int] | NDArray[np.int64]
Ranges = list[tuple[Design, int, int]]
"""Designs, each with its first replication and the one after its last."""


@dataclass(frozen=True)
class Sample:
    """Replications `first` to `first + replications - 1` of each design; waits for them all.

    Either number may be given for each design. The ledger is a cache: a replication that has
    been run before costs nothing, so to take a design from 10 to 15 replications ask for 15.
    With common random numbers, replication j has the same seed in every design.
    """

    designs: Sequence[Design]
    replications: Counts
    first: Counts = 0

    @classmethod
    def of(cls, ranges: Ranges) -> Self:
        designs, firsts, stops = zip(*ranges, strict=True)
        return cls(designs, np.subtract(stops, firsts), firsts)

    def ranges(self) -> Ranges:
        counts, firsts = (
            [int(x)] * len(self.designs) if isinstance(x, int | np.integer) else map(int, x)
            for x in (self.replications, self.first)
        )
        return [(d, f, f + n) for d, f, n in zip(self.designs, firsts, counts, strict=True)]


class Submit(Sample):
    """The same, but returns at once with nothing. It is thinned if the budget cannot pay for it."""


@dataclass(frozen=True)
class Await:
    """The submitted designs whose runs have come in, once there is room for more; perhaps none."""

    everything: bool = False
    """Whether to wait as at the end of the search."""


Iteration = Generator[Sample | Await, list[Observations], T]
"""Yields requests, receives one Observations for each design in them, and returns a T."""
