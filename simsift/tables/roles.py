"""Which columns name the scenario and the run, where the user has not said.

A wrong guess gives a confident ranking of the wrong things, so any doubt ends in a question.
"""

import statistics
from collections.abc import Mapping, Sequence
from typing import NoReturn

from simsift.problem.errors import listing, quote
from simsift.tables import headings
from simsift.tables.grid import Grid, grouped
from simsift.tables.numerals import is_word
from simsift.tables.options import refuse, typed
from simsift.tables.patterns import (
    in_blocks,
    is_designed,
    is_factor,
    is_serial,
    numbers,
    rises,
    stride,
)
from simsift.tables.sheets import Cell, Row, label

# Columns whose typical values are this many times apart are hardly the same output.
_SCALE = 5
# With more evenly spaced values than this, a column may well be a clock.
_MANY_LEVELS = 20


def choose_counter(grid: Grid, counters: list[int], by: Sequence[int]) -> int | None:
    """The most trusted one, passing over a seed that is the same for all of a scenario's runs."""
    if len(counters) < 2:
        return counters[0] if counters else None
    scenarios = len(grouped(grid.rows, by))
    sizes = {c: len(grouped(grid.rows, [*by, c])) for c in counters}
    varying = [c for c in counters if sizes[c] > scenarios] or counters
    first = varying[0]
    if sizes[first] < len(grid.rows) and headings.is_clock(grid.name(first)):
        # Beside a run's number, an iteration that repeats is a step.
        return next((c for c in varying if not headings.is_clock(grid.name(c))), first)
    return first


def scenario_columns(
    grid: Grid, free: list[int], counter: int | None, output: int | None
) -> list[int]:
    """The column that names the scenarios; none if the table may be wide."""
    named = [c for c in free if headings.is_scenario(grid.name(c))]
    if varied := _distinct(grid, [c for c in named if len(set(grid.filled(c))) > 1]):
        return varied if len(varied) == 1 else _ask(grid, varied)
    details = [c for c in free if _is_detail(grid, c)]
    settings = [c for c in free if c not in details and _is_grouping(grid, c)]
    # Beside a column of values, one of names more likely tells the outputs apart.
    valued = any(headings.is_value(grid.name(c)) for c in grid.columns)
    naming = [c for c in settings if valued and headings.may_be_measure(grid.name(c))]
    if grid.block in settings and not _are_scenarios(grid):
        details.append(settings.pop(settings.index(grid.block)))
    if naming and any(
        is_factor(grid.filled(c))
        for c in settings
        if c not in naming and not headings.is_value(grid.name(c)) and _is_fixed(grid, c)
    ):
        details, settings = details + naming, [c for c in settings if c not in naming]
    words = [c for c in settings if not grid.is_numeric(c)]
    if output is None and sum(map(grid.is_numeric, free)) == 1:
        settings = words
    counted = grid.filled(counter) if counter is not None else []
    if counter is not None and len(set(counted)) < len(counted):
        found = _beside_counter(grid, settings, details, counter)
        if not found and output is None and not words and not named:
            return []
    elif output is None and sum(map(grid.is_numeric, free)) > 1 and not named and counted:
        factors = [c for c in words if is_factor(grid.filled(c))]
        return ask_layout(grid, factors) if factors else []
    elif words or output is not None or named:
        found = words + [c for c in settings if c not in words and is_designed(grid.filled(c))]
    else:
        return []
    if len(found := _distinct(grid, found)) != 1:
        return named[:1] if named and not found else _ask(grid, found or settings or free)
    if _may_be_clock(grid, found[0], counter):
        refuse(
            f"The values of {grid.names(found)} may be scenarios, or else steps: "
            f"{listing(dict.fromkeys(map(label, grid.filled(found[0]))), 4)}. If they are "
            f"scenarios, add {typed('--by', grid.name(found[0]))}."
        )
    return found


def check_wide(grid: Grid, scenarios: list[int], others: list[int], counted: bool) -> None:
    """Refuse to take the columns for scenarios where one looks like a setting or a clock."""
    names = [grid.name(c) for c in scenarios]
    if all(map(headings.is_nth_run, names)) and len(headings.stem(names[0])) > 1:
        refuse(
            f"The columns {listing(names, 3)} look like runs. If they are scenarios, add --wide."
        )
    factors = [c for c in scenarios if _is_setting(grid.filled(c), counted)]
    if factors and not _are_series(names):
        ask_layout(grid, [c for c in factors if _is_grouping(grid, c)] or factors)
    labels = [c for c in others if len(set(grid.filled(c))) == len(grid.rows)]
    if labels and not counted and not _are_series(names):
        refuse(
            f"Each row has its own {grid.names(labels[:1])}. If that is a scenario, the table has "
            "one value for each, and a comparison needs the runs; add --runs-in-columns if the "
            "columns are runs. If each column of numbers is a scenario, add --wide."
        )
    columns = {grid.name(c): grid.filled(c) for c in scenarios}
    if doubt := _progressing(columns) or unlike(columns):
        refuse(
            f"{doubt} Name the scenario's column with --by and the output with --column. If each "
            "column of numbers is a scenario, add --wide."
        )


def unlike(columns: Mapping[str, Sequence[Cell]], by_size: bool = True) -> str | None:
    """Why these are hardly values of one output, if there is a reason."""
    names = list(columns)
    if _are_series(names):
        return None
    kinds = {kind for name in names if (kind := headings.quantities(name))}
    units = {headings.unit(name) for name in names}
    measured = sum(bool(headings.quantities(name)) for name in names) > len(names) / 2
    statistic = sum(map(headings.is_statistic, names)) > 1
    if (
        statistic
        or (measured and len(kinds) > 1 and not frozenset.intersection(*kinds))
        or (len(units) > 1 and "" not in units and all(len(unit) < 8 for unit in units))
    ):
        return f"{listing(names, 4)} look like different outputs, not scenarios."
    if outputs := list(filter(headings.is_output, names)):
        return f"{listing(outputs[:1])} looks like an output, not a scenario."
    by_size = by_size and not any(map(headings.is_alternative, names))
    sizes = {name: [abs(v) for v in numbers(cells[:1_000])] for name, cells in columns.items()}
    typical = {name: statistics.median(values) for name, values in sizes.items() if values}
    if by_size and len(typical := {name: size for name, size in typical.items() if size}) > 1:
        low, high = min(typical, key=typical.__getitem__), max(typical, key=typical.__getitem__)
        if typical[high] > _SCALE * typical[low] and max(sizes[low]) < min(sizes[high]):
            return f"{listing([low, high])} differ so much in size that they may not be one output."
    return None


def check_not_means(grid: Grid, free: list[int]) -> None:
    """Refuse a table in which each row stands for many runs."""
    for column in free:
        values = numbers(cells := grid.filled(column))
        counts = len(values) == len(cells) and values and min(values) > 1
        if counts and headings.is_run_count(grid.name(column)) and not stride(values):
            refuse(
                f"The column {grid.names([column])} shows that each row is a summary of runs, "
                f"{values[0]:g} in row {grid.rows[0].number}. Means alone cannot say how sure a "
                "ranking is. Export the value of each replication."
            )


def check_not_steps(grid: Grid, groups: list[list[Row]], outputs: list[int], counter: int) -> None:
    """An iteration or a sample is a run in some packages, and a step of one in others."""
    name = grid.name(counter)
    series = (numbers(row.at(c) for row in rows[:1_000]) for rows in groups for c in outputs)
    if headings.plain(name).startswith(("iteration", "sample")) and is_serial(series):
        refuse(
            f"The values change little from one {quote(name)} to the next, as the steps of one run "
            f"do. If each is a run of its own, add {typed('--run', name)}."
        )


def crossed(grid: Grid, free: list[int], by: Sequence[int]) -> list[int]:
    """The settings that vary in the same way within every scenario."""
    groups = list(grouped(grid.rows, by).values())
    return [
        c
        for c in free
        if not _is_detail(grid, c)
        and all(is_designed([row.at(c) for row in rows]) for rows in groups)
        and len({frozenset(row.at(c) for row in rows) for rows in groups}) == 1
    ]


def ask_block(grid: Grid, block: int) -> NoReturn:
    titles = list(dict.fromkeys(map(label, grid.filled(block))))
    refuse(
        f"The file has a table for each of {listing(titles)}. If those are outputs, choose one, as "
        f"with {typed('--column', titles[0])}. If they are scenarios, add "
        f"{typed('--by', grid.name(block))}. If they are batches of runs, add --reduce none."
    )


def ask_layout(grid: Grid, columns: list[int]) -> NoReturn:
    refuse(
        f"If {grid.names(columns)} names the scenario, say so with --by. "
        "If each column of numbers is a scenario, add --wide."
    )


def _ask(grid: Grid, columns: list[int]) -> NoReturn:
    if (
        grid.block is not None
        and len(set(grid.filled(grid.block))) > 1
        and all(map(grid.is_numeric, set(columns) - {grid.block}))
    ):
        ask_block(grid, grid.block)
    named = [c for c in columns if len(set(grid.filled(c))) > 1 and not _is_detail(grid, c)]
    if not named:
        refuse(
            "No column names a scenario, so the table may hold the runs of only one. If a column "
            "does, name it with --by. If each column of numbers is a scenario, add --wide."
        )
    refuse(f"It is not clear which column names the scenario. Say with --by: {grid.names(named)}.")


def _beside_counter(grid: Grid, settings: list[int], details: list[int], counter: int) -> list[int]:
    """A counter repeats because each scenario has it, or because each run has several rows."""
    runs = len(set(grid.filled(counter)))
    fixed = [
        c
        for c in settings
        if len(grouped(grid.rows, [counter, c])) == runs > len(set(grid.filled(c)))
    ]
    for extra in ([], details):
        if extra and len(grouped(grid.rows, [counter, *extra])) == len(grid.rows):
            break
        keyed = [
            c for c in settings if len(grouped(grid.rows, [counter, c, *extra])) == len(grid.rows)
        ]
        # A count of events can be a key by chance, but seldom in equal groups.
        likely = [c for c in keyed if not grid.is_numeric(c) or is_factor(grid.filled(c))]
        if found := likely or (keyed if not details else []):
            return fixed + found
    if fixed or len(grouped(grid.rows, [counter, *details])) == len(grid.rows):
        return fixed
    return [c for c in settings if not grid.is_numeric(c) or is_factor(grid.filled(c))]


def _is_fixed(grid: Grid, column: int) -> bool:
    """Whether the column has one value in each of the runs that some counter numbers."""
    return any(
        len(grouped(grid.rows, [counter, column])) == len(grouped(grid.rows, [counter]))
        for counter in grid.counters(grid.columns)
    )


def _distinct(grid: Grid, columns: list[int]) -> list[int]:
    """One of each set of columns that group the rows alike: the one with the plainest names."""
    ways: dict[tuple[int, ...], list[int]] = {}
    for column in columns:
        seen: dict[Cell, int] = {}
        way = tuple(seen.setdefault(row.at(column), len(seen)) for row in grid.rows)
        ways.setdefault(way, []).append(column)

    def clutter(column: int) -> int:
        cell = grid.filled(column)[0]
        return 1 if not is_word(cell) else 2 * any(sign in str(cell) for sign in "=$")

    return [min(alike, key=clutter) for alike in ways.values()]


def _is_detail(grid: Grid, column: int) -> bool:
    """Whether the column's name says that it tells the rows of one run apart."""
    name = grid.name(column)
    return headings.is_clock(name) or headings.is_entity(name) or headings.is_measure(name)


def _is_grouping(grid: Grid, column: int) -> bool:
    cells = grid.filled(column)
    return len(cells) > 0.9 * len(grid.rows) and 2 <= len(set(cells)) < len(cells)


def _may_be_clock(grid: Grid, column: int, counter: int | None) -> bool:
    if not grid.is_numeric(column):
        return False
    cells = grid.filled(column)
    levels = sorted(numbers(set(cells)))
    within_run = counter is not None and headings.counter_rank(grid.name(counter)) == 2
    inner = not in_blocks(cells) and len(levels) > 2 and (levels[0] == 0 or within_run)
    return bool(stride(levels)) and (inner or len(levels) > _MANY_LEVELS)


def _are_scenarios(grid: Grid) -> bool:
    titles = set(grid.filled(grid.block)) if grid.block is not None else set()
    return all(map(headings.mentions_scenario, titles))


def _are_series(names: Sequence[str]) -> bool:
    """Whether they are named as alternatives are: "3 tills" and "4 tills", or A and B."""
    if any(map(headings.is_clock, names)) or {"x", "y"} <= {name[:1].lower() for name in names}:
        return False
    alike = len({headings.stem(name) for name in names}) == 1
    return alike or all(map(headings.mentions_scenario, names))


def _is_setting(cells: Sequence[Cell], counted: bool) -> bool:
    constant = len(cells) > 3 and len(set(cells)) == 1 and numbers(cells[:1]) not in ([0], [1])
    return constant or (is_designed(cells) if counted else is_factor(cells))


def _progressing(columns: Mapping[str, Sequence[Cell]]) -> str | None:
    fractions = not all(v.is_integer() for cells in columns.values() for v in numbers(cells[:9]))
    for name, cells in columns.items():
        values = numbers(cells)
        whole = all(value.is_integer() for value in values)
        counting = len(values) > 3 and stride(values)
        swept = whole and len(set(values)) > (3 if fractions else 4) and rises(values)
        if headings.is_clock(name) or ((counting or swept) and not _are_series(list(columns))):
            advice = f" If it numbers the runs, add {typed('--run', name)}." if counting else ""
            return f"The column {quote(name)} looks like a clock, a count or a setting.{advice}"
    return None
