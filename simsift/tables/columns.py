"""Which column of a header holds each of a job's variables and outputs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from simsift.problem.errors import SpecError, quote
from simsift.tables.grid import NAME_KEYS, keys
from simsift.tables.sheets import Row, fold, label

_NOT_OUTPUTS = re.compile(
    r"|unnamed:\d+|id|seed|error|replication|worker|leaseexpiresat|designname|.*\(variable\)"
)
OWN_COLUMNS = ("id", "seed", "replication", "error", "worker", "design_name")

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


def match_columns(
    header: Row, needed: Sequence[str], variables: Sequence[str], id_name: str | None
) -> Columns:
    """The names claim columns in the order that ask writes them.

    That settles a variable or an output that is itself called "id" or "seed". Without ids the
    job's names come first, since the table's own columns are then optional.
    """
    free = {column: label(cell) for column, cell in enumerate(header.cells)}
    inputs, outputs = [("variable", n) for n in variables], [("output", n) for n in needed]
    by_id = id_name is not None
    first, last = [("own", id_name or "id"), ("own", "seed")], [("own", "error")]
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
        id=claimed.get(first[0]),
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
    wanted = {name: [want for _, want in keys(name)] for _, name in names}
    for level, key in enumerate(NAME_KEYS):
        offers: dict[str, list[int]] = {}
        for column, text in free.items():
            offers.setdefault(key(text), []).append(column)
        for role, name in names:
            offer = offers.get(wanted[name][level])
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
