"""JSON objects as Python users like to read them."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from simsift.errors import ServerError, SimsiftError
from simsift.problem.elements import flattened

if TYPE_CHECKING:
    import httpx

    from simsift.tables.designs import DesignColumns

_TITLES = ("name", "design_name", "incumbent_name")


class Record(dict[str, Any]):
    """A dict whose keys also read as attributes: `result.estimate.value`."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f'No field "{name}". There are: {", ".join(self)}.') from None

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


class Event(NamedTuple):
    id: int
    kind: str
    """`incumbent`, `progress`, `status`, `strategy` or `result`."""
    data: Any


def read_reply(response: "httpx.Response") -> Record:
    try:
        reply = response.json(object_hook=Record)
    except ValueError:
        reply = None
    if not isinstance(reply, Record):
        raise ServerError("The reply is not from simsift. Check the server's address.")
    return reply


def as_records(value: Any) -> Any:
    if isinstance(value, Mapping):
        return Record({key: as_records(item) for key, item in value.items()})
    return [as_records(item) for item in value] if isinstance(value, list) else value


def as_json(value: Any) -> Any:
    """In JSON's own types. A number that is not finite becomes null; anything else, its text."""
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if hasattr(value, "_asdict") or hasattr(value, "to_dict"):
        return as_json(value._asdict() if hasattr(value, "_asdict") else value.to_dict())
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if hasattr(value, "tolist"):
        return as_json(value.tolist())
    return value if isinstance(value, str | int) else str(value)


def data_frame(rows: Iterable[Mapping[str, Any]], layout: "DesignColumns | None") -> Any:
    """A pandas table with a column for each variable or element, then the rows' other fields."""
    try:
        import pandas
    except ImportError:
        raise SimsiftError("Tables need pandas: pip install pandas") from None
    return pandas.DataFrame([_flat(row, layout) for row in rows])


def _flat(row: Mapping[str, Any], layout: "DesignColumns | None") -> dict[str, Any]:
    columns = dict(row.get("design") or {})
    if layout and columns:
        columns = layout.by_column(columns)
    for field, content in row.items():
        if field == "design" or (field in _TITLES and content is None):
            continue
        if field == "outputs" and content:
            content = flattened(content)
        for name, value in _leaves(field, content):
            short = name.removeprefix("estimate.").removeprefix("outputs.")
            # A variable keeps its name; a field of the same name stays qualified.
            free = (n for n in (short, name, f"{name}_") if n not in columns)
            columns[next(free)] = value
    return columns


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _leaves(f"{name}.{key}", item)
    else:
        yield name, value
