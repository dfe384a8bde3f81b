"""A run's design as the cells of a row, and back: a column for each element, blank if inactive."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

from simsift.problem.elements import elements
from simsift.problem.errors import SpecError, quote
from simsift.problem.outline import Item, Outline, Slot
from simsift.tables.writing import as_text, distinct_names

TITLE = "design_name"
# Spreadsheets hold 16,384 columns, and 32,767 characters in a cell.
MAX_CONSTANT_COLUMNS, MAX_CELL_LENGTH = 2_000, 32_767
SWITCH = (False, True)


class DesignColumns:
    def __init__(self, outline: Outline, inputs: bool = True) -> None:
        """With `inputs`, the constants and draws follow the variables."""
        self.outline, self.slots = outline, dict[str, Slot]()
        self.parts: dict[str, list[str]] = {}
        """The columns of each name that has several."""
        room = MAX_CONSTANT_COLUMNS
        for name, slot in outline.slots.items():
            if slot.role != "variable" and not inputs:
                break
            # A list that a design without a name holds is one choice among others.
            whole = outline.variables.get(name) == {} and not outline.titles
            if slot.role == "constant":
                value, whole = outline.constants[name], (slot.size or 1) > room
                cells = [value] if whole else slot.elements(value)
                if not room or max(len(as_text(cell)) for cell in cells) > MAX_CELL_LENGTH:
                    continue
                room -= len(cells)
            self.slots[name] = slot
            if slot.size and not whole:
                self.parts[name] = _part_names(name, slot)
        self.names = [own for name in self.slots for own in self.parts.get(name, [name])]

    def cells(self, design: Item) -> list[Any]:
        return list(map((self.by_column(design) if self.parts else design).get, self.names))

    def by_column(self, design: Item) -> dict[str, Any]:
        """What does not fit the job, as in earlier data, stays whole under its own name."""
        found: dict[str, Any] = {}
        for name in {**self.slots, **design}:
            value, parts = design.get(name), self.parts.get(name)
            split = parts and isinstance(value, list | None)
            cells = self.slots[name].elements(value) if split else []
            if parts and len(cells) == len(parts):
                found |= zip(parts, cells, strict=True)
            elif name in design or self.slots[name].conditional:
                found[name] = value
        return found

    def offered(self, runs: Iterable[Item]) -> tuple[list[str], list[list[Any]]]:
        """The header and the rows of runs that are to be simulated."""
        titled, title = bool(self.outline.titles), self.outline.title_of
        own = ["id", "seed", *[TITLE] * titled]
        rows = [
            [run["id"], run["seed"], *[title(run["design"])] * titled, *self.cells(run["design"])]
            for run in runs
        ]
        return own + distinct_names(own, ("variable", self.names))[0], rows

    @cached_property
    def choices(self) -> dict[str, Sequence[Any]]:
        """The values of each column that is not a plain number; or of each item, in a list."""
        outline, found = self.outline, dict[str, Sequence[Any]]()
        for name, slot in self.slots.items():
            declared = outline.variables.get(name) or outline.uncertain.get(name) or {}
            own = SWITCH if declared.get("type") == "boolean" else declared.get("values")
            if not declared:
                holders = outline.alternatives if slot.role == "variable" else [outline.constants]
                own = [holder[name] for holder in holders if name in holder]
            if own is None:
                continue
            found[name], parts = own, self.parts.get(name, ())
            if slot.items is not None or declared.get("size"):
                found |= dict.fromkeys(parts, own if slot.items is None else SWITCH)
            elif parts:
                found |= zip(parts, zip(*own, strict=True), strict=True)
        return found

    def is_list(self, name: str) -> bool:
        """Whether one cell under this name holds several of its choices or numbers."""
        declared = self.outline.variables.get(name) or self.outline.uncertain.get(name) or {}
        return bool(declared.get("size")) or declared.get("type") in ("permutation", "subset")

    @cached_property
    def optional(self) -> set[str]:
        """The columns that may be blank: the inactive variables', the constants' and the draws'."""
        names = [n for n, slot in self.slots.items() if slot.conditional or slot.role != "variable"]
        return {own for name in names for own in (name, *self.parts.get(name, ()))}

    def design(self, cells: Mapping[str, Any]) -> dict[str, Any]:
        """From the cells that are filled in, by column. Raises SpecError."""
        design = {name: cells[name] for name in self.slots if name in cells}
        for name, parts in self.parts.items():
            slot, values = self.slots[name], list(map(cells.get, parts))
            blanks = values.count(None)
            if name in design or (blanks == len(parts) and name in self.optional):
                continue
            if slot.items is not None:
                pairs = zip(slot.items, map(_is_chosen, parts, values), strict=True)
                design[name] = [item for item, chosen in pairs if chosen]
            elif slot.role == "variable" or not blanks:
                design[name] = values
        return design


def _part_names(name: str, slot: Slot) -> list[str]:
    """A subset's columns are named as an expression asks for an item: `north in sites`."""
    named = [f"{as_text(item)} in {name}" for item in slot.items or ()]
    distinct = len({text.strip() for text in named}) == slot.size
    return named if distinct else elements(name, slot.size or 0)


def _is_chosen(column: str, value: Any) -> bool:
    if value not in (None, *SWITCH):
        raise SpecError.at("", f"{quote(column)} is true or false, not {quote(value)}.")
    return bool(value)
