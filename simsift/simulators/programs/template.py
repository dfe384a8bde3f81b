"""An input file with markers, such as {{rate}} or {{rate:.3f}}. All else stays byte for byte."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from simsift.errors import SimulatorError
from simsift.problem.errors import quote, suggest
from simsift.simulators.programs import windows
from simsift.simulators.programs.decoding import encoding_of
from simsift.simulators.programs.values import as_text

MAX_BYTES = 256 * 2**20
_MARKER = re.compile(r"\{\{(\{\{[^{}\r\n]{1,300}\}\})\}\}|\{\{([^{}\r\n]{1,300})\}\}")
# Unlike {{1, 2}} or {{"a": 1}}, this can hardly be the file's own.
_LIKE_A_MARKER = re.compile(r"[^\W\d]\w*(:\S*)?")
_LIKE_A_NAME = re.compile(r"[^\W\d][\w .-]*")


class Marker(NamedTuple):
    name: str
    style: str
    offset: int


class Template:
    def __init__(self, source: Path, target: Path, names: Collection[str]) -> None:
        """Raises SimulatorError for a misspelt marker, and OSError."""
        self.source, self.target, self._names = source, target, names
        if source.stat().st_size > MAX_BYTES:
            raise SimulatorError(f"The template {source} is over {MAX_BYTES // 2**20} MiB.")
        self._source_text, self._encoding = _decoded(source, names)
        self._pieces: list[str | Marker] = []
        end = 0
        for match in _MARKER.finditer(self._source_text):
            if piece := match[1] or self._marker(match[2].strip(), match.start()):
                self._pieces += [self._source_text[end : match.start()], piece]
                end = match.end()
        self._pieces.append(self._source_text[end:])
        self._line_end = found[0] if (found := re.search(r"\r\n?|\n", self._source_text)) else "\n"
        self.marked = {piece.name for piece in self._pieces if isinstance(piece, Marker)}

    def _marker(self, inside: str, offset: int) -> Marker | None:
        if inside in self._names:
            return Marker(inside, "", offset)
        name, _, style = inside.rpartition(":") if ":" in inside else (inside, "", "")
        if (name := name.strip()) in self._names:
            if not _is_style(style):
                raise SimulatorError(
                    f"{self._where(offset)}: {quote(style)} in {{{{{inside}}}}} is not a format. "
                    "Examples: .3f, 10.4e, 05d, >8, json, xml."
                )
            return Marker(name, style, offset)
        near = _LIKE_A_NAME.fullmatch(name) and get_close_matches(name, self._names, 1, 0.75)
        if near or _LIKE_A_MARKER.fullmatch(inside):
            raise SimulatorError(
                f"{self._where(offset)}: {{{{{inside}}}}} is not a variable. "
                f"{suggest(name, sorted(self._names))} "
                f"For the text itself write {{{{{{{{{inside}}}}}}}}}."
            )
        return None

    def _where(self, offset: int) -> str:
        line = self._source_text.count("\n", 0, offset) or self._source_text.count("\r", 0, offset)
        return f"{self.source.name}, line {line + 1}"

    def filled(self, values: Mapping[str, Any]) -> bytes:
        pieces = (
            p if isinstance(p, str) else self._text(p, values.get(p.name)) for p in self._pieces
        )
        return "".join(pieces).encode(self._encoding, "surrogateescape")

    def _text(self, marker: Marker, value: Any) -> str:
        try:
            text = as_text(value, marker.style)
            text.encode(self._encoding)
        except UnicodeError:
            raise SimulatorError(
                f"{self._where(marker.offset)}: the value {quote(value)} cannot be written in the "
                f"template's encoding, {self._encoding}. Save the template as UTF-8."
            ) from None
        except (ValueError, OverflowError):
            raise SimulatorError(
                f"{self._where(marker.offset)}: the format {quote(marker.style)} does not fit "
                f"{marker.name}'s value {quote(value)}."
            ) from None
        if windows.is_batch(self.target.name):
            windows.refuse_commands([text], self.target.name)
        return re.sub(r"\r?\n", self._line_end, text)


def _decoded(source: Path, names: Collection[str]) -> tuple[str, str]:
    """The text, and an encoding that gives every byte back."""
    if (data := source.read_bytes()).startswith(b"PK\x03\x04"):
        raise SimulatorError(
            f"The template {source.name} is a zipped file, such as a workbook, and cannot hold "
            "markers. Give it to --copy, and put the values in a text file that it reads."
        )
    with suppress(UnicodeError):
        text = data.decode(encoding := encoding_of(data, list(names)), "surrogateescape")
        if text.encode(encoding, "surrogateescape") == data:
            return text, encoding
    return data.decode("ascii", "surrogateescape"), "ascii"


def _is_style(style: str) -> bool:
    for value in (1, 0.5, "text"):
        with suppress(ValueError):
            if not re.search(r"\d{4}", style):
                as_text(value, style)
                return True
    return False
