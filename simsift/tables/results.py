"""The table that comes back from a simulator: a row a run, a column an output."""

from collections.abc import Sequence
from typing import Any

from simsift.problem.errors import SpecError, quote
from simsift.problem.limits import DEFAULT_LIMITS, Limits
from simsift.tables.columns import Columns, find_columns
from simsift.tables.numerals import Numerals, is_number, whole_number
from simsift.tables.outcomes import check_filled, outcome, seed_of, stated_error
from simsift.tables.sheets import Row, Sheet, label
from simsift.tables.summaries import is_summary

MAX_OTHER_ROWS = 10_000


def read_results(
    data: bytes,
    needed: Sequence[str],
    variables: Sequence[str],
    limits: Limits = DEFAULT_LIMITS,
) -> list[tuple[int, dict[str, Any]]]:
    """Each filled-in row's number and its result, shaped as in JSON. Raises SpecError.

    A result has "id", and "outputs" or "error". It has "seed" too where the table kept that
    column whole, so that a table told to the wrong job can be noticed.
    """
    sheet, header, columns = find_columns(data, needed, variables, limits, by_id=True)
    rows = _runs(sheet, header, columns, limits)
    filled = [(r, run) for r, run in rows if stated_error(r, columns) or _started(r, columns)]
    working = [row for row, _ in filled if not stated_error(row, columns)]
    if working or not filled:
        check_filled(working, columns, sheet)
    numerals = Numerals(working, range(len(header.cells)), sheet.separator)
    return [(row.number, _result(row, run, columns, numerals)) for row, run in filled]


def _runs(sheet: Sheet, header: Row, columns: Columns, limits: Limits) -> list[tuple[Row, int]]:
    """The rows that are runs, with their ids. Notes, units and totals are passed over."""
    runs = []
    for seen, row in enumerate(sheet.below(header), 1):
        cell = row.at(columns.id)
        if (run := whole_number(cell)) is not None:
            runs.append((row, run))
        elif not is_summary(row) and any(is_number(row.at(c)) for c in columns.needed.values()):
            found = f"{quote(label(cell))} is not a run's id" if cell != "" else "the id is missing"
            raise SpecError.at("", f"Row {row.number}: {found}. Keep the ids as ask gave them.")
        if seen - len(runs) > MAX_OTHER_ROWS:
            detail = f"Row {row.number}: over {MAX_OTHER_ROWS:,} rows so far have no run's id."
            raise SpecError.at("", detail)
        if len(runs) > limits.batch:
            detail = f'The table is over the "batch" limit of {limits.batch:,} runs. Split it.'
            raise SpecError.at("", detail)
    if not runs:
        raise SpecError.at("", f"There are no runs under the header in row {header.number}.")
    return runs


def _started(row: Row, columns: Columns) -> bool:
    return any(row.at(column) != "" for column in columns.needed.values()) or not columns.needed


def _result(row: Row, run: int, columns: Columns, numerals: Numerals) -> dict[str, Any]:
    result: dict[str, Any] = {"id": run}
    if seed := seed_of(row, columns):
        result["seed"] = seed
    return result | outcome(row, columns, numerals)
