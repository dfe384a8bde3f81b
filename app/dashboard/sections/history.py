"""The incumbent over the runs."""

from simsift.app.dashboard.markup import Html, card
from simsift.app.dashboard.plots import panels_of, plots
from simsift.figures import history as figure
from simsift.figures.facts import Facts


def history(facts: Facts) -> Html | None:
    if not (panels := panels_of(figure.history, facts)):
        return None
    note = None
    if (facts.result.get("estimate") or {}).get("fresh"):
        note = "A search favours lucky designs, so the answer was measured again on fresh runs."
    return card("history", "How the search went", plots("history", panels), note=note)
