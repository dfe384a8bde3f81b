"""What the engine hands out and takes back: a round of runs, and their results."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simsift.problem.box import Design, Floats
from simsift.problem.elements import flattened
from simsift.problem.results import Outcome
from simsift.solvers.state import Array


@dataclass(frozen=True)
class Round:
    """Runs with rising ids, each design's together."""

    ids: Array
    designs: list[Design]
    numbers: list[int]
    """Each design's number in the job: the id of its first run."""
    counts: list[int]
    replications: Array
    seeds: Array

    def __len__(self) -> int:
        return len(self.seeds)

    @property
    def first(self) -> int:
        return int(self.ids[0])

    def only(self, kept: NDArray[np.bool_]) -> "Round":
        counts = np.add.reduceat(kept.astype(int), np.cumsum(self.counts) - self.counts)
        groups = np.flatnonzero(counts).tolist()
        designs, numbers = [self.designs[i] for i in groups], [self.numbers[i] for i in groups]
        runs = self.replications[kept], self.seeds[kept]
        return Round(self.ids[kept], designs, numbers, counts[groups].tolist(), *runs)

    @classmethod
    def joined(cls, rounds: Sequence["Round"]) -> "Round":
        """A design may then have several groups."""
        if len(rounds) == 1:
            return rounds[0]
        return cls(
            np.concatenate([r.ids for r in rounds]),
            [design for r in rounds for design in r.designs],
            [number for r in rounds for number in r.numbers],
            [count for r in rounds for count in r.counts],
            np.concatenate([r.replications for r in rounds]),
            np.concatenate([r.seeds for r in rounds]),
        )

    def groups(self) -> Iterator[tuple[Design, slice]]:
        """Each design, with the place of its runs in the round."""
        begin = 0
        for design, count in zip(self.designs, self.counts, strict=True):
            yield design, slice(begin, begin + count)
            begin += count


@dataclass
class Results:
    """Columns with an entry for each run of a round; NaN where there is none."""

    outputs: dict[str, Floats]
    """Each element of a vector has its own."""
    gradients: dict[tuple[str, str], Floats] = field(default_factory=dict)
    """By (output, variable)."""
    errors: dict[int, str] = field(default_factory=dict)
    """Why a run failed for good, by its place in the round."""
    told: NDArray[np.bool_] | None = None
    """For `Engine.interrupt`, which runs have a result at all; None for every one."""
    retried: dict[int, tuple[int, str]] = field(default_factory=dict)
    """How many tries failed before a run's last one, and the latest reason."""

    @classmethod
    def of(cls, outcomes: Sequence[Outcome]) -> "Results":
        size, results = len(outcomes), cls({})
        columns: dict[str, list[float]] = {}
        for i, outcome in enumerate(outcomes):
            if outcome.error is not None:
                results.errors[i] = outcome.error
            lists = list in map(type, outcome.outputs.values())
            for name, value in (flattened(outcome.outputs) if lists else outcome.outputs).items():
                if name not in columns:
                    columns[name] = [np.nan] * size
                columns[name][i] = value
            if outcome.gradients:
                for name, slopes in outcome.gradients.items():
                    for variable, slope in slopes.items():
                        if (name, variable) not in results.gradients:
                            results.gradients[name, variable] = np.full(size, np.nan)
                        results.gradients[name, variable][i] = slope
        results.outputs = {name: np.array(column, dtype=float) for name, column in columns.items()}
        return results

    def at(self, rows: NDArray[np.int64]) -> "Results":
        """Those of the runs at these places."""
        places = list(enumerate(rows.tolist())) if self.errors or self.retried else []
        return Results(
            {name: column[rows] for name, column in self.outputs.items()},
            {key: column[rows] for key, column in self.gradients.items()},
            {new: self.errors[old] for new, old in places if old in self.errors},
            retried={new: self.retried[old] for new, old in places if old in self.retried},
        )

    @classmethod
    def joined(cls, parts: Sequence[tuple[int, "Results"]]) -> "Results":
        """From some, each with its number of runs."""
        whole, total, begin = cls({}), sum(size for size, _ in parts), 0
        for size, part in parts:
            fill(whole.outputs, part.outputs, slice(begin, begin + size), total)
            fill(whole.gradients, part.gradients, slice(begin, begin + size), total)
            whole.errors.update({begin + i: error for i, error in part.errors.items()})
            whole.retried.update({begin + i: why for i, why in part.retried.items()})
            begin += size
        return whole


def fill(columns: dict[Any, Floats], values: Mapping[Any, Floats], rows: slice, size: int) -> None:
    """Write some rows of columns of this size, making those that are new."""
    for key, value in values.items():
        if key not in columns:
            columns[key] = np.full(size, np.nan)
        columns[key][rows] = value


class JobFailed(Exception):
    """The job cannot go on, and trying again would not help."""


class OutputsDoNotFit(JobFailed):
    """The first runs gave vectors of sizes that the job's expressions cannot take."""
