"""Run a simulator in a process of its own, so that a crash or a hang costs one run."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from simsift.errors import SimulatorError
from simsift.problem.results import Outcome
from simsift.simulators.process_group import describe_exit, kill_group
from simsift.simulators.simulator import Run, Simulator, Stopped, failure

# Forking hands over lambdas and notebook functions, which cannot be pickled. It is safe on
# Linux only.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
# One fork at a time, so that no child inherits the far end of another's pipe.
_starting = threading.Lock()


class ChildSimulator(Simulator):
    def __init__(self, inner: Simulator, timeout: float | None) -> None:
        self.vectorized = inner.vectorized
        self._inner = inner
        self._timeout = timeout
        self._closed = False
        self._start()

    def _start(self) -> None:
        context: Any = multiprocessing.get_context(START_METHOD)
        with _starting:
            if self._closed:
                raise Stopped
            self._pipe, far_end = context.Pipe()
            inherited = self._pipe if START_METHOD == "fork" else None
            process = context.Process(target=_serve, args=(self._inner, far_end, inherited))
            try:
                process.start()
            except (pickle.PicklingError, AttributeError, TypeError) as error:
                raise SimulatorError(
                    "On this system a model runs in other processes only if it is a function "
                    f"at the top level of a file: {error}"
                ) from error
            self._process = process
            far_end.close()
        self._ready = False

    def run(self, runs: Sequence[Run]) -> list[Outcome]:
        try:
            if not self._ready:
                # Importing the model is not part of a run's time.
                self._ready = self._receive(None)
            self._pipe.send(runs)
            reply = self._receive(self._timeout)
        except TimeoutError:
            self._end()
            reason = f"No result within {self._timeout:g} seconds."
        except (EOFError, OSError):
            self._end()
            reason = f"The model's process {describe_exit(self._process.exitcode)}."
            if not self._ready and not self._closed:
                raise SimulatorError(
                    f'{reason} Does the script call simsift under `if __name__ == "__main__":`?'
                ) from None
        else:
            if isinstance(reply, SimulatorError):
                raise reply
            return list(reply)
        self._pipe.close()
        self._start()
        return [failure(reason)] * len(runs)

    def _receive(self, timeout: float | None) -> Any:
        ready = wait([self._pipe, self._process.sentinel], timeout)
        if not ready:
            raise TimeoutError
        if self._pipe not in ready:
            raise EOFError
        return self._pipe.recv()

    def _end(self) -> None:
        with _starting:
            if self._process.exitcode is None:
                kill_group(self._process)
            self._process.join()

    def close(self) -> None:
        self._closed = True
        self._end()


def _serve(simulator: Simulator, pipe: Connection, parent_end: Connection | None) -> None:
    if parent_end is not None:
        parent_end.close()
    # Ctrl-C is the parent's to handle; it then ends this group, and what the model started.
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    else:
        os.setpgid(0, 0)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # Forked children would otherwise all draw the same numbers from NumPy's global generator.
    if "numpy.random" in sys.modules:
        sys.modules["numpy.random"].seed()
    with suppress(EOFError, ConnectionError):
        pipe.send(True)
        while True:
            reply: list[Outcome] | SimulatorError
            try:
                reply = simulator.run(pipe.recv())
            except SimulatorError as error:
                reply = error
            # This process is ended by a kill, which would lose what the model printed.
            sys.stdout.flush()
            pipe.send(reply)
