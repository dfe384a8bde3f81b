"""Finding a job's names in a table: its header, and the column of each variable and output."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from simsift.problem.errors import SpecError, listing, quote
from simsift.problem.limits import Limits, over
from simsift.tables.sheets import Cell, Row, Sheet, fold, label, sheets

_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_NOT_OUTPUTS = re.compile(
    r"|unnamed:\d+|id|seed|error|replication|worker|leaseexpiresat|.*\(variable\)"
)
_OWN_COLUMNS = ("id", "seed", "replication", "error", "worker")

Name = tuple[str, str]
"""A name's role, which is "own", "variable" or "output", and the name."""


@dataclass
class Columns:
    id: int | None
    seed: int | None
    error: int | None
    variables: dict[str, int]
    needed: dict[str, int]
    others: dict[str, int]


def find_columns(
    data: bytes, needed: Sequence[str], variables: Sequence[str], limits: Limits, *, by_id: bool
) -> tuple[Sheet, Row, Columns]:
    """The row that names the most of what is needed, in whichever reading of the file.

    A run is known by its id if `by_id`, and else by its variables.
    """
    keys = ["id"] if by_id else list(variables)
    widest = limits.variables + limits.outputs + len(_OWN_COLUMNS)
    sheet, header = _header(data, {fold(name) for name in (*keys, *needed)}, widest)
    if len(header.cells) > widest:
        detail = f"Row {header.number} has over {widest:,} columns, more than a job can have."
        raise SpecError.at("", detail)
    columns = _columns(header, needed, variables, by_id)
    found = ["id"] * (columns.id is not None) if by_id else columns.variables
    missing = [n for n in keys if n not in found] + [n for n in needed if n not in columns.needed]
    if missing:
        where = f"Row {header.number}" + (f" of sheet {quote(sheet.name)}" if sheet.name else "")
        raise sheet.fault or SpecError.at(
            "",
            f"{where} should be a header with {listing([*keys, *needed])}, but has no column "
            f"{listing(missing)}. It has: {listing(map(label, header.cells))}.",
        )
    if (count := len(columns.needed) + len(columns.others)) > limits.outputs:
        raise SpecError.at("", over("outputs", count, limits.outputs))
    return sheet, header, columns


def _header(data: bytes, wanted: set[str], widest: int) -> tuple[Sheet, Row]:
    found = []
    for sheet in sheets(data):
        scores = [
            len(wanted & {key(cell) for cell in set(row.cells[:widest]) for key in (fold, _bare)})
            for row in sheet.head
        ]
        found.append((max(scores), sheet, sheet.head[scores.index(max(scores))]))
        if sheet.separator and max(scores) == len(wanted):
            break
    best = max(score for score, *_ in found)
    rivals = [(sheet, header) for score, sheet, header in found if score == best]
    if rivals[0][0].name and best == len(wanted) and len(rivals) > 1:
        names = listing(rival.name for rival, _ in rivals)
        raise SpecError.at("", f"The sheets {names} all hold results. Keep one, or hide the rest.")
    return rivals[0]


def _columns(header: Row, needed: Sequence[str], variables: Sequence[str], by_id: bool) -> Columns:
    """The names claim columns in the order that ask writes them.

    That settles a variable or an output that is itself called "id" or "seed". Without ids the
    job's names come first, since the table's own columns are then optional.
    """
    free = {column: label(cell) for column, cell in enumerate(header.cells)}
    inputs, outputs = [("variable", n) for n in variables], [("output", n) for n in needed]
    first, last = [("own", "id"), ("own", "seed")], [("own", "error")]
    claimed = _claim_renamed(free, inputs + outputs)
    for names in [first + inputs + outputs + last] if by_id else [inputs + outputs, first + last]:
        claimed |= _claim(header, free, [name for name in names if name not in claimed], by_id)
    taken = {*variables, *needed}
    others = {
        name.removesuffix(" (output)"): column
        for column, name in free.items()
        if name not in taken and not _NOT_OUTPUTS.fullmatch(fold(name))
    }
    return Columns(
        id=claimed.get(("own", "id")),
        seed=claimed.get(("own", "seed")),
        error=claimed.get(("own", "error")),
        variables={name[1]: claimed[name] for name in inputs if name in claimed},
        needed={name[1]: claimed[name] for name in outputs if name in claimed},
        others={name: column for name, column in others.items() if name not in needed},
    )


def _claim_renamed(free: dict[int, str], names: list[Name]) -> dict[Name, int]:
    """The columns that `distinct_names` headed with their role, as in "seed (variable)"."""
    places = {text.casefold(): column for column, text in free.items()}
    places |= {text: column for column, text in free.items()}
    plain = {name.casefold() for _, name in names}
    claimed = {}
    for role, name in names:
        text = f"{name} ({role})".strip()
        column = places.get(text, places.get(text.casefold(), -1))
        if column in free and text.casefold() not in plain:
            claimed[role, name] = column
            del free[column]
    return claimed


def _claim(header: Row, free: dict[int, str], names: list[Name], by_id: bool) -> dict[Name, int]:
    """Exact names are matched before loose ones, so "s" and "S" stay apart."""
    claimed: dict[Name, int] = {}
    keys: tuple[Callable[[Cell], str], ...] = (label, fold, _bare)
    for key in keys:
        offers: dict[str, list[int]] = {}
        for column, text in free.items():
            offers.setdefault(key(text), []).append(column)
        for role, name in names:
            offer = offers.get(name.strip() if key is label else fold(name))
            if (role, name) in claimed or not offer:
                continue
            if not by_id and role != "own" and name in ("id", "seed") and len(offer) == 2:
                del offer[0]  # The table's own, which ask writes first.
            if len(offer) > 1 and (role == "output" or (role == "variable" and not by_id)):
                raise SpecError.at(
                    "",
                    f"Row {header.number}: columns {offer[0] + 1} and {offer[1] + 1} could both be "
                    f"the {role} {quote(name)}. Rename or remove one.",
                )
            claimed[role, name] = offer.pop(0)
            del free[claimed[role, name]]
    return claimed


def _bare(cell: Cell) -> str:
    """A name without its unit: "Wait (min)" is the output called wait."""
    return fold(_UNIT.sub("", label(cell)[:300]))
