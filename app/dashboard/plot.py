"""Charts as SVG that fits any width without a script.

Text and markers are placed in percent. Lines and dots are drawn in a square that is stretched
over the plot, with strokes that do not stretch.
"""

from collections.abc import Iterable, Sequence

from simsift.app.dashboard.markup import Child, Html, tag
from simsift.app.dashboard.scales import Scale

SIDE = 1000
# More dots than this are drawn smaller.
MANY_DOTS = 500
Point = tuple[float, float]


class Plot:
    def __init__(self, x: Scale, y: Scale) -> None:
        self.x, self.y = x, y
        self._paths: list[Html] = []
        self._markers: list[Html] = []

    def line(self, points: Sequence[Point], kind: str) -> None:
        if points:
            self._path("M" + "L".join(map(self._place, points)), f"line {kind}")

    def area(self, outline: Sequence[Point], kind: str) -> None:
        if outline:
            self._path("M" + "L".join(map(self._place, outline)) + "Z", f"area {kind}")

    def dots(self, points: Iterable[Point], kind: str) -> None:
        """Dots that would cover each other are drawn once, which bounds the file's size."""
        inside = (p for p in points if self.x.holds(p[0]) and self.y.holds(p[1]))
        if places := dict.fromkeys(self._place(point, grain=8) for point in inside):
            self._path("".join(f"M{place}h.01" for place in places), f"dots {kind}")

    def marker(self, point: Point, kind: str, title: str) -> None:
        if self.x.holds(point[0]) and self.y.holds(point[1]):
            cx, cy = share(self.x.at(point[0])), share(1 - self.y.at(point[1]))
            self._markers.append(tag("circle", tag("title", title), cx=cx, cy=cy, r=5, class_=kind))

    def figure(self, x_label: str, y_label: str | None, meaning: str, small: bool = False) -> Html:
        """`meaning` is read out in place of the picture."""
        axes, y_ticks = [], self.y.ticks(7)
        for value, text in y_ticks:
            y = share(1 - self.y.at(value))
            axes.append(tag("line", x1=0, x2="100%", y1=y, y2=y, class_="rule"))
            axes.append(tag("text", text, x=-8, y=y, dy="0.35em", text_anchor="end"))
        for value, text in self.x.ticks(6):
            x = share(self.x.at(value))
            axes.append(tag("text", text, x=x, y="100%", dy=17, text_anchor="middle"))
        axes.append(tag("line", x1=0, x2="100%", y1="100%", y2="100%", class_="axis"))
        square = tag("svg", self._paths, viewBox=f"0 0 {SIDE} {SIDE}", preserveAspectRatio="none")
        # Unseen, the longest label makes the margin as wide as the labels need.
        widest = max((text for _, text in y_ticks), key=len, default="")
        return tag(
            "figure",
            tag("div", y_label, class_="y-label") if y_label else None,
            tag("span", widest, class_="gutter", aria_hidden="true"),
            tag("svg", axes, square, self._markers, role="img", aria_label=meaning),
            tag("figcaption", x_label + " (log scale)" * self.x.log),
            class_="plot small" if small else "plot",
        )

    def _place(self, point: Point, grain: int = 1) -> str:
        ends = (self.x.at(point[0]), 1 - self.y.at(point[1]))
        return " ".join(str(round(min(max(e, -1), 2) * SIDE / grain) * grain) for e in ends)

    def _path(self, outline: str, kind: str) -> None:
        self._paths.append(tag("path", d=outline, class_=kind))


def share(fraction: float) -> str:
    return f"{100 * min(max(fraction, 0), 1):.2f}%"


def whisker(scale: Scale, value: float, low: float | None, high: float | None, kind: str) -> Html:
    """An estimate and its interval, as a cell of a table whose rows share a scale."""
    left = 0 if low is None else scale.at(low)
    right = 1 if high is None else scale.at(high)
    line = tag("line", x1=share(left), x2=share(right), y1="50%", y2="50%")
    return tag(
        "svg",
        None if low is None and high is None else line,
        tag("circle", cx=share(scale.at(value)), cy="50%", r=4),
        class_=f"whisker {kind}",
        aria_hidden="true",
    )


def bar(fraction: float, kind: str = "") -> Html:
    filled = tag("rect", width=share(fraction), height="100%", rx=3)
    return tag("svg", filled, class_=f"bar {kind}", aria_hidden="true")


def legend(*entries: tuple[str, Child] | None) -> Html:
    keys = (tag("li", tag("i", class_=entry[0]), entry[1]) for entry in entries if entry)
    return tag("ul", keys, class_="legend")
