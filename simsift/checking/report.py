"""What a check found, for programs, terminals and notebooks."""

import textwrap
from typing import Any, Literal

from simsift.client.record import Record
from simsift.client.wording import printable
from simsift.stats.precision import counted

Status = Literal["ok", "unknown", "warning", "problem"]
Figures = dict[str, Any]
WIDTH, INDENT = 100, 9


class Finding(Record):
    """`topic`, `status`, `text` and `remedy`, beside the figures that the text gives."""

    def __repr__(self) -> str:
        lines = printable(self["text"]).split("\n")
        lines += [f"Remedy: {printable(self['remedy'])}"] * bool(self["remedy"])
        # Paths and options must stay whole, to be copied.
        wrapper = textwrap.TextWrapper(
            WIDTH - INDENT, break_long_words=False, break_on_hyphens=False
        )
        wrapped = [part for line in lines for part in wrapper.wrap(line)]
        return str(self["status"]).ljust(INDENT) + f"\n{' ' * INDENT}".join(wrapped)


def finding(
    topic: str, status: Status, text: str, remedy: str | None = None, **figures: Any
) -> Finding:
    return Finding(topic=topic, status=status, text=text, remedy=remedy, **figures)


class Report(Record):
    """`ok` unless there is a problem, a `summary`, the `runs` spent, and `findings` by topic."""

    @classmethod
    def of(cls, findings: list[Finding], runs: int) -> "Report":
        statuses = [found["status"] for found in findings]
        faults = [counted(statuses.count(s), s) for s in ("problem", "warning") if s in statuses]
        return cls(
            ok="problem" not in statuses,
            summary=f"{counted(runs, 'run')} found {' and '.join(faults) or 'nothing wrong'}.",
            runs=runs,
            findings=Record({found["topic"]: found for found in findings}),
        )

    def __repr__(self) -> str:
        return "\n".join([*map(repr, self["findings"].values()), "", self["summary"]])
