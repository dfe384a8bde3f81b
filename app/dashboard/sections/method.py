"""How the job was solved, and what its guarantee means."""

import json

from simsift.app.dashboard.facts import Facts
from simsift.app.dashboard.markup import Html, card, fold_out, tag
from simsift.app.dashboard.sections.heading import solver_name
from simsift.app.dashboard.wording import count, shorten

MAX_SPEC_LENGTH = 20_000


def method(facts: Facts) -> Html:
    terms = [("Maximise" if g.maximize else "Minimise", shorten(g.text, 500)) for g in facts.goals]
    terms.append(("Solver", solver_name(facts)))
    if strategy := facts.result.get("strategy") or facts.job.get("strategy"):
        terms.append(("Strategy", f"{strategy['name']}. {strategy['reason']}"))
    if promise := facts.result.get("guarantee"):
        terms.append(("Guarantee", f"From {promise['procedure']}. {promise['holds']}"))
    if model := facts.spec.get("simulator", {}).get("model"):
        terms.append(("Model", model))
    if data := facts.result.get("data"):
        use = "contradicted by fresh runs" if data["contradicted"] else "which guided the search"
        terms.append(("Data", f"{count(data['runs'], 'earlier run')}, {use}"))
    terms.append(("Seed", str(facts.spec["seed"])))
    # Only the start of a long list is shown, so there is no need to write out the rest.
    spec = {k: v[:1000] if isinstance(v, list) else v for k, v in facts.spec.items()}
    text = shorten(json.dumps(spec, indent=2, ensure_ascii=False), MAX_SPEC_LENGTH)
    return card(
        "method",
        "Method",
        tag("dl", ([tag("dt", term), tag("dd", value)] for term, value in terms), class_="terms"),
        fold_out("The job as JSON", tag("pre", text, tabindex=0)),
    )
