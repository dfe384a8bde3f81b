"""Reading what a Python model returns: for one seed, or for each of an array of them.

Only the outputs that the job needs can be at fault. Whatever else cannot be read is left out.
"""

import logging
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from simsift.errors import SimulatorError
from simsift.problem.box import Floats
from simsift.problem.elements import Element, lengths
from simsift.problem.errors import SpecError
from simsift.problem.limits import DEFAULT_LIMITS
from simsift.problem.results import (
    MAX_MAGNITUDE,
    MAX_NAME_LENGTH,
    Outcome,
    failure_text,
    read_gradients,
    read_number,
    read_outcome,
    read_vector,
)
from simsift.problem.schema import key_text

K = TypeVar("K")

log = logging.getLogger("simsift")
_REAL = frozenset({float, int, np.float64, np.int64})
_SIMPLE = frozenset({float, int, list, str, type(None)})


def read_returned(returned: Any, needed: Sequence[str], run: int) -> Outcome:
    """Raises SimulatorError where a needed output is absent, or is no kind of number."""
    if (plain := _plain_outputs(returned, needed)) is not None:
        return Outcome(plain)
    if returned is None:
        return Outcome({}, None, "The model returned None.")
    outputs, gradients = by_name(returned), None
    if type(outputs) is dict:
        # A number under "error" is an output, such as a forecast's error.
        if isinstance(error := outputs.get("error"), str) and error:
            return Outcome({}, None, failure_text(error))
        if "gradients" in outputs:
            gradients = gradients_in(outputs)
        if len(outputs) > len(needed):
            outputs = _within_limits(outputs, needed)
    try:
        outcome = read_outcome({"outputs": outputs}, needed, run)
    except SpecError as fault:
        raise SimulatorError(fault.problems[0].detail) from None
    return outcome._replace(gradients=gradients) if gradients else outcome


def _plain_outputs(returned: Any, needed: Sequence[str]) -> dict[str, float] | None:
    """The usual case, quickly: finite numbers under ordinary names, and none lacking."""
    if type(returned) in _REAL and len(needed) == 1:
        returned = {needed[0]: returned}
    if type(returned) is not dict or len(returned) > DEFAULT_LIMITS.outputs:
        return None
    outputs = {}
    for name, value in returned.items():
        if type(value) not in _REAL or not -MAX_MAGNITUDE < value < MAX_MAGNITUDE:
            return None
        if type(name) is not str or len(name) > MAX_NAME_LENGTH or not name.isprintable():
            return None
        outputs[name] = float(value)
    for name in needed:
        if name not in outputs:
            return None
    return outputs


def told_outputs(returned: Any) -> Any:
    """For a tell. Numbers of every kind become floats, and what JSON cannot hold a description."""
    if type(outputs := by_name(returned)) is dict:
        return {name: _told(value) for name, value in outputs.items()}
    return returned if isinstance(returned, list | tuple) else _told(returned)


def _told(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if (number := read_number(value)) is not None:
        return number
    return read_vector(value, DEFAULT_LIMITS.outputs + 1) or f"a {type(value).__name__}"


def by_name(value: Any) -> Any:
    """A mapping, named tuple, pandas object or record as a dict with text keys; else itself."""
    if type(value) in _SIMPLE:
        return value
    if type(value) is not dict and (fields := _fields(value)) is not None:
        value = fields
    if type(value) is dict and not all(type(key) is str for key in value):
        return {key_text(key): item for key, item in value.items()}
    return value


def _fields(value: Any) -> dict[Any, Any] | None:
    if isinstance(value, Mapping):
        return _gathered(value, value.__getitem__)
    if hasattr(value, "_asdict"):
        return dict(value._asdict())
    if hasattr(value, "keys") and any(isinstance(key, str) for key in value.keys()):  # noqa: SIM118
        return dict(value.items())
    if names := getattr(getattr(value, "dtype", None), "names", None):
        return {name: value[name] for name in names}
    if isinstance(value, SimpleNamespace):
        return dict(vars(value))
    kind = type(value)
    if names := getattr(kind, "__dataclass_fields__", None) or getattr(kind, "model_fields", None):
        return _gathered(names, partial(getattr, value))
    return None


def _gathered(names: Iterable[Any], get: Callable[[Any], Any]) -> dict[Any, Any]:
    """A field that is unset, or is loaded on demand and fails, is a missing number."""
    fields = dict.fromkeys(names)
    for name in fields:
        with suppress(Exception):
            fields[name] = get(name)
    return fields


def gradients_in(outputs: Mapping[str, Any]) -> dict[str, dict[str, float]] | None:
    """A solver that needs gradients says so when none come; no other should stop for them."""
    try:
        raw = by_name(outputs.get("gradients"))
        if type(raw) is dict:
            return read_gradients({name: by_name(slopes) for name, slopes in raw.items()}, 0)
        if read_number(raw) is not None:
            return None
    except SpecError:
        pass
    _warn_of_gradients()
    return None


@lru_cache(maxsize=1)
def _warn_of_gradients() -> None:
    log.warning('"gradients" is left out: it must look like {"output": {"variable": 1.5}}.')


def _within_limits(outputs: dict[str, Any], needed: Sequence[str]) -> dict[str, Any]:
    if len(outputs) <= DEFAULT_LIMITS.outputs and max(map(len, outputs)) <= MAX_NAME_LENGTH:
        return outputs
    kept = {name: outputs[name] for name in (*needed, *lengths(needed)) if name in outputs}
    for name, value in outputs.items():
        if len(kept) < DEFAULT_LIMITS.outputs and len(name) <= MAX_NAME_LENGTH:
            kept.setdefault(name, value)
    return kept


def split_by_seed(returned: Any, needed: Sequence[str], count: int) -> list[Any]:
    """What a vectorised model returned, as what each of its runs returned."""
    columns = by_name(returned)
    if type(columns) is not dict:
        return _column(columns, count, "its return value")
    split, wanted = {}, {*needed, *lengths(needed)}
    for name, column in columns.items():
        if name in wanted:
            split[name] = _column(column, count, f'"{name}"')
        else:
            with suppress(Exception):
                split[name] = (
                    _nested(column, count) if name == "gradients" else _column(column, count)
                )
    return [{name: values[i] for name, values in split.items()} for i in range(count)]


def as_columns(
    outputs: Mapping[K, Any], count: int, needed: Collection[str] = ()
) -> dict[K, Floats]:
    """A hosted model's arrays as floats, with NaN for anything but a real number.

    An array with a row for each seed is a vector output, and gives a column for each element.
    """
    columns: dict[Any, Floats] = {}
    for name, column in outputs.items():
        if type(column) is np.ndarray and column.dtype.kind in "fiub" and column.shape == (count,):
            columns[name] = column
            continue
        with suppress(*() if name in needed else (Exception,)):
            values = as_floats(_column(column, count, f'"{name}"'))
            if values.ndim == 1:
                columns[name] = values
            else:
                columns.update((_key(name, i), row) for i, row in enumerate(values.T, 1))
    return columns


def _key(name: Any, index: int) -> Any:
    """Of an output's element; or of a gradient's, whose variable is the vector."""
    return (name[0], Element.of(name[1], index)) if type(name) is tuple else Element.of(name, index)


def as_floats(values: Sequence[Any]) -> Floats:
    """A number for each value; or a row for each, if some are vectors."""
    numbers = list(map(read_number, values))
    vectors = (
        [read_vector(value, DEFAULT_LIMITS.outputs) or [] for value in values]
        if None in numbers
        else []
    )
    if not any(vectors):
        return np.array([math.nan if number is None else number for number in numbers])
    table = np.full((len(values), max(map(len, vectors))), np.nan)
    for row, vector in zip(table, vectors, strict=True):
        row[: len(vector)] = vector
    return table


def describe_error(error: BaseException) -> str:
    try:
        return f"{type(error).__name__}: {error}"
    except Exception:  # Its own __str__ is broken.
        return type(error).__name__


def _nested(value: Any, count: int) -> list[Any]:
    if type(value := by_name(value)) is not dict:
        return _column(value, count)
    split = {key: _nested(item, count) for key, item in value.items()}
    return [{key: values[i] for key, values in split.items()} for i in range(count)]


def _column(column: Any, count: int, name: str = "") -> list[Any]:
    values = column.tolist() if hasattr(column, "tolist") else column
    if not isinstance(values, list | tuple):
        # One number for all seeds: an output that has no noise, such as a staffing cost.
        return [values] * count
    if len(values) != count:
        raise SimulatorError(
            f"A vectorised model gives a value for each seed, but for {count} seeds "
            f"{name} has {len(values)}."
        )
    return list(values)
