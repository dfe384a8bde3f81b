import pytest

from simsift.figures.facts import Facts
from simsift.figures.slices import slices
from simsift.figures.tiling import tiled

LEVELS = [3.0, 1.0, 2.0, None]
CURVE = {"value": LEVELS, "low": [2, 1, 1, None], "high": [4, 1, 3, None], "bound": None}
WORDS = ["S", "M", "L", "XL"]


def panel(variable, values, extent):
    """The winner has the second value, and the first breaks a limit."""
    spec = {"variables": [{"name": "v", **variable}], "objective": {"minimize": "y"}}
    cut = {
        "values": values,
        "at": values[1],
        "continuous": variable["type"] == "continuous",
        "curves": {"objective": CURVE, "wait": CURVE | {"bound": [2.5] * 4}},
        "feasible": [False, True, True, True],
    }
    insight = {"slices": {"v": cut}, "ranges": {"v": {"values": None} | extent}}
    return slices(Facts({"spec": spec, "result": None, "incumbent": None}, insight=insight))[0]


@pytest.mark.parametrize(
    ("kind", "values", "extent", "broken", "room"),
    [
        ("continuous", [0, 2, 4, 6], {"low": 1.5, "high": 4.5}, (0, 1), (1.5, 4.5)),
        ("integer", [0, 2, 4, 6], {"low": 2, "high": 4}, (-1, 1), (1, 5)),
        ("ordinal", WORDS, {"low": "M", "high": "L"}, (-0.5, 0.5), (0.5, 2.5)),
        ("categorical", WORDS, {"values": ["M"]}, (-0.5, 0.5), (0.5, 1.5)),
    ],
)
def test_the_range_and_the_broken_side_are_shaded_in_every_row(kind, values, extent, broken, room):
    shapes = panel({"type": kind, "low": 0, "high": 6}, values, extent).layout["shapes"]
    assert [(s["yref"], s["name"], (s["x0"], s["x1"])) for s in shapes] == [
        (f"{row} domain", name, ends)
        for row in ("y", "y2")
        for name, ends in (("breaks a limit", broken), ("about as good", room))
    ]


def test_tiled_panels_keep_their_marks_on_their_own_axes_and_do_not_overlap():
    one = panel({"type": "integer", "low": 0, "high": 6}, [0, 2, 4, 6], {"low": 2, "high": 4})
    data, layout, _ = tiled([one] * 4)
    limits = [(trace["xaxis"], trace["yaxis"]) for trace in data if trace["name"] == "limit"]
    assert limits == [("x", "y2"), ("x2", "y4"), ("x3", "y6"), ("x4", "y8")]
    assert (layout["shapes"][-1]["xref"], layout["shapes"][-1]["yref"]) == ("x4", "y8 domain")
    assert layout["xaxis4"]["anchor"] == "y8" and layout["yaxis7"]["anchor"] == "x4"
    assert layout["xaxis"]["domain"][1] < layout["xaxis2"]["domain"][0]
    assert layout["yaxis7"]["domain"][1] < layout["yaxis2"]["domain"][0]
    assert sum(trace["showlegend"] for trace in data if trace["name"] == "limit") == 1
