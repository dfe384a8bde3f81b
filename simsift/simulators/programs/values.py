"""A design's values as the text that a program reads."""

import json
import re
from html import escape
from typing import Any

_BETWEEN = {None: ",", "spaces": " ", "lines": "\n"}
_STYLE = re.compile(r"(.*?)(?:(?:^| )(spaces|lines))?", re.DOTALL)


def as_text(value: Any, style: str = "", inactive: str | None = None) -> str:
    """Raises ValueError if the style does not fit. `inactive` is the text for None.

    `style` is "json", "xml" or one of Python's formats. "spaces" or "lines" may follow a format,
    to stand between the items of a list.
    """
    if value is None and inactive is not None:
        return inactive
    if style == "json":
        if inactive is not None and isinstance(value, list) and None in value:
            return f"[{', '.join(as_text(item, style, inactive) for item in value)}]"
        return json.dumps(value)
    if style == "xml":
        return escape(as_text(value, "", inactive))
    if value is None:
        return ""
    parts = _STYLE.fullmatch(style)
    assert parts is not None
    style, between = parts.groups()
    if _is_row(value):
        return _BETWEEN[between].join(as_text(item, style, inactive) for item in value)
    if between and isinstance(value, list) and all(map(_is_row, value)):
        return _BETWEEN[between].join(as_text(row, f"{style} spaces") for row in value)
    if not style:
        return value if isinstance(value, str) else json.dumps(value)
    if isinstance(value, float) and value.is_integer() and style.endswith("d"):
        value = int(value)
    return format(value if isinstance(value, int | float) else as_text(value), style)


def _is_row(value: Any) -> bool:
    return isinstance(value, list) and not any(isinstance(item, list | dict) for item in value)
