"""The top designs, with their intervals on one scale."""

import math
from collections.abc import Sequence

from simsift.app.dashboard.facts import Facts, Item
from simsift.app.dashboard.markup import Child, Html, badge, card, figure, fold_out
from simsift.app.dashboard.plot import whisker
from simsift.app.dashboard.scales import Scale
from simsift.app.dashboard.sections.designs import design_table
from simsift.app.dashboard.wording import count, estimate_text

SHOWN, FOLDED = 8, 200


def contenders(facts: Facts) -> Html | None:
    if len(facts.goals) > 1:
        return None
    result, title, shown = facts.result, "Top designs", SHOWN
    if result.get("selected"):
        items, title, note = result["selected"], "Selected designs", None
        shown = 30
    elif result.get("runners_up"):
        items = ([result] if facts.best else []) + result["runners_up"]
        note = "Intervals can overlap even where paired runs tell two designs apart."
    else:
        items = _most_promising(facts)
        note = "Those with the most evidence in their favour so far."
    if not (items := [item for item in items if item["estimate"]][:FOLDED]):
        return None
    rest = items[shown:]
    more = fold_out(f"{len(rest):,} more", _table(facts, rest, "More designs")) if rest else None
    if (unlisted := len(result.get("selected") or ()) - FOLDED) > 0:
        note = f"The job's JSON lists {count(unlisted, 'further design')}."
    return card("contenders", title, _table(facts, items[:shown], title), more, note=note)


def _most_promising(facts: Facts) -> list[Item]:
    """By the cautious end of the interval, or one lucky run would top the list."""
    goal, best = facts.goals[0], facts.best

    def caution(item: Item) -> tuple[bool, float]:
        end = item["estimate"]["low" if goal.maximize else "high"]
        return not item["feasible"], math.inf if end is None else goal.sign * end

    others = [
        d for d in facts.designs if d["estimate"] and not d["failed"] and not facts.is_best(d)
    ]
    others = sorted(others, key=caution)[: SHOWN - bool(best)]
    others.sort(key=lambda item: (not item["feasible"], goal.sign * item["estimate"]["value"]))
    return [best, *others] if best else others


def _table(facts: Facts, items: Sequence[Item], label: str) -> Html:
    # The start is often so far behind that its interval would shrink the others to points.
    scaled = [item for item in items if facts.is_best(item) or not facts.is_start(item)]
    scale = _scale([item["estimate"] for item in (scaled if len(scaled) > 1 else items)])
    rows = []
    for item in items:
        e, kind = item["estimate"], "best" * facts.is_best(item)
        drawn = whisker(scale, e["value"], e["low"], e["high"], kind)
        picture = [drawn if scale.holds(e["value"]) else None, _flags(facts, item)]
        rows.append([figure(estimate_text(e)), picture, figure(f"{e['replications']:,}")])
    return design_table(facts, label, items, ["Objective", "Interval", "Runs"], rows)


def _scale(estimates: Sequence[Item]) -> Scale:
    """An interval far wider than the others, as from two runs, is cut off at the edge."""
    values = [e["value"] for e in estimates]
    widths = sorted(e["high"] - e["low"] for e in estimates if None not in (e["low"], e["high"]))
    reach = 2 * widths[len(widths) // 2] if widths else 0
    least, most = min(values) - reach, max(values) + reach
    ends = [e[end] for e in estimates for end in ("low", "high") if e[end] is not None]
    return Scale.over(values + [min(max(end, least), most) for end in ends])


def _flags(facts: Facts, item: Item) -> Child:
    verdicts = {verdict["verdict"] for verdict in item.get("constraints", ())}
    broken = "infeasible" in verdicts
    return [
        badge("pending", "start") if facts.is_start(item) else None,
        badge("infeasible") if broken else None,
        badge("undecided", "may be infeasible") if "undecided" in verdicts and not broken else None,
        badge("undecided", "seems infeasible") if item.get("feasible") is False else None,
    ]
