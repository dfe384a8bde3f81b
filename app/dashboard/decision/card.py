"""The decision: what to do, how much better, how sure and what to watch."""

from simsift.app.dashboard.decision.action import action, headline
from simsift.app.dashboard.decision.cautions import cautions
from simsift.app.dashboard.decision.certainty import certainty
from simsift.app.dashboard.decision.gain import gain
from simsift.app.dashboard.markup import Child, Html, bullets, card, fold_out, tag
from simsift.figures.facts import Facts

MAX_CAUTIONS = 5


def decision(facts: Facts) -> Html:
    warnings = [tag("p", text, class_="notice") for text in facts.result["warnings"]]
    watched = cautions(facts) or ["Nothing stands out."] * bool(facts.best and not warnings)
    rest = watched[MAX_CAUTIONS:]
    more = fold_out(f"{len(rest):,} more", bullets(rest)) if rest else None
    answers = [
        _part("action", "What to do", action(facts)),
        _part("gain", *gain(facts)),
        _part("certainty", "How sure", bullets(certainty(facts))),
    ]
    if warnings or watched:
        body = [warnings, bullets(watched[:MAX_CAUTIONS]), more]
        answers.append(_part("cautions", "What to watch", body))
    return card(
        "answer",
        "The decision",
        tag("p", headline(facts), class_="lead"),
        tag("div", answers, class_="decision"),
        wide=True,
    )


def _part(name: str, title: str, body: Child) -> Html:
    return tag("div", tag("h3", title), body, id=name)
