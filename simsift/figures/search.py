"""How a search went, and the front that it found."""

from collections.abc import Mapping, Sequence
from html import escape
from statistics import median
from typing import Any

import plotly.graph_objects as go

from simsift.engine.summary import describe
from simsift.problem.outline import Outline
from simsift.stats.precision import with_precision

Item = Mapping[str, Any]
LINE, BAND, ANSWER = "#1f6feb", "rgba(31, 111, 235, 0.15)", "#c2410c"
# The axis shows intervals up to this many times the usual width; early ones are far wider.
WIDEST = 3


def history(spec: Item, incumbents: Sequence[Item], runs: int) -> go.Figure:
    """The incumbent over the runs, with its interval. The last one is the answer."""
    steps = [item for item in incumbents if item["estimate"]]
    figure = _figure(spec, "runs", _goals(spec)[0])
    if not steps:
        return figure.add_annotation(text="No design has an estimate.", showarrow=False)
    x = [item["replications"] for item in steps]
    low, value, high = (
        [item["estimate"][end] for item in steps] for end in ("low", "value", "high")
    )
    bottom, top = _in_view(value, low, high)
    edge = {"x": x, "mode": "lines", "line": {"width": 0, "shape": "hv"}, "hoverinfo": "skip"}
    figure.add_scatter(y=[bottom if y is None else y for y in low], showlegend=False, **edge)
    figure.add_scatter(
        y=[top if y is None else y for y in high],
        fill="tonexty",
        fillcolor=BAND,
        name=f"{100 * spec['confidence']:g}% interval",
        **edge,
    )
    hover = [_hover(item, [item["estimate"]]) for item in steps]
    line = {"color": LINE, "shape": "hv"}
    figure.add_scatter(
        x=x, y=value, mode="lines", line=line, name="best so far", hovertext=hover, hoverinfo="text"
    )
    figure.add_scatter(
        x=[max(runs, x[-1])],
        y=value[-1:],
        error_y=_whiskers([steps[-1]["estimate"]]),
        mode="markers",
        marker={"color": ANSWER, "size": 10},
        name="answer",
        hovertext=hover[-1:],
        hoverinfo="text",
    )
    return figure.update_yaxes(range=[bottom, top])


def front(spec: Item, members: Sequence[Item]) -> go.Figure:
    """The Pareto set in its first two objectives."""
    known = [item for item in members if item["estimates"]]
    across, up = ([item["estimates"][j] for item in known] for j in (0, 1))
    return _figure(spec, *_goals(spec)[:2]).add_scatter(
        x=[estimate["value"] for estimate in across],
        y=[estimate["value"] for estimate in up],
        error_x=_whiskers(across),
        error_y=_whiskers(up),
        mode="markers",
        marker={"color": LINE, "size": 9},
        hovertext=[_hover(item, item["estimates"]) for item in known],
        hoverinfo="text",
    )


def _text(text: str) -> str:
    """Plotly reads tags in a label, and TeX between dollar signs."""
    return escape(text, quote=False).replace("$", "&#36;")


def _goals(spec: Item) -> list[str]:
    return [f"{goal.text} ({goal.direction})" for goal in Outline(spec).goals]


def _figure(spec: Item, x: str, y: str) -> go.Figure:
    titles = {"title": spec.get("name") or "", "xaxis_title": x, "yaxis_title": y}
    layout = {name: _text(title) for name, title in titles.items()}
    return go.Figure().update_layout(template="simple_white", **layout)


def _hover(item: Item, estimates: Sequence[Item]) -> str:
    values = (with_precision(e["value"], e["low"], e["high"]) for e in estimates)
    return "<br>".join([_text(describe(item["design"], item.get("name"))), *values])


def _whiskers(estimates: Sequence[Item]) -> dict[str, Any]:
    def reach(end: str) -> list[float | None]:
        return [None if e[end] is None else abs(e[end] - e["value"]) for e in estimates]

    return {"array": reach("high"), "arrayminus": reach("low"), "thickness": 1}


def _in_view(
    values: Sequence[float], low: Sequence[float | None], high: Sequence[float | None]
) -> tuple[float, float]:
    widths = [b - a for a, b in zip(low, high, strict=True) if a is not None and b is not None]
    usual = max(WIDEST * median(widths), widths[-1]) if widths else 0.0
    margin = max(usual / 2, (max(values) - min(values)) / 10) or abs(values[0]) / 10 or 1.0
    return min(values) - margin, max(values) + margin
