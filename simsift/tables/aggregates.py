"""Recognising a row by its arithmetic: as the mean, the sum or the spread of other rows."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

from simsift.tables.numerals import Numerals
from simsift.tables.sheets import Cell, Row

# The most summary rows that are looked for under a table.
MAX_SUMMARIES = 12
_LEVELS = np.array([0.95, 0.975, 0.995])
# The first few of `_statistics`, of which any summary has one.
_LEADING = 3
# What a row that is no known statistic, beneath one that is, costs the case for a summary.
_UNEXPLAINED = 30
_CLOSE = 0.05
# How much likelier an empty line is above a summary than above a run.
_SET_OFF = 20


class Aggregates:
    """The statistics of some rows, each column's worked out when it is first needed."""

    def __init__(self, rows: Sequence[Row], columns: Sequence[int], numerals: Numerals) -> None:
        self._rows, self._columns, self._numerals = rows, columns, numerals
        self._values: dict[int, NDArray[np.float64]] = {}
        self._known: dict[tuple[int, int], NDArray[np.float64]] = {}

    def chance(self, row: Row, size: int | None = None) -> tuple[float, bool] | None:
        """None unless the row's numbers are all the same statistic of the first `size` rows.

        Then the chance that a run would fit as well, and whether that is a leading statistic.
        """
        size = len(self._rows) if size is None else size
        fits, chance = None, 1.0
        for column in self._columns:
            if not abs(value := self._numerals.meaning(row.at(column), column)) < 1e150:
                continue
            values = self._column(column)[:size]
            if len(values := values[np.abs(values) < 1e150]) < 2:
                continue
            if (column, size) not in self._known:
                self._known[column, size] = _statistics(values)
            unit = _last_digit(row.at(column), value)
            # A whole number is what counts look like, so it is not taken for a rounded mean.
            slack = (0.05 if unit == 1 else 0.501) * unit + 1e-9 * abs(value)
            close = np.abs(self._known[column, size] - value) <= slack
            fits = close if fits is None else fits & close
            if not fits.any():
                return None
            chance *= _coincidence(values, value, unit)
        return None if fits is None else (chance, bool(fits[:_LEADING].any()))

    def tail(self) -> tuple[int, float]:
        """How many of the last rows seem to summarise the rest, and the chance of a coincidence."""
        rows, best = self._rows, (0, 1.0)
        for count in range(1, min(MAX_SUMMARIES, len(rows) - 2) + 1):
            size = len(rows) - count
            if (first := self.chance(rows[size], size)) is None:
                continue
            found = [first, *(self.chance(row, size) for row in rows[size + 1 :])]
            leading = [fit[0] for fit in found if fit and fit[1]]
            if not leading or len({tuple(row.cells) for row in rows[size:]}) < count:
                continue
            chance = min(leading) * math.prod(map(_support, found)) / _support((min(leading), True))
            # One of many places to cut fits more easily than the last row alone.
            chance *= count
            steps = [abs(rows[i].number - rows[i - 1].number) for i in (size, size - 1)]
            chance /= _SET_OFF if steps[0] > steps[1] else 1
            if chance < 1 and (chance <= best[1] or (chance < _CLOSE and all(found))):
                best = (count, chance)
        return best

    def _column(self, column: int) -> NDArray[np.float64]:
        if column not in self._values:
            meanings = (self._numerals.meaning(row.at(column), column) for row in self._rows)
            self._values[column] = np.fromiter(meanings, float)
        return self._values[column]


def _support(fit: tuple[float, bool] | None) -> float:
    """What a further row does to the chance. Among so many statistics, a loose fit says nothing."""
    if fit is None:
        return _UNEXPLAINED
    return 0.25 if fit[0] < _CLOSE else 1.0


def _statistics(values: NDArray[np.float64]) -> NDArray[np.float64]:
    n, mean, deviation = len(values), values.mean(), values.std(ddof=1)
    error = deviation / math.sqrt(n)
    halves = error * np.concatenate([stdtrit(n - 1, _LEVELS), ndtri(_LEVELS)])
    leading = [mean, values.sum(), deviation]
    spreads = [values.std(), deviation**2, values.var(), error, np.ptp(values)]
    ranks = np.quantile(values, [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1])
    return np.concatenate([leading, spreads, [n], ranks, halves, mean - halves, mean + halves])


def _last_digit(cell: Cell, value: float) -> float:
    """The value of one unit in the last place shown."""
    places = -int(Decimal(f"{value:.12g}").normalize().as_tuple().exponent)
    if isinstance(cell, str) and (shown := re.fullmatch(r"-?\d+[.,](\d{1,2}|\d{4,12})", cell)):
        places = len(shown[1])
    return 10.0 ** -max(places, 0)


def _coincidence(values: NDArray[np.float64], value: float, unit: float) -> float:
    """The chance that one more run would show this value, by a Cauchy density for wide tails."""
    seen = float(np.mean(np.abs(values - value) <= unit / 2))
    spread = max(float(values.std(ddof=1)), unit / 2, 1e-150)
    distance = min(abs(value - float(values.mean())) / spread, 1e100)
    density = 1 / (math.pi * spread * (1 + distance**2))
    # Counts and 0/1 outputs hit their own mean or sum all the time.
    return min(1.0, max(seen, unit * density) * (3 if unit == 1 else 1))
