"""Building HTML in which text is escaped unless it came from `tag`."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import TypeAlias


class Html(str):
    """Markup. Any other string is text."""


Child: TypeAlias = "str | Iterable[Child] | None"
_VOID = {"meta", "link", "br"}


def tag(element: str, /, *children: Child, **attributes: object) -> Html:
    """`class_` is written class and `aria_label` aria-label. None and False are left out."""
    written = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{"" if value is True else escape(str(value))}"'
        for name, value in attributes.items()
        if value is not None and value is not False
    )
    close = "" if element in _VOID else f"{join(children)}</{element}>"
    return Html(f"<{element}{written}>{close}")


def join(child: Child) -> Html:
    if isinstance(child, Html):
        return child
    if isinstance(child, str):
        return Html(escape(child, quote=False))
    return Html("".join(map(join, child or ())))


def card(name: str, title: str, *body: Child, note: Child = None, wide: bool = False) -> Html:
    return tag(
        "section",
        tag("h2", title, id=f"{name}-title"),
        tag("p", note, class_="note") if note else None,
        body,
        id=name,
        class_="card wide" if wide else "card",
        aria_labelledby=f"{name}-title",
    )


def table(
    label: str,
    header: Sequence[Child],
    rows: Iterable[Sequence[Child]],
    footer: Sequence[Child] | None = None,
) -> Html:
    """In a frame that scrolls sideways on a narrow screen, by keyboard too.

    The footer's first cell spans the columns that it has no cell for.
    """
    head = tag("thead", tag("tr", (tag("th", cell, scope="col") for cell in header)))
    body = [tag("tr", (tag("td", cell) for cell in row)) for row in rows]
    if footer:
        first = tag("td", footer[0], colspan=len(header) - len(footer) + 1)
        body.append(tag("tr", first, (tag("td", cell) for cell in footer[1:])))
    frame = tag("table", head, tag("tbody", body))
    return tag("div", frame, class_="scroll", tabindex=0, role="group", aria_label=label)


def long_table(
    label: str, header: Sequence[Child], rows: Sequence[Sequence[Child]], shown: int = 8
) -> Child:
    """The rows past those `shown` fold out."""
    rest = table(f"More {label.lower()}", header, rows[shown:])
    more = fold_out(f"{len(rows) - shown:,} more", rest) if rows[shown:] else None
    return [table(label, header, rows[:shown]), more]


def bullets(items: Sequence[Child]) -> Html | None:
    return tag("ul", (tag("li", item) for item in items), class_="bullets") if items else None


def number(text: str) -> Html:
    """Kept on one line."""
    return tag("span", text, class_="number")


def badge(kind: str, text: str | None = None) -> Html:
    return tag("span", text or kind, class_=f"badge {kind}")


def fold_out(summary: str, *body: Child) -> Html:
    return tag("details", tag("summary", summary), body)
