"""Showing the very choices that a job listed in the records that come back from it.

`record.design` has them. `record["design"]` stays the API's JSON, so `json.dumps` always works.
"""

from typing import TYPE_CHECKING, Any, TypeVar

from simsift.client.record import Record

if TYPE_CHECKING:
    from simsift.problem.choices import Choices

R = TypeVar("R")
_DESIGNS = ("design", "rounded")


class _WithChoices(Record):
    def __reduce__(self) -> tuple[Any, ...]:
        """A choice may be anything, so a pickle keeps only its stand-in."""
        return Record, (dict(self),)


def with_choices(record: R, choices: "Choices | None") -> R:
    """The same record, changed in place."""
    if choices and isinstance(record, Record):
        for name, value in record.items():
            if name in _DESIGNS and isinstance(value, dict):
                vars(record)[name] = Record(choices.chosen(value))
            else:
                record[name] = _nested(value, choices)
    return record


def _nested(value: Any, choices: "Choices") -> Any:
    if isinstance(value, list):
        return [_nested(item, choices) for item in value]
    return with_choices(_WithChoices(value), choices) if isinstance(value, Record) else value
