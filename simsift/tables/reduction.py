"""From rows to runs, where a run has a row for each step, each entity or each output."""

import math
import statistics
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise

from simsift.problem.errors import SpecError, listing
from simsift.tables import headings
from simsift.tables.grid import Grid, grouped, rows_named
from simsift.tables.numerals import Numerals, is_number, whole_number
from simsift.tables.options import refuse, typed
from simsift.tables.patterns import (
    counts_up,
    is_designed,
    is_serial,
    numbers,
    rises,
    stride,
)
from simsift.tables.sheets import Cell, Row, label

_FUNCTIONS: dict[str, Callable[[list[float]], float]] = {
    "mean": statistics.fmean,
    "median": statistics.median,
    "sum": math.fsum,
    "min": min,
    "max": max,
}
# What tells a run's rows apart is judged from this many runs.
_SAMPLE = 50

Runs = list[list[Row]]


def by_counters(rows: Sequence[Row], counters: Sequence[int]) -> Runs:
    """A row without its run's number stands alone."""
    runs: dict[object, list[Row]] = {}
    for row in rows:
        cells = tuple(run_label(row.at(c)) for c in counters)
        runs.setdefault(cells if any(cells) else id(row), []).append(row)
    return list(runs.values())


def run_label(cell: Cell) -> str:
    return label(cell) if (number := whole_number(cell)) is None else str(number)


def step_column(
    grid: Grid, groups: Runs, outputs: Sequence[int], taken: Collection[int]
) -> int | None:
    """Where no column numbers the runs: one that shows a scenario's rows to be parts of runs."""
    groups = [rows[:2_000] for rows in groups if len(rows) > 1][:_SAMPLE]
    free = [c for c in grid.columns if c not in taken and c not in outputs and grid.name(c)]
    varying = [c for c in free if any(len({row.at(c) for row in rows}) > 1 for rows in groups)]
    for column in sorted(varying, key=lambda c: not headings.is_clock(grid.name(c))):
        name, series = grid.name(column), [[row.at(column) for row in rows] for rows in groups]
        shared = len(series) > 1 and len({tuple(cells[:3]) for cells in series}) == 1
        shared = shared or all(len(cells) > 2 and stride(numbers(cells)) for cells in series)
        if headings.is_step(name) or headings.is_entity(name) or headings.is_measure(name):
            return column
        if headings.is_clock(name) and (shared or _is_sorted(series)):
            return column
        if "time" in headings.quantities(name) and _is_sorted(series):
            return column
        if all(counts_up(cells) and is_designed(cells) for cells in series):
            return column
        if all(stride(numbers(cells)) for cells in series) and not headings.is_index(name):
            values = (numbers(row.at(c) for row in rows) for rows in groups for c in outputs[:1])
            if is_serial(values):
                return column
    return None


def by_restarts(rows: list[Row], column: int) -> Runs:
    """A new run begins wherever the column returns to its first value."""
    runs = [[rows[0]]]
    for before, row in pairwise(rows):
        if row.at(column) == rows[0].at(column) != before.at(column):
            runs.append([])
        runs[-1].append(row)
    return runs


class Reduction:
    """Makes one row of each run's rows. `taken` are the columns that say which run a row is of."""

    def __init__(
        self, grid: Grid, runs: Runs, outputs: Sequence[int], taken: Collection[int]
    ) -> None:
        self._grid, self._runs, self._outputs = grid, runs, outputs
        self._several = [rows for rows in runs if len(rows) > 1]
        self._numerals = Numerals(grid.rows, grid.columns, grid.separator)
        self._free = [c for c in grid.columns if c not in taken and c not in outputs]
        named = [c for c in self._free if grid.name(c)]
        self._differing = [c for c in named if self._differs(c)]
        clocks = [c for c in self._differing if headings.is_clock(grid.name(c)) and self._ticks(c)]
        self._clock = min(clocks, key=lambda c: not headings.is_step(grid.name(c)), default=None)

    @property
    def are_repeats(self) -> bool:
        """Whether rows that share a number are runs made again, as where files were joined."""
        if self._clock is not None or self._measures():
            return False
        if any(
            len({row.at(c) == "" for row in rows}) > 1
            for rows in self._several[:_SAMPLE]
            for c in self._outputs
        ):
            return False  # Each row has some of the outputs.
        if len(self._several) <= len(self._runs) / 4:
            return True
        adjacent = all(rows[1].number - rows[0].number <= 1 for rows in self._several)
        return not adjacent and not any(map(self._recurs, self._differing))

    def rows(self, how: str | None, describe: Callable[[Row], str]) -> list[Row]:
        """Raises SpecError, which names a run by `describe`, where `how` is needed or wrong."""
        if not self._several:
            return [rows[0] for rows in self._runs]
        agreed = all(self._agree(rows, c) for rows in self._several for c in self._outputs)
        if not agreed and (self._measures() or (how is None and not self._accumulates())):
            refuse(self._question(describe))
        how = how or (None if agreed else "last")
        self._grid.notes.append(self._note(how))
        merged = [self._merge(rows, how, describe) for rows in self._runs]
        self._warn(how)
        return merged

    def _told(self, rows: list[Row], column: int) -> list[Row]:
        return [row for row in rows if row.at(column) != ""]

    def _agree(self, rows: list[Row], column: int) -> bool:
        return len({row.at(column) for row in rows} - {""}) < 2

    def _differs(self, column: int) -> bool:
        return any(
            len({row.at(column) for row in self._told(rows, output)}) > 1
            for rows in self._several[:_SAMPLE]
            for output in self._outputs[:_SAMPLE]
        )

    def _recurs(self, column: int) -> bool:
        """Whether each run has the same values in it."""
        return len({frozenset(r.at(column) for r in rows) for rows in self._several[:_SAMPLE]}) == 1

    def _ticks(self, column: int) -> bool:
        """Whether a column that is named like a clock is one, and not an output called time."""
        series = [[row.at(column) for row in rows] for rows in self._several[:_SAMPLE]]
        shared = len(series) > 1 and self._recurs(column)
        return headings.is_step(self._grid.name(column)) or shared or _is_sorted(series)

    def _measures(self) -> list[int]:
        """The columns that name different outputs among a run's rows."""
        grid = self._grid
        unnamed = any(headings.is_value(grid.name(c)) for c in self._outputs)
        return [
            c
            for c in self._differing
            if c == grid.block
            or (headings.is_measure(grid.name(c)) and not grid.is_numeric(c))
            or (
                unnamed
                and headings.may_be_measure(grid.name(c))
                and len({headings.stem(row.at(c)) for row in self._several[0]}) > 1
            )
        ]

    @cached_property
    def _times(self) -> dict[Cell, float]:
        if (clock := self._clock) is None:
            return {}
        cells = {row.at(clock) for rows in self._runs for row in rows}
        return {cell: self._numerals.meaning(cell, clock) for cell in cells}

    def _in_order(self, rows: list[Row]) -> list[Row]:
        clock, times = self._clock, self._times
        if clock is None or any(math.isnan(times[row.at(clock)]) for row in rows):
            return rows
        return sorted(rows, key=lambda row: times[row.at(clock)])

    def _accumulates(self) -> bool:
        """Whether each output is a running total, whose last value stands for the run."""
        if self._clock is None or not self._grid.is_numeric(self._clock):
            return False
        others = [c for c in self._differing if c != self._clock]
        if any(not self._grid.is_numeric(c) for c in others):
            return False
        for rows in self._several:
            steps = list(grouped(self._in_order(rows), [self._clock]).values())
            for column in self._outputs:
                if not all(self._agree(step, column) for step in steps):
                    return False
                told = (self._told(step, column) for step in steps)
                if not rises([self._numerals.meaning(t[0].at(column), column) for t in told if t]):
                    return False
        # With a row for each entity, the rows follow the clock and yet the last is no total.
        entities = [c for c in others if headings.is_entity(self._grid.name(c))]
        return not entities or len(steps) < len(rows)

    def _merge(self, rows: list[Row], how: str | None, describe: Callable[[Row], str]) -> Row:
        if how in ("first", "last"):
            rows = self._end(rows, how, describe)
        if len(rows) == 1:
            return rows[0]
        cells = [next((r.at(c) for r in rows if r.at(c) != ""), "") for c in self._grid.columns]
        for column in self._outputs if how in _FUNCTIONS else ():
            cells[column] = self._reduced(rows, column, str(how))
        for column in self._free:
            if how in _FUNCTIONS and column != self._clock and is_number(cells[column]):
                with suppress(SpecError):
                    cells[column] = self._reduced(rows, column, str(how))
            elif is_number(cells[column]) and not self._agree(rows, column):
                cells[column] = ""
        return Row(rows[0].number, cells)

    def _end(self, rows: list[Row], how: str, describe: Callable[[Row], str]) -> list[Row]:
        """The rows of the first step or the last."""
        rows = self._in_order(rows)[:: 1 if how == "first" else -1]
        if self._clock is None:
            ends = (told[0] for c in self._outputs if (told := self._told(rows, c)))
            return list({id(row): row for row in ends}.values()) or rows[:1]
        end = [row for row in rows if row.at(self._clock) == rows[0].at(self._clock)]
        if all(self._agree(end, column) for column in self._outputs):
            return end
        if any(map(self._recurs, set(self._differing) - {self._clock})):
            step = f"{self._grid.name(self._clock)}={label(end[0].at(self._clock))}"
            refuse(
                f"The {how} step of {describe(end[0])} has {len(end):,} rows with different "
                f"values. Choose it with {typed('--where', step)}, and add --reduce mean or sum."
            )
        return end[:1]  # Events at the same instant.

    def _reduced(self, rows: list[Row], column: int, how: str) -> Cell:
        values = [self._numerals.read(row, column, self._grid.name(column)) for row in rows]
        if not (values := [value for value in values if not math.isnan(value)]):
            return "NA"
        try:
            return _FUNCTIONS[how](values)
        except (OverflowError, ValueError):
            return math.inf

    def _note(self, how: str | None) -> str:
        if how is None:
            return "Took one value from each run, whose rows agree."
        if how in _FUNCTIONS:
            return f"Took the {how} of each run's rows."
        step = "row" if self._clock is None else self._grid.names([self._clock])
        return f"Took each run's {how} {step}."

    def _warn(self, how: str | None) -> None:
        grid, clock = self._grid, self._clock
        if how == "last" and clock is not None:
            ends = {self._in_order(rows)[-1].at(clock) for rows in self._runs}
            if len(ends) > 1 and len(ends) <= len(self._runs) / 2:
                grid.warnings.append(
                    f"The runs end at different values of {grid.names([clock])}: "
                    f"{', '.join(sorted(map(label, ends))[:12])}. Check that none was cut short."
                )
        if how in _FUNCTIONS and len(self._outputs) == 1:
            rows = (row for rows in self._several for row in rows)
            if gaps := [row.number for row in rows if not is_number(row.at(self._outputs[0]))]:
                grid.warnings.append(f"The {how} leaves out {rows_named(gaps)}, without a value.")

    def _question(self, describe: Callable[[Row], str]) -> str:
        grid = self._grid
        rows, column = next(
            (rows, c) for rows in self._several for c in self._outputs if not self._agree(rows, c)
        )
        rows = self._told(rows, column)
        both = f"Rows {rows[0].number} and {rows[1].number} are both {describe(rows[0])}"
        if rows[0].number == rows[1].number:
            both = f"Row {rows[0].number} has several steps of {describe(rows[0])}"
        if measures := self._measures():
            return f"{both}, and hold different outputs. {self._choice(rows, measures)}"
        reduce = "Say how a run's rows become one: --reduce mean, sum, min, max or last."
        if self._clock is not None:
            return f"{both}, which has a row for each {grid.names([self._clock])}. {reduce}"
        if len(self._several) <= len(self._runs) / 4:
            return f"{both}. Remove one, or add --reduce none if each row is a run of its own."
        labels = [c for c in self._differing if self._recurs(c)]
        if not labels:
            return f"{both}. {reduce} If each row is a run of its own, add --reduce none."
        first = f"{grid.name(labels[0])}={label(rows[0].at(labels[0]))}"
        return (
            f"{both}, and differ in {grid.names(labels)}. {reduce} Or choose one row of each run, "
            f"as with {typed('--where', first)}."
        )

    def _choice(self, rows: list[Row], measures: list[int]) -> str:
        """The options that would leave the first of the rows."""
        grid, options, left = self._grid, [], rows
        measures.sort(
            key=lambda c: (not headings.is_measure(grid.name(c)), -len(grouped(rows, [c])))
        )
        for column in measures:
            if len(fewer := [r for r in left if r.at(column) == rows[0].at(column)]) < len(left):
                options.append(typed("--where", f"{grid.name(column)}={label(rows[0].at(column))}"))
                left = fewer
        values = (
            f"{grid.names([c])} has {listing(dict.fromkeys(label(row.at(c)) for row in rows))}"
            for c in measures
        )
        return f"Choose one, as with {' '.join(options) or '--where'}. {'; '.join(values)}."


def _is_sorted(series: list[list[Cell]]) -> bool:
    """Whether each rises, where that would be under one chance in 200 for random values."""
    orders = 0.0
    for cells in series:
        values = numbers(cells)
        if not (rises(values) if values else cells == sorted(cells, key=str)):
            return False
        orders += math.lgamma(len(set(cells)) + 1)
    return orders > math.log(200)
