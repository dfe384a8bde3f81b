"""Reading what a simulator tells about a run, in the dialects of Python, R and MATLAB."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from simsift.problem.errors import SpecError, listing, pointer_to, quote
from simsift.problem.limits import DEFAULT_LIMITS, Limits, over
from simsift.problem.schema import storable, unbox

MAX_ERROR_LENGTH = 4_000
MAX_NAME_LENGTH = 200
# Squares of anything larger overflow.
MAX_MAGNITUDE = 1e150
_MISSING = {"", "na", "n/a", "null", "none", "<na>", "nat"}
# Of pandas, which is not imported for their sake.
_MISSING_TYPES = {"NAType", "NaTType"}


class Outcome(NamedTuple):
    """One run's result. It failed if `error` is set. Every number in it is finite."""

    outputs: dict[str, float]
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
) -> Outcome:
    """Parse `outputs`, `gradients` and `error`. Raises SpecError if the result is malformed.

    A lone number stands for the only needed output. Outputs that the job does not need are kept
    where they are finite numbers.
    """
    error = unbox(result.get("error"))
    if error not in (None, False, "", {}, []) or (error == "" and result.get("outputs") is None):
        return Outcome({}, None, failure_text(error))
    raw = result.get("outputs")
    if type(raw) is not dict:
        raw = _as_mapping(raw, needed, run, at)
    if len(raw) > limits.outputs:
        raise SpecError.at(f"{at}/outputs", over("outputs", len(raw), limits.outputs))
    outputs = {}
    for name, value in raw.items():
        number = value if type(value) is float else read_number(value)
        if number is not None and -MAX_MAGNITUDE < number < MAX_MAGNITUDE:
            outputs[_name(name, at)] = number
    failure = None
    for name in needed:
        if name in outputs:
            continue
        if name not in raw:
            raise SpecError.at(
                f"{at}/outputs",
                f"Run {run} has no output {quote(name)}, which the job needs. "
                f"It has: {listing(raw) or 'none'}.",
            )
        if (number := read_number(raw[name])) is None:
            detail = f"Run {run}'s output {quote(name)} is not a number: {quote(raw[name])}."
            raise SpecError.at(at + pointer_to("outputs", name), detail)
        state = "missing or NaN" if math.isnan(number) else f"too large ({number:g})"
        if math.isnan(number) and isinstance(raw[name], complex):
            state = f"not a real number: {raw[name]:.3g}"
        failure = f"The output {quote(name)} is {state}."
    return Outcome(outputs, read_gradients(result.get("gradients"), run, at, limits), failure)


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
    detail = f"Run {run}'s outputs must be an object with {listing(needed)}, not {quote(raw)}."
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
        if len(slopes) > limits.variables:
            raise SpecError.at(f"{at}/gradients", over("variables", len(slopes), limits.variables))
        kept = gradients[_name(output, at)] = {}
        for variable, value in slopes.items():
            if (number := read_number(value)) is None:
                raise SpecError.at(at + pointer_to("gradients", output, variable), shape)
            if abs(number) < MAX_MAGNITUDE:
                kept[_name(variable, at)] = number
    return gradients
