"""A job as one HTML file. The dashboard's live page shows the same."""

from collections.abc import Callable

from app.dashboard.facts import Facts
from app.dashboard.markup import Child, tag
from app.dashboard.page import page
from app.dashboard.sections.answer import answer
from app.dashboard.sections.contenders import contenders
from app.dashboard.sections.details import details
from app.dashboard.sections.heading import heading, progress
from app.dashboard.sections.history import history
from app.dashboard.sections.landscape import landscape
from app.dashboard.sections.measures import constraints, outputs
from app.dashboard.sections.method import method
from app.dashboard.sections.pareto import pareto
from app.dashboard.sections.simulators import simulators
from app.dashboard.sections.spending import spending
from app.dashboard.sections.tries import tries
from app.dashboard.sections.undecided import undecided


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
