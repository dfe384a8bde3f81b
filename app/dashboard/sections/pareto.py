"""The trade-off between several objectives."""

from collections.abc import Sequence
from itertools import combinations, islice

import numpy as np

from simsift.app.dashboard.facts import Facts, Item
from simsift.app.dashboard.markup import Html, card, figure, fold_out, tag
from simsift.app.dashboard.plot import MANY_DOTS, Plot, legend
from simsift.app.dashboard.scales import Scale, without_outliers
from simsift.app.dashboard.sections.designs import design_table
from simsift.app.dashboard.wording import count, estimate_text
from simsift.stats.screening import undominated

MAX_PLOTS, SHOWN, FOLDED = 6, 10, 300


def pareto(facts: Facts) -> list[Html]:
    tried = [item for item in facts.measured if item["feasible"]]
    if len(facts.goals) < 2 or not (front := _front(facts, tried)):
        return []
    front.sort(key=lambda item: item["estimates"][0]["value"])
    pairs = list(islice(combinations(range(len(facts.goals)), 2), MAX_PLOTS))
    plots = [_plot(facts, tried, front, i, j, len(pairs) > 1) for i, j in pairs]
    final = facts.result.get("pareto") is not None
    keys = legend(("best", "Pareto set" if final else "unbeaten so far"), ("dot", "design tried"))
    note = "No other design tried is better on every objective than a marked one."
    if final:
        note = "Among the marked designs, a gain on one objective costs on another."
    rest = _table(facts, front[SHOWN:FOLDED], "More of the Pareto set")
    return [
        card(
            "pareto",
            "The trade-off",
            tag("div", plots, class_="plots"),
            keys,
            note=note,
            wide=len(pairs) > 1,
        ),
        card(
            "front",
            "The Pareto set" if final else "Unbeaten so far",
            _table(facts, front[:SHOWN], "The Pareto set"),
            fold_out(f"{len(front[SHOWN:FOLDED]):,} more", rest) if front[SHOWN:] else None,
            note=f"{count(len(front), 'design')}, in order of {facts.goals[0].label}.",
            wide=len(pairs) > 1,
        ),
    ]


def _front(facts: Facts, tried: Sequence[Item]) -> list[Item]:
    if (final := facts.result.get("pareto")) is not None:
        return [item for item in final if item["estimates"]]
    size, signs = len(facts.goals), [goal.sign for goal in facts.goals]
    points = np.array([item["values"][:size] for item in tried]).reshape(-1, size) * signs
    return [
        item
        | {"estimates": [{"value": v, "low": None, "high": None} for v in item["values"][:size]]}
        for item in (dict(tried[i]) for i in undominated(points))
    ]


def _plot(
    facts: Facts, tried: Sequence[Item], front: Sequence[Item], i: int, j: int, small: bool
) -> Html:
    def scale(k: int) -> Scale:
        kept = [item["estimates"][k]["value"] for item in front]
        every = kept + [item["values"][k] for item in tried]
        return Scale.over(kept + without_outliers(every, facts.goals[k].sign))

    plot, across, up = Plot(scale(i), scale(j)), facts.goals[i], facts.goals[j]
    plot.dots(((d["values"][i], d["values"][j]) for d in tried), "many" * (len(tried) > MANY_DOTS))
    for item in front[:: 1 + len(front) // FOLDED]:
        x, y = item["estimates"][i], item["estimates"][j]
        if None not in (x["low"], x["high"], y["low"], y["high"]):
            plot.line([(x["low"], y["value"]), (x["high"], y["value"])], "best")
            plot.line([(x["value"], y["low"]), (x["value"], y["high"])], "best")
        title = f"{facts.design_text(item['design'])}: {estimate_text(x)} and {estimate_text(y)}"
        plot.marker((x["value"], y["value"]), "best", title)
    meaning = f"{up.label} against {across.label}, with {count(len(front), 'design')} marked."
    labels = (f"{goal.label} ({goal.direction})" for goal in (across, up))
    return plot.figure(next(labels), next(labels), meaning, small)


def _table(facts: Facts, front: Sequence[Item], label: str) -> Html:
    # An objective that is just a variable has its column already.
    shown = [k for k, goal in enumerate(facts.goals) if goal.expression not in facts.variables]
    rows = [[figure(estimate_text(item["estimates"][k])) for k in shown] for item in front]
    return design_table(facts, label, front, [facts.goals[k].label for k in shown], rows)
