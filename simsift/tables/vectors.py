"""The columns that hold a vector output. A job does not declare those, so the header shows them."""

import re
from collections.abc import Iterable

from simsift.problem.elements import element
from simsift.tables.sheets import Cell, fold, label

# R's read.csv turns served[1] into served.1., and MATLAB's readtable into served_1_.
_ELEMENT = re.compile(r"(.+?)(?:\s*\[(\d{1,9})\]|\.(\d{1,9})\.|_(\d{1,9})_)")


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
