"""A Python function as a simulator."""

import inspect
import traceback
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

from simsift.errors import SimulatorError
from simsift.problem.errors import SpecError
from simsift.problem.results import Outcome, read_outcome
from simsift.simulators.simulator import Run, Simulator, failure

Function = Callable[..., Any]
SHOWN_FRAMES = 5
_CONTAINERS = frozenset({list, dict})


class FunctionSimulator(Simulator):
    """Calls `function(design, seed)` or, vectorised, `function(design, seeds)`.

    An exception is a failed run. A return value of the wrong shape is a `SimulatorError`, since
    telling it as a failure would mark sound designs infeasible.
    """

    def __init__(self, function: Function, needed: Sequence[str], vectorized: bool) -> None:
        _check_arguments(function)
        self._function = function
        self._needed = needed
        self.vectorized = vectorized

    def run(self, runs: Sequence[Run]) -> list[Outcome]:
        seeds: Any = runs[0].seed
        if self.vectorized:
            import numpy as np

            seeds = np.array([run.seed for run in runs], np.int64)
        try:
            returned = self._function(_own_copy(runs[0].design), seeds)
        except (Exception, SystemExit) as error:
            return [failure(_describe(error))] * len(runs)
        if not self.vectorized:
            return [self._read(returned, runs[0])]
        rows = _rows(returned, len(runs), "its return value")
        return [self._read(row, run) for row, run in zip(rows, runs, strict=True)]

    def _read(self, returned: Any, run: Run) -> Outcome:
        if type(returned) is not dict:
            if returned is None:
                return failure("The model returned None.")
            returned = _as_dict(returned)
        result = {"outputs": returned}
        if isinstance(returned, dict):
            # A number under "error" is an output, such as a forecast's error.
            if isinstance(error := returned.get("error"), str) and error:
                return failure(error)
            result["gradients"] = returned.get("gradients")
        try:
            return read_outcome(result, self._needed, run.id)
        except SpecError as fault:
            raise SimulatorError(fault.problems[0].detail) from None


def _check_arguments(function: Function) -> None:
    if not callable(function):
        raise SimulatorError(
            f"A model is a function(design, seed) or a simsift.Command, not {function!r}."
        )
    try:
        signature = inspect.signature(function)
    except ValueError:  # Some compiled functions have none.
        return
    try:
        signature.bind({}, 1)
    except TypeError:
        raise SimulatorError(
            f"A model is called as model(design, seed), but this one takes {signature}."
        ) from None


def _own_copy(design: dict[str, Any]) -> dict[str, Any]:
    """The model may change what it is given, such as by popping from a permutation."""
    return design.copy() if _CONTAINERS.isdisjoint(map(type, design.values())) else deepcopy(design)


def _describe(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)[1:][-SHOWN_FRAMES:]
    places = "".join(f"\n  in {f.name}, {Path(f.filename).name}:{f.lineno}" for f in frames)
    return f"{type(error).__name__}: {error}{places}"


def _as_dict(value: Any) -> Any:
    """A named tuple, dataclass, pandas object or other mapping as a dict; a number as it is."""
    if hasattr(value, "_asdict"):
        return value._asdict()
    if hasattr(value, "__dataclass_fields__"):
        return {name: getattr(value, name) for name in value.__dataclass_fields__}
    if isinstance(value, Mapping) or (
        hasattr(value, "keys") and all(isinstance(key, str) for key in value.keys())  # noqa: SIM118
    ):
        return dict(value.items())
    return value


def _rows(columns: Any, count: int, name: str) -> list[Any]:
    """What a vectorised function returned, split into what each run returned."""
    columns = _as_dict(columns)
    if isinstance(columns, dict):
        split = {key: _rows(column, count, f'"{key}"') for key, column in columns.items()}
        return [{key: values[i] for key, values in split.items()} for i in range(count)]
    values = columns.tolist() if hasattr(columns, "tolist") else columns
    if not isinstance(values, list | tuple):
        # One number for all seeds: an output that has no noise, such as a staffing cost.
        return [values] * count
    if len(values) != count:
        raise SimulatorError(
            f"A vectorised model gives a value for each seed, but for {count} seeds "
            f"{name} has {len(values)}."
        )
    return list(values)
