"""Reading what a simulator tells about a run, in the dialects of Python, R and MATLAB."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from simsift.problem.elements import element, elements, flattened, lengths, parted
from simsift.problem.errors import SpecError, listing, pointer_to, quote
from simsift.problem.limits import DEFAULT_LIMITS, Limits, over
from simsift.problem.schema import box, storable, unbox
from simsift.stats.precision import counted

MAX_ERROR_LENGTH = 4_000
MAX_NAME_LENGTH = 200
# Squares of anything larger overflow.
MAX_MAGNITUDE = 1e150
# A longer list that the job does not need is taken for a trace, and is not kept.
MAX_UNNEEDED = 200
_MISSING = {"", "na", "n/a", "null", "none", "<na>", "nat"}
# Of pandas, which is not imported for their sake.
_MISSING_TYPES = {"NAType", "NaTType"}


class Outcome(NamedTuple):
    """One run's result. It failed if `error` is set. Every number in it is finite."""

    outputs: dict[str, Any]
    """Numbers, and lists of them. In a list, None stands for a missing one."""
    gradients: dict[str, dict[str, float]] | None = None
    error: str | None = None


def read_number(value: Any) -> float | None:
    """The number meant, NaN for a missing or an unreal one, or None if this is no number at all."""
    try:
        return _number(value)
    except OverflowError:
        return math.inf
    except Exception:  # A model's own object may raise anything when it is converted.
        return None


def _number(value: Any) -> float | None:
    if hasattr(value, "tolist"):
        if math.prod(getattr(value, "shape", ())) > 1:
            return None
        value = value.tolist()
    while isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if isinstance(value, str):
        return math.nan if value.strip().lower() in _MISSING else float(value)
    if isinstance(value, int | float):
        return float(value)
    if value is None or type(value).__name__ in _MISSING_TYPES:
        return math.nan
    if isinstance(value, dict | list | tuple):
        return None if value else math.nan
    if isinstance(value, Decimal) and value.is_nan():
        return math.nan
    if hasattr(value, "__complex__"):
        # Before float(), which would drop the imaginary part of one of NumPy's.
        return number.real if (number := complex(value)).imag == 0 else math.nan
    return float(value)


def read_outcome(
    result: Mapping[str, Any],
    needed: Sequence[str],
    run: int,
    at: str = "",
    limits: Limits = DEFAULT_LIMITS,
    longest: int = MAX_UNNEEDED,
) -> Outcome:
    """Parse `outputs`, `gradients` and `error`. Raises SpecError if the result is malformed.

    A lone number stands for the only needed output. Outputs that the job does not need are kept
    where they are finite numbers, or lists of up to `longest` numbers.
    """
    error = unbox(result.get("error"))
    if error not in (None, False, "", {}, []) or (error == "" and result.get("outputs") is None):
        return Outcome({}, None, failure_text(error))
    raw = result.get("outputs")
    if type(raw) is not dict:
        raw = _as_mapping(raw, needed, run, at)
    if len(raw) > limits.outputs:
        raise SpecError.at(f"{at}/outputs", over("outputs", len(raw), limits.outputs))
    outputs: dict[str, Any] = {}
    vectors = {}
    for name, value in raw.items():
        number = value if type(value) is float else read_number(value)
        if number is None:
            vectors[name] = value
        elif -MAX_MAGNITUDE < number < MAX_MAGNITUDE:
            outputs[_name(name, at)] = number
    failure = None
    if vectors or not all(name in outputs for name in needed):
        outputs = _with_vectors(outputs, vectors, raw, needed, at, limits, longest)
        for name in (name for name in needed if type(outputs.get(name)) is not float):
            failure = _fault(name, outputs, raw, run, at) or failure
    return Outcome(outputs, read_gradients(result.get("gradients"), run, at, limits), failure)


def read_vector(value: Any, longest: float = math.inf) -> list[float | None] | None:
    """The numbers in a list or an array, with None for a missing one; None if it is no vector."""
    try:
        if isinstance(value, str | bytes | Mapping) or len(value) > longest:
            return None
        items = value.tolist() if hasattr(value, "tolist") else value
    except Exception:  # It has no length, or is a model's own object that may raise anything.
        return None
    if not isinstance(items := unbox(items), list | tuple) or not 1 < len(items) <= longest:
        return None
    numbers = [item if type(item) is float else read_number(item) for item in items]
    if None in numbers:
        return None
    return [x if x is not None and abs(x) < MAX_MAGNITUDE else None for x in numbers]


def _with_vectors(
    outputs: dict[str, Any],
    others: Mapping[Any, Any],
    raw: Mapping[Any, Any],
    needed: Sequence[str],
    at: str,
    limits: Limits,
    longest: int,
) -> dict[str, Any]:
    """A needed vector may come as a list, or as a table has it: a name for each element."""
    indexed = lengths(name for name in needed if name not in raw)
    wanted, room = {*needed, *indexed}, limits.outputs - len(outputs)
    for name in sorted(others, key=lambda name: name not in wanted):
        if vector := read_vector(others[name], math.inf if name in wanted else min(longest, room)):
            outputs[_name(name, at)], room = vector, room - len(vector)
    for name in indexed.keys() & outputs.keys():  # R and MATLAB cannot tell [3] from 3.
        outputs[name] = box(outputs[name])
    spread = {name: n for name, n in lengths(map(str, raw)).items() if name in needed}
    spread = {name: n for name, n in spread.items() if name not in raw}
    for name in (name for name in spread if element(name, 0) in raw):
        detail = f"{quote(element(name, 0))} is out of range: indices count from 1."
        raise SpecError.at(at + pointer_to("outputs", element(name, 0)), detail)
    if (count := max(limits.outputs - room, sum(spread.values()))) > limits.outputs:
        raise SpecError.at(f"{at}/outputs", over("outputs", count, limits.outputs))
    for name, size in spread.items():
        outputs[name] = [outputs.pop(item, None) for item in elements(name, size)]
    return outputs


def _fault(
    name: str, outputs: Mapping[str, Any], raw: Mapping[Any, Any], run: int, at: str
) -> str | None:
    """Why a needed output fails the run, if it does. Raises SpecError if it is no output at all."""
    vector, index = (name, 0) if name in outputs or name in raw else parted(name) or (name, 0)
    if isinstance(items := outputs.get(vector), list):
        if index > len(items):
            raise SpecError.at(
                at + pointer_to("outputs", vector),
                f"The job reads {quote(name)}, which is out of range: run {run}'s {quote(vector)} "
                f"has {counted(len(items), 'element')}. Indices count from 1.",
            )
        lacking = [i for i, item in enumerate(items, 1) if item is None and index in (0, i)]
        first = quote(element(vector, min(lacking, default=0)))
        return f"The output {first} is missing or NaN." if lacking else None
    if vector not in raw:
        raise SpecError.at(
            f"{at}/outputs",
            f"Run {run} has no output {quote(name)}, which the job needs. "
            f"It has: {listing(raw) or 'none'}.",
        )
    if (number := read_number(raw[vector])) is None:
        detail = f"Run {run}'s output {quote(vector)} is not a number: {quote(raw[vector])}."
        raise SpecError.at(at + pointer_to("outputs", vector), detail)
    state = "missing or NaN" if math.isnan(number) else f"too large ({number:g})"
    if math.isnan(number) and isinstance(raw[vector], complex):
        state = f"not a real number: {raw[vector]:.3g}"
    return f"The output {quote(vector)} is {state}."


def failure_text(error: object) -> str:
    """A simulator's message, cut in the middle since the cause may stand at either end."""
    text = "" if error is True else str(error)
    if len(text) > MAX_ERROR_LENGTH:
        text = f"{text[: MAX_ERROR_LENGTH // 2]} … {text[-MAX_ERROR_LENGTH // 2 + 3 :]}"
    return storable(text) or "The simulator gave no reason."


def _name(name: Any, at: str) -> str:
    text = str(name)
    if len(text) > MAX_NAME_LENGTH:
        raise SpecError.at(at, f"The name {quote(text)} is over {MAX_NAME_LENGTH} characters.")
    return text if text.isprintable() else storable(text)


def _as_mapping(raw: Any, needed: Sequence[str], run: int, at: str) -> Mapping[Any, Any]:
    if raw is None:
        raise SpecError.at(at, f'Run {run} needs "outputs" or an "error".')
    raw = unbox(raw)
    if isinstance(raw, Mapping):
        return raw
    if isinstance(raw, list) and not raw:
        return {}
    if len(needed) == 1 and read_number(raw) is not None:
        return {needed[0]: raw}
    wanted = (
        f"an object with {listing(needed)}" if needed else "an object, since the job names none"
    )
    detail = f"Run {run}'s outputs must be {wanted}, not {quote(raw)}."
    raise SpecError.at(f"{at}/outputs", detail)


def read_gradients(
    raw: Any, run: int, at: str = "", limits: Limits = DEFAULT_LIMITS
) -> dict[str, dict[str, float]] | None:
    raw = unbox(raw)
    if raw is None or raw == {} or raw == []:
        return None
    shape = f'Run {run}\'s gradients must look like {{"output": {{"variable": 1.5}}}}.'
    if not isinstance(raw, Mapping):
        raise SpecError.at(f"{at}/gradients", shape)
    if len(raw) > limits.outputs:
        raise SpecError.at(f"{at}/gradients", over("outputs", len(raw), limits.outputs))
    gradients: dict[str, dict[str, float]] = {}
    for output, slopes in raw.items():
        if not isinstance(slopes := unbox(slopes), Mapping):
            raise SpecError.at(at + pointer_to("gradients", output), shape)
        kept = gradients[_name(output, at)] = {}
        vectors = {name: vector for name, x in slopes.items() if (vector := read_vector(x))}
        slopes = {name: x for name, x in slopes.items() if name not in vectors} | flattened(vectors)
        if len(slopes) > limits.variables:
            raise SpecError.at(f"{at}/gradients", over("variables", len(slopes), limits.variables))
        for variable, value in slopes.items():
            if (number := read_number(value)) is None:
                raise SpecError.at(at + pointer_to("gradients", output, variable), shape)
            if abs(number) < MAX_MAGNITUDE:
                kept[_name(variable, at)] = number
    return gradients
