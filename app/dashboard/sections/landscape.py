"""The objective against each variable."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from simsift.app.dashboard.facts import Facts, Item
from simsift.app.dashboard.markup import Html, card, fold_out, tag
from simsift.app.dashboard.plot import MANY_DOTS, Plot, Point, legend
from simsift.app.dashboard.scales import Scale, without_outliers
from simsift.app.dashboard.wording import count, estimate_text, shorten

SHOWN, FOLDED, MAX_OBJECTIVES = 9, 60, 3
# Multiples of this, modulo 1, spread a category's dots evenly and the same on every redraw.
GOLDEN = 0.6180339887


class Setting(NamedTuple):
    """A variable, or one element of it."""

    column: str
    variable: str
    place: int | None

    def text(self, facts: Facts, value: Any) -> str:
        return facts.value_text(self.variable, value, 0, self.place)


def landscape(facts: Facts) -> list[Html]:
    tried = [_spread(facts, d) for d in facts.measured if not d["failed"]]
    drawn = [name for name, v in facts.variables.items() if v.get("type") != "permutation"]
    parts = facts.columns.parts
    names = [Setting(name, name, None) for name in drawn if name not in parts]
    names += (Setting(own, n, i) for n in parts for i, own in enumerate(parts[n]))
    if len(tried) < 2 or not names:
        return []
    # An objective that is just a variable would be drawn against itself.
    goals = [k for k, goal in enumerate(facts.goals) if goal.expression not in facts.variables]
    return [_card(facts, k, names, tried) for k in goals[:MAX_OBJECTIVES]]


def _spread(facts: Facts, item: Item) -> Item:
    """With each active element under its own name."""
    layout = facts.columns
    cells = layout.by_column(item["design"]).items()
    active = {name: x for name, x in cells if x is not None or name not in layout.optional}
    return {**item, "design": active}


def _card(facts: Facts, k: int, names: list[Setting], tried: Sequence[Item]) -> Html:
    goal, single = facts.goals[k], len(facts.goals) == 1
    best = _spread(facts, facts.best) if single and facts.best and facts.best["estimate"] else None
    values = without_outliers([item["values"][k] for item in tried], goal.sign)
    y = Scale.over(values + ([best["estimate"]["value"]] if best else []))
    plots = [_plot(facts, k, name, tried, y, best) for name in names[:FOLDED]]
    note = f"Each dot is a design's estimate of {goal.label}; {goal.direction}."
    if hidden := sum(not y.holds(item["values"][k]) for item in tried):
        note += f" Off the scale: {count(hidden, 'far worse design')}."
    if facts.partial:
        note += f" Drawn from the best {len(tried):,}; the CSV export has them all."
    if len(names) > FOLDED:
        note += f" These are the first {FOLDED} of {len(names):,} variables."
    rest = tag("div", plots[SHOWN:], class_="plots")
    infeasible = not all(item["feasible"] for item in tried)
    return card(
        f"landscape-{k}",
        f"{'The objective' if single else goal.label} against each variable",
        tag("div", plots[:SHOWN], class_="plots"),
        fold_out(count(len(plots) - SHOWN, "more variable"), rest) if plots[SHOWN:] else None,
        legend(
            ("dot", "design tried"),
            ("dot infeasible", "seems to break a constraint") if infeasible else None,
            ("best", "best") if best else None,
        ),
        note=note,
        wide=True,
    )


def _plot(
    facts: Facts, k: int, setting: Setting, tried: Sequence[Item], y: Scale, best: Item | None
) -> Html:
    name = setting.column
    tried = [item for item in tried if name in item["design"]]
    best = best if best and name in best["design"] else None
    seen = [item["design"][name] for item in ([*tried, best] if best else tried)]
    x, position = _axis(facts, setting, seen)
    plot, spread = Plot(x, y), 0.5 * bool(x.categories)

    def point(item: Item) -> Point:
        jitter = spread * (item["number"] * GOLDEN % 1 - 0.5)
        return position(item["design"][name]) + jitter, item["values"][k]

    size = " many" * (len(tried) > MANY_DOTS)
    plot.dots((point(item) for item in tried if not item["feasible"]), "infeasible" + size)
    plot.dots((point(item) for item in tried if item["feasible"]), size)
    meaning = f"{facts.goals[k].label} against {name}, for {count(len(tried), 'design')}."
    if best:
        value = best["design"][name]
        title = f"Best: {name} {setting.text(facts, value)}, {estimate_text(best['estimate'])}"
        plot.marker((position(value), best["estimate"]["value"]), "best", title)
        meaning += f" {title}."
    return plot.figure(shorten(name, 40), None, meaning, small=True)


def _axis(facts: Facts, setting: Setting, seen: list[Any]) -> tuple[Scale, Callable[[Any], float]]:
    variable = facts.variables[setting.variable]
    if variable.get("type") in ("integer", "continuous"):
        ends = facts.ends(setting.variable, setting.place)
        return Scale.over(ends, bool(variable.get("log")), variable["type"] == "integer"), float
    if not variable and seen and all(type(v) in (int, float) and abs(v) < 1e150 for v in seen):
        return Scale.over(seen, whole=all(type(value) is int for value in seen)), float
    texts = dict.fromkeys(setting.text(facts, v) for v in facts.columns.choices[setting.column])
    places = {text: i for i, text in enumerate(texts)}
    return Scale.of_categories(list(places)), lambda value: places[setting.text(facts, value)]
