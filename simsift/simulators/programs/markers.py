"""What a marker may stand for: `rate`, `staff[2]`, or `hours|0` for one that may be inactive."""

import re
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

from simsift.errors import SimulatorError
from simsift.problem.elements import element, elements
from simsift.problem.errors import quote, suggest
from simsift.problem.outline import Slot
from simsift.simulators.programs.values import as_text
from simsift.stats.precision import counted

# How alike a word must be to a name, to be taken for a slip of it.
NEAR = 0.75
_INDEXED = re.compile(r"(.+?)\[\s*(-?\d{1,9})\s*\]")


class Marker(NamedTuple):
    name: str
    slot: Slot
    element: int | None = None
    fallback: str | None = None
    """The text for an inactive value."""

    def __str__(self) -> str:
        return element(self.name, self.element) if self.element else self.name

    def value(self, values: Mapping[str, Any]) -> Any:
        whole = values.get(self.name)
        if self.element:
            return self.slot.elements(whole)[self.element - 1]
        spelt_out = self.fallback is not None and self.slot.size and self.slot.items is None
        return self.slot.elements(whole) if spelt_out else whole

    def text(self, values: Mapping[str, Any], style: str = "") -> str:
        """Raises ValueError if the style does not fit."""
        return as_text(self.value(values), style, self.fallback)

    def is_blank(self, values: Mapping[str, Any]) -> bool:
        """Whether it is inactive in this run, with no text to stand in."""
        if not self.slot.conditional or self.fallback is not None:
            return False
        value = self.value(values)
        return value is None or (isinstance(value, list) and None in value)


class Markers:
    """The names of one job."""

    def __init__(self, slots: Mapping[str, Slot]) -> None:
        self._slots = {"seed": Slot(), "id": Slot(), **slots}
        self.names: Collection[str] = self._slots.keys()
        self.vectors = [name for name, slot in slots.items() if slot.size]

    def find(self, text: str) -> Marker | None:
        """None if the text is no marker. Raises SimulatorError for an element that is not there."""
        if found := self._named(text):
            return found
        name, bar, fallback = text.partition("|")
        found = self._named(name.strip()) if bar else None
        return found._replace(fallback=fallback) if found and found.slot.conditional else None

    def _named(self, text: str) -> Marker | None:
        if text in self._slots:
            return Marker(text, self._slots[text])
        if not (indexed := _INDEXED.fullmatch(text)):
            return None
        name, index = indexed[1], int(indexed[2])
        if name not in self._slots and get_close_matches(name, self.vectors, 1, NEAR):
            raise SimulatorError(f"{quote(name)} is not a vector. {suggest(name, self.vectors)}")
        if not (size := self._slots.get(name, Slot()).size):
            return None
        if not 1 <= index <= size:
            raise SimulatorError(
                f"{text} is out of range: {quote(name)} has {counted(size, 'element')}. "
                "Indices count from 1."
            )
        return Marker(name, self._slots[name], index)


def unpassed(slots: Mapping[str, Slot], passed: Iterable[str]) -> list[str]:
    """The variables and draws that are not among these names; or of a vector, the elements."""
    lost, passed = list[str](), set(passed)
    for name, slot in slots.items():
        if slot.role != "constant" and name not in passed:
            own = [item for item in elements(name, slot.size or 0) if item not in passed]
            lost += own if len(own) < (slot.size or 0) else [name]
    return lost
