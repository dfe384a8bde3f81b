"""The columns that hold a vector output. A job does not declare those, so the header shows them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

from simsift.problem.elements import element, elements, flattened, lengths, parted
from simsift.problem.errors import SpecError, quote
from simsift.tables.sheets import Cell, fold, label

# R's read.csv turns served[1] into served.1., and MATLAB's readtable into served_1_.
_ELEMENT = re.compile(r"(.+?)(?:\s*\[(\d{1,9})\]|\.(\d{1,9})\.|_(\d{1,9})_)(?: \(.*\))?")


def output_columns(
    needed: Sequence[str], told: Iterable[Mapping[str, Any]], most: float = math.inf
) -> list[str]:
    """The needed outputs first, as their elements where they were told so; then any others."""
    seen: dict[str, Any] = {}
    for outputs in told:
        seen |= flattened(outputs) if list in map(type, outputs.values()) else outputs
        if len(seen) >= most:
            break
    sizes = {name: size for name, size in lengths(seen).items() if name not in seen}
    first = (elements(n, min(sizes[n], len(seen))) if n in sizes else [n] for n in needed)
    return list(dict.fromkeys([*chain(*first), *seen]))


def vectors_among(titles: Iterable[Cell]) -> set[str]:
    return {match[1] for title in titles if (match := _ELEMENT.fullmatch(label(title)))}


def element_titles(name: str, titles: Iterable[Cell]) -> dict[str, list[int]]:
    """For each element of the vector, its places among the titles.

    Empty unless there are several: a lone `wait [1]` is a name with its unit.
    """
    parts = [(i, _ELEMENT.fullmatch(label(title))) for i, title in enumerate(titles)]
    indexed = [(int(m[m.lastindex or 0]), i, m[1]) for i, m in parts if m]
    exact, wanted = [own for own in indexed if own[2] == name], fold(name)
    found: dict[str, list[int]] = {}
    for index, place, _ in sorted(exact or (own for own in indexed if fold(own[2]) == wanted)):
        found.setdefault(element(name, index), []).append(place)
    return found if len(found) > 1 else {}


def spelt_out(name: str, titles: Sequence[Cell], most: int) -> list[str]:
    """The output's elements up to the last among the titles, or else itself. Raises SpecError."""
    if not (found := list(element_titles(name, titles))):
        return [name]
    if not parted(found[0]):
        raise SpecError.at("", f"{quote(found[0])} is out of range: indices count from 1.")
    # One more than the limit is enough to be refused by it.
    return elements(name, min((parted(found[-1]) or (name, 0))[1], most + 1))
