"""Numbers and names as figures and pages show them."""

from collections.abc import Mapping
from html import escape
from typing import Any

from simsift.stats.precision import with_precision


def estimate_text(estimate: Mapping[str, Any] | None) -> str:
    if not estimate:
        return "no estimate"
    text = with_precision(estimate["value"], estimate["low"], estimate["high"])
    return text.removesuffix(" (its runs give no interval)")


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def share_text(share: float) -> str:
    """Of an estimated share, which is not known to a fraction of a percent."""
    return "under 1%" if 0 < share < 0.005 else f"{share:.0%}"


def shorten(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"


def literal(text: str) -> str:
    """Plotly reads tags in a label, TeX between dollar signs, and fields in `%{…}`."""
    return escape(text, quote=False).replace("$", "&#36;").replace("%{", "%&#123;")


def tooltip(*lines: str) -> str:
    return "<br>".join(literal(shorten(line, 120)) for line in lines if line)
