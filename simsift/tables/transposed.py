"""Tables with a column, or a few, for each run, and a row for each setting and output."""

import re
from collections.abc import Sequence
from itertools import groupby

from simsift.tables.grid import Grid, is_called
from simsift.tables.headings import counter_rank, is_clock, is_nth_run, is_scenario, plain
from simsift.tables.numerals import is_number, is_word, whole_number
from simsift.tables.options import refuse
from simsift.tables.sheets import HEADER_ROWS, Cell, Row, label

# The labels of rows in which a package has reduced each run's steps already.
_REDUCED = {
    "last": re.compile(r"(final|last|end)(value)?s?"),
    "first": re.compile(r"(initial|first)(value)?s?"),
    "mean": re.compile(r"mean|average|avg"),
    "min": re.compile(r"min(imum)?"),
    "max": re.compile(r"max(imum)?"),
}


def transposed_part(rows: list[Row], wanted: Sequence[str]) -> list[Row] | None:
    """The rows of such a table, if their labels show that the file is one."""
    head = rows[:HEADER_ROWS]
    labels = [row.cells[0] for row in head if len(row.cells) > 2]
    named = [cell for cell in labels if is_word(cell)]
    for at, row in enumerate(head):
        if _counts_runs(row) and len(row.cells) >= max(len(r.cells) for r in head[at:]):
            part = rows[_start(rows, at) :]
            beside = [r.cells[0] for r in part[:HEADER_ROWS] if r is not row and len(r.cells) > 2]
            names = [cell for cell in beside if is_word(cell)]
            if beside and is_word(beside[0]) and len(set(names)) == len(names):
                return part
    if len(set(named)) < len(named) or not named:
        return None
    part = labelled_part(rows)
    if any(is_scenario(row.cells[0]) and _repeats(row) for row in part[:HEADER_ROWS]):
        return part
    in_header = any(is_called(cell, name) for name in wanted for cell in part[0].cells[1:])
    below = [cell for cell in named if cell != part[0].cells[0]]
    in_labels = any(is_called(cell, name) for cell in below for name in wanted)
    words = {cell for row in head for cell in row.cells[:HEADER_ROWS] if is_word(cell)}
    found = all(any(is_called(cell, name) for cell in words) for name in wanted)
    return part if in_labels and found and not in_header else None


def labelled_part(rows: list[Row]) -> list[Row]:
    """From the first row that is as wide as the table."""
    head = rows[:HEADER_ROWS]
    counted = (at for at, row in enumerate(head) if _counts_runs(row))
    widths = [len(row.cells) for row in head]
    return rows[_start(rows, next(counted, widths.index(max(widths)))) :]


def transpose(rows: list[Row], separator: str | None, reduce: str | None) -> Grid:
    """A row for each run, or for each step of each. Its number is that of the run's column."""
    rows = [row for row in rows if len(row.cells) > 1]
    spans = _spans(rows)
    settings, sections = _sections(rows, spans)
    heading, lines = _section_for(sections, reduce) if sections else (None, [])
    outputs = list(dict.fromkeys(_output(heading, c) for span in spans for c in span if lines))
    clock = ["step"] * (len(lines) > 1 and not any(map(is_clock, outputs)))
    names = [row.cells[0] for row in settings]
    if names and (names[0] == "" or all(map(is_nth_run, settings[0].cells[1:3]))):
        names[0] = "run" if not _repeats(settings[0]) or len(spans[0]) > 1 else "scenario"
    table = []
    for span in spans:
        fixed = [next((row.at(c) for c in span if row.at(c) != ""), "") for row in settings]
        steps = []
        for step, line in enumerate(lines):
            values = {_output(heading, c): line.at(c) for c in span}
            if any(value != "" for value in values.values()):
                time = line.cells[0] if is_number(line.cells[0]) else float(step)
                steps.append([values.get(name, "") for name in outputs] + [time] * len(clock))
        table += [Row(span[0] + 1, fixed + step) for step in steps or [[]]]
    table = [row for row in table if any(cell != "" for cell in row.cells)]
    grid = Grid(Row(1, [*names, *outputs, *clock]), table, separator, transposed=True)
    source = f", with its outputs from row {lines[0].number}" if len(lines) == 1 else ""
    grid.notes.append(
        f"Read a run from each {'group of columns' if len(spans[0]) > 1 else 'column'}{source}."
    )
    return grid


def _counts_runs(row: Row) -> bool:
    first, numbers = row.cells[0], [cell for cell in row.cells[1:] if cell != ""]
    if len(numbers) < 2 or (counter_rank(first) is None and plain(first) != "id"):
        return False
    counted = sum(whole_number(cell) is not None for cell in numbers)
    return counted > max(1, len(numbers) / 2) and whole_number(numbers[0]) is not None


def _repeats(row: Row) -> bool:
    cells = [cell for cell in row.cells[1:] if cell != ""]
    return len(set(cells)) < len(cells)


def _start(rows: list[Row], at: int) -> int:
    """Where the table begins that has this row."""
    width = len(rows[at].cells)
    while at and rows[at - 1].number == rows[at].number - 1:
        above = rows[at - 1].cells
        if is_number(above[0]) or len(above) <= max(2, width / 2):
            break
        at -= 1
    return at


def _spans(rows: list[Row]) -> list[list[int]]:
    """Each run's columns: its number is repeated over them, or stands over the first."""
    width = max((len(row.cells) for row in rows), default=0)
    if width < 2:
        refuse("Found no table with a column for each run.")
    single = [[column] for column in range(1, width)]
    counter = next(filter(_counts_runs, rows[:HEADER_ROWS]), rows[0])
    numbers: list[Cell] = []
    for column in range(1, width):
        numbers.append(
            counter.at(column) if counter.at(column) != "" or not numbers else numbers[-1]
        )
    spans = [list(span) for _, span in groupby(range(1, width), lambda c: numbers[c - 1])]
    # Without a row that names each column's output, these are runs that share a seed.
    return spans if any(_names_outputs(row, spans) for row in rows[:HEADER_ROWS]) else single


def _names_outputs(row: Row, spans: list[list[int]]) -> bool:
    """Whether the row has the same few words over every run."""
    patterns = {tuple(map(row.at, span)) for span in spans}
    words = patterns.pop()
    distinct = len(set(words)) == len(words) and not is_scenario(row.cells[0])
    return not patterns and distinct and all(map(is_word, words))


def _reduction(row: Row) -> str | None:
    return next(
        (how for how, kind in _REDUCED.items() if kind.fullmatch(plain(row.cells[0]))), None
    )


def _sections(
    rows: list[Row], spans: list[list[int]]
) -> tuple[list[Row], list[tuple[Row | None, list[Row]]]]:
    """The rows of settings; then each row that names outputs, with the rows of their values."""
    settings: list[Row] = []
    sections: list[tuple[Row | None, list[Row]]] = []
    for at, row in enumerate(rows):
        below = rows[at + 1] if at + 1 < len(rows) else None
        heads = below is not None and (not is_word(below.cells[0]) or _reduction(below))
        if heads and is_word(row.at(1)) and _names_outputs(row, spans):
            sections.append((row, []))
        elif sections and (not is_word(row.cells[0]) or _reduction(row)):
            sections[-1][1].append(row)
        elif at and not is_word(row.cells[0]) and is_number(row.at(1)):
            sections.append((None, [row]))
        else:
            settings.append(row)
    return settings, sections


def _section_for(
    sections: list[tuple[Row | None, list[Row]]], reduce: str | None
) -> tuple[Row | None, list[Row]]:
    """The final values, unless the steps are to be reduced here."""
    reduced = {_reduction(row): (heading, [row]) for heading, rows in sections for row in rows}
    steps = [(heading, [row for row in rows if not _reduction(row)]) for heading, rows in sections]
    longest = max(steps, key=lambda section: len(section[1]))
    if longest[1] and (reduce or "last" not in reduced):
        return longest
    if (wanted := reduce if reduce not in (None, "none") else "last") not in reduced:
        refuse(
            f"The file has no steps. Choose a row with --reduce: {', '.join(map(str, reduced))}."
        )
    return reduced[wanted]


def _output(heading: Row | None, column: int) -> str:
    return label(heading.at(column)) if heading else "value"
