"""Turn a user's model into simulators that work side by side."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from simsift.errors import SimulatorError
from simsift.simulators.child import ChildSimulator
from simsift.simulators.command import Command, CommandSimulator
from simsift.simulators.function import Function, FunctionSimulator
from simsift.simulators.simulator import Simulator

MAX_PROCESSES = 1024


@contextmanager
def simulators(
    model: Function | Command,
    *,
    names: Sequence[str],
    needed: Sequence[str],
    processes: int,
    vectorized: bool,
    timeout: float | None,
) -> Iterator[list[Simulator]]:
    """One simulator a process. A lone function with no timeout runs in the caller's."""
    if not 1 <= processes <= MAX_PROCESSES:
        raise SimulatorError(f"processes must be from 1 to {MAX_PROCESSES}, not {processes}.")
    if timeout is not None and not 0 < timeout < math.inf:
        raise SimulatorError(f"timeout must be a number of seconds above 0, not {timeout}.")
    if isinstance(model, Command) and vectorized:
        raise SimulatorError("Only a function can be vectorised, not a command.")
    opened: list[Simulator] = []
    try:
        if isinstance(model, Command):
            opened += [CommandSimulator(model, names, needed, timeout) for _ in range(processes)]
        elif processes == 1 and timeout is None:
            opened.append(FunctionSimulator(model, needed, vectorized))
        else:
            function = FunctionSimulator(model, needed, vectorized)
            for _ in range(processes):
                opened.append(ChildSimulator(function, timeout))
        yield opened
    finally:
        for simulator in opened:
            simulator.close()
