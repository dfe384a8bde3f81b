"""Designs and estimates as short text."""

import json
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from simsift.stats.precision import with_precision

Item = Mapping[str, Any]
MAX_ELEMENTS = 24


def printable(text: object) -> str:
    """Names come from other people, and must not be able to send commands to a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in str(text))


def design_text(design: Mapping[str, Any], title: str | None = None) -> str:
    """`title` is the name that the job gave the design."""
    text = ", ".join(f"{name} {value_text(value)}" for name, value in design.items())
    return printable(f"{title} ({text})" if title and text else title or text)


def value_text(value: Any, digits: int = 6) -> str:
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    if isinstance(value, list) and not any(isinstance(item, str | list | dict) for item in value):
        items = [value_text(item, digits) for item in value[:MAX_ELEMENTS]]
        more = len(value) - len(items)
        return f"[{', '.join(items + [f'and {more:,} more'] * bool(more))}]"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def by_constraint(verdicts: Iterable[Item]) -> dict[str, list[Item]]:
    """The verdicts under what each constraint is called, with a vector's elements together."""
    groups: dict[str, list[Item]] = {}
    for item in verdicts:
        whole = item.get("element") and (item["name"] or item["require"])
        groups.setdefault(whole or item["constraint"], []).append(item)
    return groups


def worst(verdicts: Sequence[Item]) -> list[Item]:
    """Those that are infeasible; or else undecided; or else all."""
    found = ([v for v in verdicts if v["verdict"] == kind] for kind in ("infeasible", "undecided"))
    return next(filter(None, found), list(verdicts))


def verdict_text(verdicts: Sequence[Item]) -> str:
    """Of one constraint, or of all its elements."""
    found = worst(verdicts)
    share = f" ({len(found):,} of {len(verdicts):,})" * (len(found) < len(verdicts))
    return f"{found[0]['verdict']}{share}" if found else ""


def estimate_text(estimate: Mapping[str, Any] | None) -> str:
    if not estimate:
        return "no estimate"
    return with_precision(estimate["value"], estimate.get("low"), estimate.get("high"))


def html_of(paragraphs: Iterable[str], table: Sequence[Sequence[str]]) -> str:
    """For a notebook. The table's first row has its headings."""
    rows = [
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        for i, row in enumerate(table)
        for tag in ["td" if i else "th"]
    ]
    text = "".join(f"<p>{escape(paragraph)}</p>" for paragraph in paragraphs)
    return text + "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"
