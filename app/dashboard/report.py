"""A job as one HTML file. The dashboard's live page shows the same."""

from collections.abc import Callable

from simsift.app.dashboard.facts import Facts
from simsift.app.dashboard.markup import Child, tag
from simsift.app.dashboard.page import page
from simsift.app.dashboard.sections.answer import answer
from simsift.app.dashboard.sections.contenders import contenders
from simsift.app.dashboard.sections.details import details
from simsift.app.dashboard.sections.heading import heading, progress
from simsift.app.dashboard.sections.history import history
from simsift.app.dashboard.sections.landscape import landscape
from simsift.app.dashboard.sections.measures import constraints, outputs
from simsift.app.dashboard.sections.method import method
from simsift.app.dashboard.sections.pareto import pareto
from simsift.app.dashboard.sections.simulators import simulators
from simsift.app.dashboard.sections.spending import spending
from simsift.app.dashboard.sections.tries import tries
from simsift.app.dashboard.sections.undecided import undecided


def render(facts: Facts) -> str:
    def drawn(*sections: Callable[[Facts], Child]) -> list[Child]:
        return [part for section in sections if (part := section(facts))]

    stacks = {"left": drawn(spending, simulators), "right": drawn(constraints, outputs, method)}
    cards = tag(
        "div",
        drawn(answer, tries, details, pareto, history, contenders, undecided, landscape),
        (tag("div", parts, id=name, class_="stack") for name, parts in stacks.items() if parts),
        id="cards",
        class_="cards",
    )
    return page(facts.title, tag("main", heading(facts), progress(facts), cards))
