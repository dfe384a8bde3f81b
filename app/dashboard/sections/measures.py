"""The constraints' verdicts and the outputs, at the best design."""

from simsift.app.dashboard.facts import Facts
from simsift.app.dashboard.markup import Child, Html, badge, card, figure, fold_out, table, tag
from simsift.app.dashboard.wording import estimate_text, percent, shorten

SHOWN = 8
VERDICTS = {"feasible": "holds", "infeasible": "broken", "undecided": "too close to call"}


def constraints(facts: Facts) -> Html | None:
    if not facts.constraints:
        return None
    verdicts = {item["constraint"]: item for item in facts.result.get("constraints", ())}
    values = next((item["values"] for item in facts.designs if facts.is_best(item)), None)
    so_far = iter((values or [])[len(facts.goals) :])
    measured: list[list[Child]] = []
    rules: list[list[Child]] = []
    for text, stochastic in facts.constraints:
        shown = tag("code", shorten(text, 200))
        if not stochastic:
            rules.append([shown, badge("feasible", "always kept"), ""])
            continue
        value = next(so_far, None)
        if item := verdicts.get(text):
            verdict, estimate = item["verdict"], estimate_text(item["estimate"])
            measured.append([shown, badge(verdict, VERDICTS[verdict]), figure(estimate)])
        else:
            estimate = "" if value is None else f"{value:.3g} so far"
            measured.append([shown, badge("pending", "not confirmed"), figure(estimate)])
    where = "closest" if facts.result and not facts.best else "best"
    body = _rows("Constraints", ["Constraint", "Verdict", "Estimate"], measured + rules)
    return card("constraints", "Constraints", body, note=f"At the {where} design.")


def outputs(facts: Facts) -> Html | None:
    found = facts.result.get("outputs")
    if not found or len(facts.goals) > 1 or list(found) == [facts.goals[0].text]:
        return None
    rows: list[list[Child]] = [[name, figure(estimate_text(e))] for name, e in found.items()]
    note = f"Means at the best design, with {percent(facts.spec['confidence'])} intervals."
    return card("outputs", "Outputs", _rows("Outputs", ["Output", "Mean"], rows), note=note)


def _rows(label: str, header: list[str], rows: list[list[Child]]) -> Child:
    rest = table(f"More {label.lower()}", header, rows[SHOWN:])
    more = fold_out(f"{len(rows) - SHOWN:,} more", rest) if rows[SHOWN:] else None
    return [table(label, header, rows[:SHOWN]), more]
