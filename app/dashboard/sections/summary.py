"""The answer and its explanation in sentences, and what the runs cannot explain."""

from simsift.app.dashboard.markup import Html, bullets, card, fold_out, tag
from simsift.figures.facts import Facts

QUESTIONS = {
    "changes": "How does it differ from today?",
    "importance": "Which settings matter?",
    "ranges": "How exact must the settings be?",
    "prices": "What do the limits cost?",
    "slices": "What if one setting moves?",
    "contour": "What if two settings move?",
    "more_runs": "Would more runs help?",
}


def summary(facts: Facts) -> Html | None:
    if not facts.result:
        return None
    said = facts.insight.get("summary")
    findings = fold_out("The rest in sentences", bullets(said)) if said else None
    return card("summary", "In short", tag("p", facts.result["summary"]), findings, wide=True)


def is_answered(facts: Facts, part: str) -> bool:
    """Whether anything in this field of the insight is known."""
    found = facts.insight.get(part)
    if part == "prices":
        return any(price["value"] is not None or price["step"] for price in found or ())
    return any(found.values()) if isinstance(found, dict) else bool(found)


def unanswered(facts: Facts) -> Html | None:
    """Questions that have the same reason share it."""
    if not facts.result or not facts.insight:
        return None
    by_reason: dict[str, list[str]] = {}
    for part, question in QUESTIONS.items():
        if not is_answered(facts, part) and (part != "prices" or facts.outline.constraints):
            by_reason.setdefault(facts.reason(part), []).append(question)
    terms = [[tag("dt", " ".join(own)), tag("dd", reason)] for reason, own in by_reason.items()]
    body = tag("dl", terms, class_="questions")
    return card("unanswered", "What these runs cannot say", body, wide=True) if terms else None
