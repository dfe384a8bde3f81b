"""What a user can say about a table whose layout does not speak for itself."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

from simsift.problem.errors import SpecError, listing, quote

REDUCTIONS = ("last", "first", "mean", "median", "sum", "min", "max", "none")


@dataclass(frozen=True)
class TableOptions:
    """Each field is the command-line option of the same name. Raises SpecError."""

    where: Sequence[str] = ()
    """Conditions on rows, such as "name=delay" or "step>=100"."""
    reduce: str | None = None
    """How the rows of one run become one; "none" says that each row is a run."""
    run: str | None = None
    """The column that tells the runs apart."""
    runs_in_columns: bool = False
    rows: str | None = None
    """The part of the file to read, from its header on: "8-20" or "8-"."""
    sheet: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        where = [self.where] if isinstance(self.where, str) else self.where
        object.__setattr__(self, "where", tuple(where))
        if self.reduce not in (None, *REDUCTIONS):
            refuse(f"--reduce takes one of {listing(REDUCTIONS)}, not {quote(self.reduce)}.")
        self.span()

    def span(self) -> tuple[int, int | None]:
        """The numbers of the first row to read and of the last."""
        if self.rows is None:
            return 1, None
        found = re.fullmatch(r"(\d{1,9})(?:[-–:](\d{0,9}))?", self.rows.replace(" ", ""))
        if not found or (found[2] and int(found[2]) <= int(found[1])):
            refuse(f"--rows takes the header's row and the last, as 8-20, not {quote(self.rows)}.")
        return int(found[1]), int(found[2]) if found[2] else None


NO_OPTIONS = TableOptions()


def refuse(detail: str) -> NoReturn:
    raise SpecError.at("", detail)


def typed(option: str, value: str) -> str:
    """An option as advice that can be pasted into a shell."""
    if re.fullmatch(r"\w[\w=:./-]*", value):
        return f"{option} {value}"
    # Double quotes also suit Windows, but leave $, ` and ! alive elsewhere.
    plain = re.fullmatch(r"[\w=:./\-,+#?<>()\[\] ]*", value)
    return f'{option} "{value}"' if plain else f"{option} {shlex.quote(value)}"
