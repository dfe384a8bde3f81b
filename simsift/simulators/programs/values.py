"""A design's values as the text that a program reads."""

import json
from html import escape
from typing import Any


def as_text(value: Any, style: str = "") -> str:
    """`style` is one of Python's formats, "json" or "xml". Raises ValueError if it does not fit."""
    if style == "json":
        return json.dumps(value)
    if style == "xml":
        return escape(as_text(value))
    if value is None:
        return ""
    if isinstance(value, list) and not any(isinstance(item, list | dict) for item in value):
        return ",".join(as_text(item, style) for item in value)
    if not style:
        return value if isinstance(value, str) else json.dumps(value)
    if isinstance(value, float) and value.is_integer() and style.endswith("d"):
        value = int(value)
    return format(value if isinstance(value, int | float) else as_text(value), style)
