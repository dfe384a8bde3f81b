"""Each variable's share of the differences in an objective or a limit."""

from collections.abc import Mapping

from simsift.figures import axes
from simsift.figures.facts import Facts
from simsift.figures.panel import BLUE, GREY, NoFigure, Panel
from simsift.figures.wording import literal, share_text, shorten, tooltip

MAX_PANELS, MAX_BARS = 6, 10
ROW_HEIGHT, FRAME_HEIGHT = 28, 95


def importance(facts: Facts) -> list[Panel]:
    found = facts.insight.get("importance") or {}
    if not (known := [(key, shares) for key, shares in found.items() if shares]):
        raise NoFigure(facts.reason("importance"))
    return [_panel(facts.model_label(key), shares) for key, shares in known[:MAX_PANELS]]


def _panel(label: str, shares: Mapping[str, float]) -> Panel:
    bars, colours = list(shares.items()), [BLUE] * min(len(shares), MAX_BARS)
    if len(bars) > MAX_BARS:
        rest = bars[MAX_BARS - 1 :]
        bars[MAX_BARS - 1 :] = [(f"{len(rest):,} others", sum(share for _, share in rest))]
        colours[-1] = GREY
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": [share for _, share in bars],
        "y": list(range(len(bars))),
        "text": [share_text(share) for _, share in bars],
        "textposition": "outside",
        "cliponaxis": False,
        "marker": {"color": colours},
        "hovertext": [tooltip(name, f"{share_text(share)} for {label}") for name, share in bars],
        "hoverinfo": "text",
        "showlegend": False,
    }
    title = f"share of the effect on<br>{literal(shorten(label, 22))}"
    across = {"range": [0, 1.15], "tickformat": ".0%", "tickvals": [0, 0.5, 1]}
    layout = {
        "xaxis": across | {"title": {"text": title}},
        "yaxis": axes.of_rows([name for name, _ in bars]),
        "height": FRAME_HEIGHT + ROW_HEIGHT * len(bars),
    }
    name, share = bars[0]
    return Panel([trace], layout, f"{name} matters most for {label}: {share_text(share)}.")
