"""A Python function as a simulator."""

import inspect
import sys
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simsift.errors import SimulatorError
from simsift.problem.choices import Choices, own_copy
from simsift.problem.results import Outcome
from simsift.problem.returned import describe_error, read_returned, split_by_seed
from simsift.simulators.simulator import Run, Simulator, failure

Function = Callable[..., Any]
SHOWN_FRAMES = 5


class FunctionSimulator(Simulator):
    """Calls `function(design, seed)` or, vectorised, `function(design, seeds)`.

    An exception is a failed run. A return value of the wrong shape is a `SimulatorError`, since
    telling it as a failure would mark sound designs infeasible.
    """

    def __init__(
        self,
        function: Function,
        needed: Sequence[str],
        vectorized: bool,
        choices: Choices | None = None,
    ) -> None:
        _check_arguments(function)
        self._function, self._needed, self._choices = function, needed, choices or None
        self.vectorized = vectorized

    def run(self, runs: Sequence[Run]) -> list[Outcome]:
        first, needed = runs[0], self._needed
        design = first.design if self._choices is None else self._choices.chosen(first.design)
        seeds = np.array([run.seed for run in runs], np.int64) if self.vectorized else first.seed
        earlier = sys.exception()
        try:
            returned = self._function(own_copy(design), seeds)
        except BaseException as error:
            _raise_interrupt(error, earlier)
            if not isinstance(error, Exception | SystemExit) and not _is_cancellation(error):
                raise
            return [failure(_describe(error))] * len(runs)
        if not self.vectorized:
            return [read_returned(returned, needed, first.id)]
        rows = split_by_seed(returned, needed, len(runs))
        return [read_returned(row, needed, run.id) for row, run in zip(rows, runs, strict=True)]


def _check_arguments(function: Function) -> None:
    if not callable(function):
        raise SimulatorError(
            f"A model is a function(design, seed) or a simsift.Command, not {function!r}."
        )
    if inspect.iscoroutinefunction(function) or inspect.isgeneratorfunction(function):
        raise SimulatorError(
            "A model returns its outputs, but this one is async or yields. Call it from a plain "
            "function that runs it to its end, as with asyncio.run or SimPy's env.run."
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


def _raise_interrupt(error: BaseException, earlier: BaseException | None) -> None:
    """Compiled code and catch-all handlers turn Ctrl-C into an error of their own.

    `earlier` is what the caller was handling all along, which may be an old Ctrl-C.
    """
    seen = {id(earlier)}
    link: BaseException | None = error
    while link is not None and id(link) not in seen:
        if isinstance(link, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        seen.add(id(link))
        link = link.__cause__ or link.__context__


def _is_cancellation(error: BaseException) -> bool:
    return isinstance(error, getattr(sys.modules.get("asyncio"), "CancelledError", ()))


def _describe(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)[1:][-SHOWN_FRAMES:]
    places = "".join(f"\n  in {f.name}, {Path(f.filename).name}:{f.lineno}" for f in frames)
    return describe_error(error) + places
