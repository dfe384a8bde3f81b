"""One picture, and the look that all pictures share. A figure is one panel or several."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from simsift.errors import SimsiftError

Json = dict[str, Any]

# Each stands out on a white page and on a dark one.
BLUE, ORANGE, GREEN, RED, GREY = "#3b78e7", "#e2690d", "#2a9d62", "#dc4a41", "#858d9b"
WINNER = {"color": ORANGE, "size": 11, "line": {"color": "white", "width": 1.5}}


def faint(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


_AXIS = {
    "automargin": True,
    "zeroline": False,
    "gridcolor": faint(GREY, 0.2),
    "linecolor": GREY,
    "exponentformat": "e",
    "minexponent": 6,
    "separatethousands": True,
    "title": {"standoff": 8, "font": {"size": 12}},
}
_TEMPLATE = {
    "layout": {
        "font": {"size": 12},
        "margin": {"l": 10, "r": 14, "t": 26, "b": 10},
        "hovermode": "closest",
        "hoverlabel": {"align": "left"},
        "legend": {"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"},
        "xaxis": _AXIS | {"showgrid": False, "showline": True},
        "yaxis": _AXIS | {"ticklabelstandoff": 4},
    }
}


class NoFigure(SimsiftError):
    """The job's data cannot support the figure. The message says why."""


class Panel(NamedTuple):
    data: list[Json]
    layout: Json
    """Always with a height."""
    meaning: str
    """Plain text that stands in for the picture."""

    def document(self) -> Json:
        return {"data": self.data, "layout": {"template": _TEMPLATE, **self.layout}}


def whiskers(estimates: Sequence[Mapping[str, Any]], colour: str) -> Json:
    def reach(end: str) -> list[float | None]:
        return [
            None if e[end] is None or e["value"] is None else abs(e[end] - e["value"])
            for e in estimates
        ]

    look = {"thickness": 1.5, "width": 0, "color": colour}
    return {"array": reach("high"), "arrayminus": reach("low"), **look}


def points(
    name: str, x: Sequence[Any], y: Sequence[Any], hover: Sequence[str], **rest: Any
) -> Json:
    """A scatter trace, of markers unless `mode` says otherwise. Its texts are Plotly's markup."""
    trace = {"type": "scatter", "mode": "markers", "name": name, "x": list(x), "y": list(y)}
    return trace | {"hovertext": list(hover), "hoverinfo": "text", **rest}
