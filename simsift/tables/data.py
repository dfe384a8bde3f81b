"""Runs already paid for: a row a run, a column for each variable and each output."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from simsift.problem.errors import SpecError, quote
from simsift.problem.limits import DEFAULT_LIMITS, Limits
from simsift.tables.choices import Choices, plain_number
from simsift.tables.columns import Columns, find_columns
from simsift.tables.numerals import Numerals, is_number
from simsift.tables.outcomes import check_filled, outcome, seed_of, stated_error
from simsift.tables.sheets import Row, Sheet, label
from simsift.tables.summaries import is_summary


def read_data(
    data: bytes,
    variables: Mapping[str, Sequence[Any] | None],
    needed: Sequence[str],
    limits: Limits = DEFAULT_LIMITS,
    *,
    most: int,
    orders: Collection[str] = (),
) -> list[tuple[int, dict[str, Any]]]:
    """Each run's row number and the run, shaped as in a job's "data". Raises SpecError.

    `variables` gives None for a numeric variable, and else its allowed values, which are the
    items of a permutation if its name is in `orders`. A run has "design", "outputs" and perhaps
    "seed". A failed one has "error" too, and its "outputs" are empty.
    """
    sheet, header, columns = find_columns(data, needed, list(variables), limits, by_id=False)
    choices = {name: Choices(values) for name, values in variables.items() if values is not None}
    rows = _runs(sheet, header, columns, choices, most)
    if working := [row for row in rows if not stated_error(row, columns)]:
        check_filled(working, columns, sheet)
    numeric = [column for name, column in columns.variables.items() if name not in choices]
    numeric += [*columns.needed.values(), *columns.others.values()]
    numerals = Numerals(rows, numeric, sheet.separator)
    runs = []
    for row in rows:
        run = {"design": _design(row, columns, choices, orders, numerals), "outputs": {}}
        seed = seed_of(row, columns)
        told = outcome(row, columns, numerals) | ({} if seed is None else {"seed": seed})
        runs.append((row.number, run | told))
    return runs


def _runs(
    sheet: Sheet, header: Row, columns: Columns, choices: dict[str, Choices], most: int
) -> list[Row]:
    listed = {columns.variables[name]: allowed for name, allowed in choices.items()}
    runs = []
    for row in sheet.below(header):
        if _is_run(row, columns, listed):
            runs.append(row)
        if len(runs) > most:
            raise SpecError.at("", f"The table is over the limit of {most:,} runs.")
    if not runs:
        raise SpecError.at("", f"There are no runs under the header in row {header.number}.")
    return runs


def _is_run(row: Row, columns: Columns, listed: dict[int, Choices]) -> bool:
    """Notes, units and totals are not. A choice may well be called "max" or "mean"."""
    first = next(column for column, cell in enumerate(row.cells) if cell != "")
    if first in listed and listed[first].matches(row.cells[first]):
        return True
    if is_summary(row):
        return False
    return (
        any(is_number(row.at(c)) for c in (*columns.needed.values(), *columns.variables.values()))
        or any(row.at(c) != "" and allowed.matches(row.at(c)) for c, allowed in listed.items())
        or bool(stated_error(row, columns) and first != columns.error)
    )


def _design(
    row: Row,
    columns: Columns,
    choices: dict[str, Choices],
    orders: Collection[str],
    numerals: Numerals,
) -> dict[str, Any]:
    design: dict[str, Any] = {}
    for name, column in columns.variables.items():
        cell = row.at(column)
        if (allowed := choices.get(name)) is None:
            if not math.isfinite(value := numerals.read(row, column, name)):
                found = f"{quote(label(cell))} is not a number" if cell != "" else "it is empty"
                raise _fault(row, name, f"{found}. Every run needs its variables' values.")
            design[name] = plain_number(value)
        elif cell != "" or allowed.matches(cell):  # Listed designs need not share their names.
            try:
                design[name] = allowed.order(cell) if name in orders else allowed.value(cell)
            except SpecError as error:
                raise _fault(row, name, str(error)) from None
    return design


def _fault(row: Row, name: str, detail: str) -> SpecError:
    return SpecError.at("", f"Row {row.number}, column {quote(name)}: {detail}")
