"""Choosing rows by their cells, as in --where name=delay or --where "step>=100"."""

import math
import operator
import re
from collections.abc import Callable, Sequence

from simsift.problem.errors import listing, quote, suggest
from simsift.tables.grid import Grid
from simsift.tables.numerals import Numerals, is_number, readings
from simsift.tables.options import refuse
from simsift.tables.sheets import Cell, fold, label

_SIGN = re.compile(r"==|!=|<=|>=|=|<|>")
_ORDERS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def select(grid: Grid, conditions: Sequence[str]) -> Grid:
    """The rows that meet every condition, or any of those with "=" on the same column."""
    if not conditions:
        return grid
    allowed: dict[int | str, tuple[int, set[Cell]]] = {}
    for condition in conditions:
        column, sign, value = _parse(grid, condition)
        cells = (
            _ordered(grid, column, sign, value) if sign in _ORDERS else _equal(grid, column, value)
        )
        if sign == "!=":
            cells = {row.at(column) for row in grid.rows} - cells
        allowed.setdefault(column if sign in ("=", "==") else condition, (column, set()))[1].update(
            cells
        )
    rows = [row for row in grid.rows if all(row.at(c) in cells for c, cells in allowed.values())]
    if not rows:
        refuse(f"No row meets --where {listing(conditions)}.")
    return grid.keeping(rows)


def _parse(grid: Grid, condition: str) -> tuple[int, str, str]:
    """A column's name may hold a sign too, so each is tried."""
    signs = list(_SIGN.finditer(condition))
    if not signs:
        refuse(f"--where takes COLUMN=VALUE, or !=, <, <=, > or >=, not {quote(condition)}.")
    sign = next((s for s in signs if grid.matching(condition[: s.start()])), signs[0])
    return grid.find(condition[: sign.start()].strip()), sign[0], condition[sign.end() :].strip()


def _equal(grid: Grid, column: int, value: str) -> set[Cell]:
    cells = dict.fromkeys(row.at(column) for row in grid.rows)
    found = {cell for cell in cells if label(cell) == value}
    if is_number(value):
        numbers = Numerals(grid.rows, [column], grid.separator)
        wanted = _number(value)
        return found | {c for c in cells if is_number(c) and numbers.meaning(c, column) == wanted}
    if not (found := found or {cell for cell in cells if fold(cell) == fold(value)}):
        hint = suggest(value, [label(cell) for cell in cells if cell != ""][:1_000])
        refuse(f"No row has {quote(value)} in the column {grid.names([column])}. {hint}")
    return found


def _ordered(grid: Grid, column: int, sign: str, value: str) -> set[Cell]:
    if not is_number(value):
        refuse(f"--where needs a number after {sign}, not {quote(value)}.")
    numbers, bound = Numerals(grid.rows, [column], grid.separator), _number(value)
    rows = {row.at(column): row for row in grid.rows if is_number(row.at(column))}
    name = grid.name(column)
    return {
        cell for cell, row in rows.items() if _ORDERS[sign](numbers.read(row, column, name), bound)
    }


def _number(text: str) -> float:
    return next((value for value in readings(text) if value is not None), math.nan)
