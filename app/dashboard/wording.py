"""Numbers, times and names as the pages show them."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from simsift.stats.precision import counted, with_precision


def estimate_text(estimate: Mapping[str, Any] | None) -> str:
    if not estimate:
        return "no estimate"
    text = with_precision(estimate["value"], estimate["low"], estimate["high"])
    return text.removesuffix(" (its runs give no interval)")


def constraint_text(stated: Mapping[str, Any]) -> str:
    text = ": ".join(filter(None, (stated.get("name"), stated["require"])))
    return text + f" (to within {stated['tolerance']:g})" if stated.get("tolerance") else text


def first_of(verdicts: Sequence[Mapping[str, Any]]) -> str:
    more = len(verdicts) - 1
    return shorten(verdicts[0]["constraint"], 60) + f" and {more:,} more" * bool(more)


count = counted


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def duration(seconds: float) -> str:
    if seconds < 1:
        return "under 1 s"
    if seconds < 90:
        return f"{seconds:.0f} s"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 48 * 3600 else f"{seconds / 86_400:.1f} days"


def moment(timestamp: str) -> str:
    return f"{datetime.fromisoformat(timestamp):%d %b %Y, %H:%M} UTC".lstrip("0")


def shorten(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"
