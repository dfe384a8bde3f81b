"""What the fitted models expect if one variable moves from the winner, or two."""

from simsift.app.dashboard.markup import Html, card
from simsift.app.dashboard.plots import panels_of, plots
from simsift.app.dashboard.sections.summary import is_answered
from simsift.figures.contour import contour as contour_figure
from simsift.figures.facts import Facts
from simsift.figures.slices import slices as slices_figure


def slices(facts: Facts) -> Html | None:
    if not (panels := panels_of(slices_figure, facts)):
        return None
    note = (
        f"The orange dot is the {facts.centre} design, and the other settings stay as they are in "
        "it. Blue is the prediction, with how far off it may be."
    )
    note += " Green is about as good as the best." * is_answered(facts, "ranges")
    if facts.outline.constraints:
        note += " Red breaks a limit" + ", which is the dashed line" * bool(facts.limits) + "."
    note += " Each figure has its own scale." * (len(panels) > 1)
    body = plots("slices", panels)
    return card("slices", "If one setting moves", body, note=note, wide=len(panels) > 1)


def contour(facts: Facts) -> Html | None:
    if not (panels := panels_of(contour_figure, facts)):
        return None
    note = "A prediction for the two settings that matter most. Paler is better."
    note += " The red area breaks a limit." * bool(facts.insight["contour"]["limits"])
    return card("contour", "If two settings move", plots("contour", panels), note=note)
