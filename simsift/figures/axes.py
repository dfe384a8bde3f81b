"""What an axis shows at first. Plotly places its ticks, and the reader can zoom."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from simsift.figures.facts import Goal, Item
from simsift.figures.panel import Json
from simsift.figures.wording import literal, shorten

# Over fewer whole numbers than this, Plotly would put ticks between them.
FEW_WHOLE_NUMBERS = 7
MAX_LABELS = 12


def titled(text: str) -> Json:
    return {"title": {"text": literal(text)}}


def of_goal(goal: Goal, width: int = 60) -> Json:
    return titled(f"{shorten(goal.text, width)} ({goal.direction})")


def span(values: Iterable[float], margin: float = 0.06) -> list[float]:
    every = list(values)
    low, high = min(every), max(every)
    flat = high - low <= 1e-12 * abs(high)
    pad = (abs(high) / 20 or 1) if flat else margin * (high - low)
    return [low - pad, high + pad]


def of_variable(declared: Item, values: Sequence[float]) -> Json:
    """Over these numbers."""
    low, high = min(values), max(values)
    whole = declared.get("type") != "continuous" and all(value % 1 == 0 for value in values)
    if declared.get("log") and 0 < 10 * low <= high:
        return {"type": "log", "range": span(map(math.log10, (low, high)))}
    if whole and high - low < FEW_WHOLE_NUMBERS:
        return {"type": "linear", "range": [low - 0.5, high + 0.5], "dtick": 1}
    return {"type": "linear", "range": span(values)}


def of_labels(labels: Sequence[str], width: int = 14, most: int = MAX_LABELS) -> Json:
    """The i-th stands at i. Plotly's own categories would merge labels that look the same."""
    places = range(0, len(labels), math.ceil(len(labels) / most) or 1)
    return {
        "type": "linear",
        "range": [-0.5, len(labels) - 0.5],
        "tickvals": list(places),
        "ticktext": [literal(shorten(labels[i], width)) for i in places],
    }


def of_rows(labels: Sequence[str]) -> Json:
    """From the top down, each with its label."""
    axis = of_labels(labels, 24, len(labels))
    look = {"showgrid": False, "fixedrange": True}
    return axis | {"range": axis["range"][::-1], **look}


def without_outliers(values: Sequence[float], sign: int) -> list[float]:
    """Less the worst few where they would flatten the rest: Tukey's far fence, on that side."""
    signed = sign * np.array(values)
    best, lower, upper = np.quantile(signed, [0, 0.25, 0.75])
    fence = upper + 6 * max(upper - lower, upper - best)
    return [v for v in values if sign * v <= fence] if upper > best else list(values)
