"""Several panels as one picture, for a notebook. A page lets its panels flow instead."""

import math
from collections.abc import Sequence

from simsift.figures.panel import Json, Panel

COLUMNS = 3
# Between columns, as a share of the width; between rows, in pixels.
GUTTER, GAP = 0.09, 90


def tiled(panels: Sequence[Panel]) -> Panel:
    if len(panels) == 1 and "yaxis2" not in panels[0].layout:
        return panels[0]
    columns = min(len(panels), COLUMNS)
    rows, tallest = math.ceil(len(panels) / columns), max(p.layout["height"] for p in panels)
    width, height = (1 - GUTTER * (columns - 1)) / columns, rows * tallest
    data: list[Json] = []
    layout: Json = {"height": height + GAP, "shapes": [], "annotations": [], "showlegend": True}
    for i, panel in enumerate(panels):
        left, top = i % columns * (width + GUTTER), 1 - i // columns / rows
        own = panel.layout["height"] - GAP * (rows > 1)
        data += _place(panel, layout, [left, left + width], [top - own / height, top])
    _name_once([*data, *layout["shapes"]])
    return Panel(data, layout, " ".join(panel.meaning for panel in panels))


def _place(panel: Panel, layout: Json, across: list[float], up: list[float]) -> list[Json]:
    """Adds the panel's axes and marks to the layout under new numbers, and returns its traces."""
    renamed = {}
    keys = [key for key in panel.layout if key[1:5] == "axis"]
    for key in keys:
        number = 1 + sum(taken.startswith(key[:5]) for taken in layout)
        suffix = str(number) if number > 1 else ""
        renamed[key.replace("axis", "")] = key[0] + suffix
        low, high = across if key[0] == "x" else up
        shares = panel.layout[key].get("domain", (0, 1))
        domain = [min(max(low + share * (high - low), 0), 1) for share in shares]
        layout[key[:5] + suffix] = panel.layout[key] | {"domain": domain}
    for name in renamed.values():
        axis = layout[f"{name[0]}axis{name[1:]}"]
        axis["anchor"] = renamed[axis.get("anchor", "y" if name[0] == "x" else "x")]

    def moved(reference: str) -> str:
        name, space, rest = reference.partition(" ")
        return renamed[name] + space + rest

    for kind in ("shapes", "annotations"):
        marks = panel.layout.get(kind, ())
        layout[kind] += [m | {"xref": moved(m["xref"]), "yref": moved(m["yref"])} for m in marks]
    return [
        trace | {"xaxis": renamed["x"], "yaxis": renamed[trace.get("yaxis", "y")]}
        for trace in panel.data
    ]


def _name_once(marks: Sequence[Json]) -> None:
    """One entry in the legend stands for all marks of a name."""
    named = set()
    for mark in marks:
        if name := mark.get("name"):
            mark |= {"legendgroup": name, "showlegend": name not in named}
            named.add(name)
