"""Where a value falls on an axis, and the axis's ticks."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from simsift.app.dashboard.wording import shorten

MAX_LABELLED_CATEGORIES = 6


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    log: bool = False
    whole: bool = False
    categories: Sequence[str] = ()

    @classmethod
    def over(
        cls, values: Iterable[float], log: bool = False, whole: bool = False, margin: float = 0.05
    ) -> Self:
        every = list(values)
        low, high = min(every), max(every)
        if log and 0 < 10 * low <= high:
            factor = math.exp(margin * (math.log(high) - math.log(low)))
            return cls(low / factor, high * factor, log=True)
        flat = high - low <= max(1e-12 * abs(high), 1e-300)
        pad = margin * (high - low)
        if flat:
            pad = max(abs(high) / 20, whole) if abs(high) > 1e-290 else 1
        return cls(low - pad, high + pad, whole=whole)

    @classmethod
    def of_categories(cls, names: Sequence[str]) -> Self:
        """The i-th name stands at the value i."""
        return cls(-0.5, len(names) - 0.5, categories=names)

    def at(self, value: float) -> float:
        """0 at the low end and 1 at the high."""
        if self.log:
            low = math.log(self.low)
            return (math.log(max(value, self.low)) - low) / (math.log(self.high) - low)
        return (value - self.low) / (self.high - self.low)

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high

    def ticks(self, most: int) -> list[tuple[float, str]]:
        if self.categories:
            stride = math.ceil(len(self.categories) / MAX_LABELLED_CATEGORIES)
            width = 38 // len(self.categories[::stride])
            places = range(0, len(self.categories), stride)
            return [(i, shorten(self.categories[i], width)) for i in places]
        if self.log:
            powers = range(math.ceil(math.log10(self.low)), math.floor(math.log10(self.high)) + 1)
            stride = max(math.ceil(len(powers) / most), 1)
            return [(10.0**p, _number(10.0**p, 10.0**p)) for p in powers[::stride]]
        least = max((self.high - self.low) / most, self.whole)
        unit = 10.0 ** math.floor(math.log10(least))
        step = next(unit * m for m in (1, 2, 5, 10) if unit * m >= least)
        steps = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        labels = [(i * step, _number(i * step, step)) for i in steps]
        return labels[:: 2 if any(len(text) > 9 for _, text in labels) else 1]


def without_outliers(values: Sequence[float], sign: int) -> list[float]:
    """Less the worst few where they would flatten the rest: Tukey's far fence, on that side."""
    signed = sign * np.array(values)
    best, lower, upper = np.quantile(signed, [0, 0.25, 0.75])
    fence = upper + 6 * max(upper - lower, upper - best)
    return [v for v in values if sign * v <= fence] if upper > best else list(values)


def _number(value: float, step: float) -> str:
    place = math.floor(math.log10(step) + 1e-9)
    if not value:
        return "0"
    if -5 < place < 6:
        return f"{value:,.{max(-place, 0)}f}"
    digits = math.floor(math.log10(abs(value)) + 1e-9) - place
    return f"{value:.{max(digits, 0)}e}".replace("e+0", "e").replace("e-0", "e-").replace("+", "")
