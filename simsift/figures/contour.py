"""The objective over the two variables that matter most, with the limits and the winner."""

import math

from simsift.figures import axes
from simsift.figures.facts import Facts, Item
from simsift.figures.panel import RED, WINNER, Json, NoFigure, Panel, faint, points
from simsift.figures.wording import literal, shorten, tooltip

HEIGHT = 440
# From low to high.
SHADES = [[0, "#f3f7fe"], [0.35, "#a9c4f5"], [1, "#2f5fb8"]]
DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
MAX_IN_LEGEND = len(DASHES)


def contour(facts: Facts) -> list[Panel]:
    if not (found := facts.insight.get("contour")):
        raise NoFigure(facts.reason("contour"))
    goal, names, at = facts.goals[0], found["variables"], found["at"]
    grid = {"type": "contour", "x": found["x"], "y": found["y"], "showscale": False}
    labels = [literal(shorten(text, 40)) for text in (*names, goal.text)]
    lines = [f"{label}: %{{{field}:,.4~r}}" for label, field in zip(labels, "xyz", strict=True)]
    surface = grid | {
        "z": found["objective"],
        "colorscale": SHADES,
        "reversescale": goal.maximize,
        "showscale": True,
        "colorbar": {
            "title": {"text": axes.of_goal(goal, 30)["title"]["text"], "side": "right"},
            "thickness": 12,
            "separatethousands": True,
            "exponentformat": "e",
            "minexponent": 6,
            "outlinewidth": 0,
        },
        "line": {"width": 0.5, "color": "white"},
        "hovertemplate": "<br>".join(lines) + "<extra></extra>",
        "hoverongaps": False,
    }
    limits = [grid | _boundary(own, i) for i, own in enumerate(found["limits"])]
    place = ", ".join(f"{n} {facts.cell_text(n, x)}" for n, x in zip(names, at, strict=True))
    said = f"The {facts.centre} design is at {place}."
    best = points(facts.centre, at[:1], at[1:], [tooltip(said)], marker=WINNER | {"size": 14})
    layout = {
        "xaxis": _axis(facts, names[0], found["x"]),
        "yaxis": _axis(facts, names[1], found["y"]) | {"showgrid": False},
        "height": HEIGHT,
        "showlegend": True,
    }
    meaning = f"{goal.label} over {names[0]} and {names[1]}. {said}"
    return [Panel([surface, *limits, best | {"cliponaxis": False}], layout, meaning)]


def _boundary(limit: Item, i: int) -> Json:
    """Plotly shades the side on which the comparison fails."""
    return {
        "z": limit["excess"],
        "name": literal(f"breaks {shorten(limit['constraint'], 36)}"),
        "contours": {"type": "constraint", "operation": "<=", "value": 0},
        "fillcolor": faint(RED, 0.25),
        "line": {"color": RED, "width": 2, "dash": DASHES[i % len(DASHES)]},
        "hoverinfo": "skip",
        "showlegend": i < MAX_IN_LEGEND,
    }


def _axis(facts: Facts, name: str, values: list[float]) -> Json:
    axis = axes.of_variable(facts.declared(name), values)
    ends = [values[0], values[-1]]
    axis["range"] = list(map(math.log10, ends)) if axis["type"] == "log" else ends
    return axis | axes.titled(shorten(name, 40))
