"""Tables with a row for each scenario and its runs side by side: "scenario,Rep 1,Rep 2"."""

from dataclasses import replace

from simsift.tables.grid import Grid
from simsift.tables.headings import is_nth_run, is_scenario, is_statistic, stem
from simsift.tables.numerals import is_number, whole_number
from simsift.tables.patterns import is_designed, is_serial, numbers, rises, stride
from simsift.tables.sheets import Cell, Row

UNNAMED = "name"
"""The heading that is given to a column of labels that has none."""


def run_columns(grid: Grid, stated: bool) -> list[int]:
    """The columns that hold a run each, or none. If `stated`, they may have any names."""
    named = [c for c in grid.columns if grid.name(c) and c != grid.block]
    numeric = [c for c in named if grid.is_numeric(c)]
    labelled = any(
        is_scenario(grid.name(c)) or (c not in numeric and c != grid.block and grid.filled(c))
        for c in grid.columns
    )
    runs = [c for c in numeric if is_nth_run(grid.name(c))]
    if grid.counters(named[1:] if stated else named):
        return []
    if len(runs) < 2 and (labelled or stated):
        runs = _numbered(grid, numeric)
    if len(runs) < 2 and stated:
        runs = [c for c in numeric if c and not is_statistic(grid.name(c))]
        series = [c for c in runs if stem(grid.name(c)) == stem(grid.name(runs[0]))]
        runs = series if len(series) > 1 else runs
    distinct = len({grid.name(c) for c in runs}) == len(runs)
    return runs if len(runs) > 1 and distinct and label_columns(grid, runs) else []


def label_columns(grid: Grid, runs: list[int]) -> list[int]:
    """Those that say what a row is. Numbers after the runs are their mean, range and the like."""
    others = [c for c in grid.columns if c not in runs and grid.filled(c)]
    return [
        c
        for c in others
        if not grid.is_numeric(c)
        or (c < runs[0] and not is_statistic(grid.name(c)))
        or c == grid.block
    ]


def has_setting(grid: Grid, runs: list[int]) -> bool:
    """Whether a row holds a setting of each run, so that the rows are not scenarios."""
    labels = label_columns(grid, runs)
    if len(labels) > 1 or is_scenario(grid.name(labels[0])):
        return False
    if len({stem(row.at(labels[0])) for row in grid.rows}) == 1:
        return False
    series = ([row.at(c) for c in runs] for row in grid.rows[:100])
    return any(is_designed(cells) for cells in series)


def melt(grid: Grid, runs: list[int]) -> Grid:
    """A row for each run, whose last two columns are its replication and its value."""
    kept = label_columns(grid, runs)
    names: list[Cell] = [grid.name(c) or UNNAMED for c in kept]
    rows = []
    for row in grid.rows:
        labels = [row.at(c) for c in kept]
        rows += [Row(row.number, [*labels, grid.name(c), row.at(c)]) for c in runs]
    return replace(
        grid,
        header=Row(grid.header.number, [*names, "replication", "value"]),
        rows=rows,
        block=None if grid.block is None else kept.index(grid.block),
        across=[grid.name(c) for c in runs],
    )


def _numbered(grid: Grid, numeric: list[int]) -> list[int]:
    """Headed 1, 2, 3 or by seeds, where 10, 20, 30 are more likely times or settings."""
    columns = [c for c in numeric if is_number(grid.header.at(c))]
    heads = [n for c in columns if (n := whole_number(grid.header.at(c))) is not None]
    spaced = len(heads) > 2 and stride(heads) not in (None, 1)
    series = [numbers(map(row.at, columns)) for row in grid.rows[:100]]
    steps = (heads[:1] == [0] and all(map(rises, series))) or is_serial(series)
    return [] if spaced or steps or len(heads) < len(columns) else columns
