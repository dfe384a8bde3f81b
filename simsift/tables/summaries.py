"""Leaving out the totals and averages that stand among the runs, with any label or none."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import groupby, takewhile

from simsift.tables.aggregates import Aggregates
from simsift.tables.grid import Grid, grouped, rows_named
from simsift.tables.headings import is_clock, is_index, is_nth_run, is_statistic, plain, stem
from simsift.tables.numerals import Numerals, is_number, is_word, whole_number
from simsift.tables.options import TableOptions
from simsift.tables.patterns import counts_up, numbers, stride
from simsift.tables.sheets import Cell, Row

# An unmarked row is left out where a run would fit a statistic as well with less than this chance.
SURE = 0.03
# Up to this chance it stays, with a warning.
SUSPECT = 0.2
# Summaries are rarer above the runs than below them.
_ABOVE = 10
_MANY_SCENARIOS = 200
_RERUN = re.compile(r"\d+[a-z*']?|[0-9a-f-]{6,}", re.IGNORECASE)


def is_summary(row: Row) -> bool:
    """Whether the row's first cell that is not empty is a word such as Total or Mean."""
    first = row.cells[0] if row.at(0) != "" else next((c for c in row.cells if c != ""), "")
    return isinstance(first, str) and not first[-1:].isdigit() and is_statistic(first)


def is_run_label(cell: Cell) -> bool:
    """Such as 3, "3b" or "Rep 3"."""
    return not is_word(cell) or is_nth_run(cell) or bool(_RERUN.fullmatch(str(cell)))


def without_summaries(
    grid: Grid,
    by: Sequence[int],
    options: TableOptions,
    is_setting: Callable[[int, Cell], bool] = lambda column, cell: False,
) -> Grid:
    """`by` names the scenario or the design. `is_setting` knows a choice that is called "max"."""
    search = _Search(grid, by, options, is_setting)
    found = search.marked()
    if options.reduce != "none":
        found |= search.unmarked([row for row in grid.rows if id(row) not in found])
    if not found:
        return grid
    rows = rows_named(row.number for row in grid.rows if id(row) in found)
    rows = rows.replace("row", "column") if grid.transposed else rows
    grid.notes.append(f"Left out {rows} as {'summaries' if len(found) > 1 else 'a summary'}.")
    return grid.keeping(row for row in grid.rows if id(row) not in found)


class _Search:
    """Rows are known here by their identity, since those of a reshaped table share numbers."""

    def __init__(
        self,
        grid: Grid,
        by: Sequence[int],
        options: TableOptions,
        is_setting: Callable[[int, Cell], bool],
    ) -> None:
        self._grid, self._by, self._is_setting = grid, by, is_setting
        self._numeric = [c for c in grid.columns if grid.is_numeric(c)]
        self._outputs = [c for c in self._numeric if c not in by]
        self._numerals = Numerals(grid.rows, self._numeric, grid.separator)
        stated = grid.matching(options.run) if options.run else []
        self._indexes = [c for c in grid.columns if c not in by and self._is_index(c, c in stated)]
        self._groups = grouped(grid.rows, by)

    def marked(self) -> set[int]:
        """Summaries that something sets apart: a label, or the lack of a run's number."""
        rows, odd = self._grid.rows, self._odd_cells()
        named = self._named()
        apart = named | {id(r) for c, cells in odd.items() for r in rows if r.at(c) in cells}
        if not apart:
            return set()
        runs = [row for row in rows if id(row) not in apart]
        whole = Aggregates(runs, self._numeric, self._numerals)
        parts = {key: self._of(own) for key, own in grouped(runs, self._by).items()}
        stretches = [list(own) for _, own in groupby(rows, lambda row: id(row) in apart)]
        found: set[int] = set()
        for at, stretch in enumerate(stretches):
            if id(stretch[0]) not in apart:
                continue
            above = stretches[at - 1] if at else []
            below = stretches[at + 1] if at + 1 < len(stretches) else []
            recent, begun = self._of(above), False
            for row in stretch:
                bases = (parts.get(tuple(map(row.at, self._by))), recent, whole)
                fits = (base and base.chance(row) for base in bases)
                labelled = self._is_labelled(row)
                begun = (
                    id(row) in named
                    or (begun and (labelled or self._is_unnumbered(row)))
                    or any(fit and fit[0] < 1 for fit in fits)
                    or (labelled and self._ends_runs(above, below))
                )
                found |= {id(row)} if begun else set()
        return found

    def unmarked(self, rows: list[Row]) -> set[int]:
        """Rows that look like runs, at the end of the table or of every scenario."""
        groups = list(grouped(rows, self._by).values())
        found = self._of_each_scenario(groups)
        rows = [row for row in rows if id(row) not in found]
        groups = [own for own in groups if id(own[0]) not in found]
        for step, odds in ((1, 1), (-1, _ABOVE)):
            ends, chance = self._tails(groups, step)
            if not ends and self._by:
                ends, chance = self._tails([rows], step, self._numeric)
                ends = ends if all(map(self._has_own_label, ends)) else []
            if ends and chance * odds < SURE:
                found |= set(map(id, ends))
            elif ends and chance * odds < SUSPECT:
                self._grid.warnings.append(
                    f"Counted {rows_named(row.number for row in ends)}, which may be a summary of "
                    "the other rows. If so, remove it or choose the runs with --rows."
                )
        return found

    def _of_each_scenario(self, groups: list[list[Row]]) -> set[int]:
        """Rows that share a label, of which the first summarises one scenario, and so on."""
        if self._indexes or not 2 < len(groups) < _MANY_SCENARIOS:
            return set()
        named = [rows for rows in groups if is_summary(rows[0])]
        size = max(map(len, groups))
        short = named or [rows for rows in groups if len(rows) < size and len(rows) < len(groups)]
        found, sure = set[int](), False
        for own in short:
            others = [rows for rows in groups if all(rows is not r for r in short)]
            if len(others) != len(own) or any(self._is_setting(c, own[0].at(c)) for c in self._by):
                continue
            fits = (self._of(rows).chance(row) for rows, row in zip(others, own, strict=True))
            if len(close := [fit for fit in takewhile(bool, fits) if fit]) == len(own):
                found |= set(map(id, own))
                leading = all(fit[1] for fit in close) and math.prod(fit[0] for fit in close) < SURE
                sure = sure or leading or bool(named)
        return found if sure else set()

    def _tails(
        self, groups: list[list[Row]], step: int, columns: list[int] | None = None
    ) -> tuple[list[Row], float]:
        ends: list[Row] = []
        chance = 1.0
        for rows in groups:
            rows = rows[::step]
            if self._is_next(rows):
                return [], 1.0
            count, own = Aggregates(rows, columns or self._outputs, self._numerals).tail()
            # One number is too often the mean of two others.
            if not count or (len(rows) - count) * len(groups) * len(columns or self._outputs) < 5:
                return [], 1.0
            ends, chance = ends + rows[-count:], chance * own
        return ends, chance

    def _is_next(self, rows: list[Row]) -> bool:
        """Whether the last row's number follows from the one before, as no summary's does."""
        series = (numbers(row.at(c) for row in rows[-2:]) for c in self._indexes)
        return any(stride(values) in (1, -1) for values in series)

    def _of(self, rows: list[Row]) -> Aggregates:
        return Aggregates(rows, self._outputs, self._numerals)

    def _is_index(self, column: int, stated: bool) -> bool:
        """Whether the column numbers the rows, the runs or their steps."""
        grid, name = self._grid, self._grid.name(column)
        cells = [row.at(column) for row in grid.rows[:1_000]]
        numbered = [cell for cell in cells if is_number(cell) or is_nth_run(cell)]
        if len(numbered) < max(2, len(cells) / 5):
            return False
        known = stated or grid.counters([column]) or is_index(name) or is_clock(name)
        return bool(known) or is_nth_run(numbered[0]) or (len(numbered) > 2 and counts_up(numbered))

    def _odd_cells(self) -> dict[int, set[Cell]]:
        """For each column that says which run a row is, the cells that no run would have."""
        grid, odd = self._grid, {}
        for column in grid.columns:
            if column in self._indexes:
                cells = {row.at(column) for row in grid.rows}
                odd[column] = {
                    c for c in cells if not (is_number(c) or (is_word(c) and is_run_label(c)))
                }
            elif column in self._by:
                counts = Counter(row.at(column) for row in grid.rows)
                once = {cell for cell, count in counts.items() if count == 1}
                if column in self._numeric:
                    once = set(filter(is_word, counts))
                elif len(once) > len(grid.rows) / 2:
                    once = set(filter(is_statistic, once))
                odd[column] = {c for c in once | {""} if not self._is_setting(column, c)}
            elif column not in self._numeric and self._is_margin(column):
                odd[column] = set(grid.filled(column))
        return odd

    def _is_margin(self, column: int) -> bool:
        """Whether the column is empty beside the first runs, as one kept for labels is."""
        return all(row.at(column) == "" for row in self._grid.rows[:2]) and not self._grid.name(
            column
        )

    def _named(self) -> set[int]:
        """Rows whose first word is a statistic, unless that is the name of a scenario."""
        rows = [row for row in self._grid.rows if is_summary(row)]
        if len(rows) == len(self._grid.rows):
            return set()
        counts = Counter(self._label(row)[1] for row in rows)
        found = set()
        for row in rows:
            column, word = self._label(row)
            if column in self._by:
                alike = self._groups[tuple(map(row.at, self._by))]
                numbered = self._indexes and not self._is_unnumbered(row)
                recurs = counts[word] > 1 and (numbered or (len(alike) > 1 and not self._indexes))
                extreme = plain(word)[:3] in ("min", "max") and not self._indexes
                if recurs or extreme or self._is_setting(column, word):
                    continue
            found.add(id(row))
        return found

    def _label(self, row: Row) -> tuple[int, Cell]:
        return next((column, cell) for column, cell in enumerate(row.cells) if cell != "")

    def _is_labelled(self, row: Row) -> bool:
        """With a word in place of its number, or in a margin on the left."""
        margin = is_word(row.at(0)) and 0 not in self._by and self._is_margin(0)
        return margin or not all(is_run_label(row.at(c)) for c in self._indexes)

    def _is_unnumbered(self, row: Row) -> bool:
        cells = [row.at(c) for c in self._indexes]
        return not all(whole_number(c) is not None or is_nth_run(c) for c in cells) or any(
            row.at(c) == "" for c in self._by
        )

    def _ends_runs(self, above: list[Row], below: list[Row]) -> bool:
        """Whether the runs above are complete: nothing follows, or another scenario's runs do."""
        if not above or not below:
            return True
        ends = [
            [whole_number(row.at(c)) or 0 for c in self._indexes] for row in (above[-1], below[0])
        ]
        restarts = any(after < before for before, after in zip(*ends, strict=True))
        return restarts or any(above[-1].at(c) != below[0].at(c) for c in self._by)

    def _has_own_label(self, row: Row) -> bool:
        """Not that of a scenario with other rows, nor one of a series such as "Plan 3"."""
        key = tuple(map(row.at, self._by))
        words = [c for c in self._by if c not in self._numeric and c != self._grid.block]
        if len(self._groups[key]) > 1 or any(self._is_setting(c, row.at(c)) for c in words):
            return False
        others = (other for other in self._grid.rows[:1_000] if other is not row)
        stems = [stem(row.at(c)) for c in words]
        return not words or not any([stem(other.at(c)) for c in words] == stems for other in others)
