"""Tables with a design in each row."""

from collections.abc import Sequence

from simsift.app.dashboard.facts import NAMED_VARIABLES, Facts, Item
from simsift.app.dashboard.markup import Child, Html, figure, table
from simsift.app.dashboard.wording import shorten

MAX_EXTRA_DIGITS = 9


def design_table(
    facts: Facts,
    label: str,
    items: Sequence[Item],
    header: Sequence[Child],
    rows: Sequence[Sequence[Child]],
    footer: Sequence[Child] | None = None,
) -> Html:
    """Each item's design, a column a variable, and then its row."""
    designs = [item["design"] for item in items]
    names = list(dict.fromkeys(name for design in designs for name in design))
    more = len(names) > NAMED_VARIABLES
    if more:
        # Where not all fit, those that differ between the rows say the most.
        names.sort(key=lambda name: all(d.get(name) == designs[0].get(name) for d in designs))
        names = names[: NAMED_VARIABLES - 2]
    texts = _telling_apart(facts, names, designs)
    body = [
        [*(figure(t) if len(t) < 16 else t for t in cells), *["…"] * more, *row]
        for cells, row in zip(texts, rows, strict=True)
    ]
    titles = [*(shorten(name, 24) for name in names), *["…"] * more, *header]
    return table(label, titles, body, footer)


def _telling_apart(facts: Facts, names: list[str], designs: list[Item]) -> list[tuple[str, ...]]:
    """The values, with the fewest digits that keep different designs looking different."""
    distinct = len({repr([design.get(name) for name in names]) for design in designs})
    texts = []
    for extra in range(MAX_EXTRA_DIGITS + 1):
        texts = [
            tuple(facts.value_text(n, design[n], extra) if n in design else "" for n in names)
            for design in designs
        ]
        if len(set(texts)) == distinct:
            break
    return [tuple(shorten(text, 120) for text in row) for row in texts]
