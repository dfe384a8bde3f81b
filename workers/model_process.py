"""A child process that runs one hosted run at a time, so a crash or a hang costs only that run."""

import os
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import IO, Any

from simsift.models.source import SourceError
from simsift.simulators.child_process import ChildProcess, Died
from simsift.simulators.hosted_service import HostedService
from simsift.simulators.process_group import describe_exit

STARTUP_SECONDS = 300
KEPT_OUTPUT = 1_000
# What a model prints is dropped at this size, so that a long run cannot fill the disk.
MAX_LOG_BYTES = 2**24


class ModelProcess:
    def __init__(self, files: Sequence[str], beat_seconds: float) -> None:
        self._files, self._beat_seconds = files, beat_seconds
        self._started: tuple[ChildProcess, IO[bytes]] | None = None
        self._opened = ExitStack()

    def run(
        self, request: dict[str, Any], timeout: float, beat: Callable[[], None]
    ) -> dict[str, Any]:
        """The run's outputs or its error. `beat` is called while it lasts, and may raise."""
        if self._started is None or not self._started[0].alive:
            self._started = self._start()
        process, log = self._started

        def tend() -> None:
            if log.seek(0, os.SEEK_END) > MAX_LOG_BYTES:
                log.truncate(0)
            beat()

        try:
            process.wait_ready(STARTUP_SECONDS, tend, self._beat_seconds)
            log.truncate(0)
            return dict(process.ask(request, timeout, tend, self._beat_seconds).value)
        except TimeoutError:
            reason = f"The model gave no result within {timeout:g} seconds."
        except Died as death:
            reason = f"The model's process {describe_exit(death.status)}."
        except SourceError as error:
            reason = str(error)
        except BaseException:
            self.close()
            raise
        log.seek(max(0, log.seek(0, os.SEEK_END) - KEPT_OUTPUT))
        printed = log.read(KEPT_OUTPUT).decode(errors="replace").strip()
        self.close()
        return {"error": f"{reason} It last printed: {printed}" if printed else reason}

    def _start(self) -> tuple[ChildProcess, IO[bytes]]:
        self.close()
        descriptor, path = tempfile.mkstemp(prefix="simsift-model-")
        self._opened.callback(_remove, path)
        log = self._opened.enter_context(os.fdopen(descriptor, "r+b", buffering=0))
        process = ChildProcess(HostedService(self._files, path), "fresh")
        self._opened.callback(process.end)
        return process, log

    def close(self) -> None:
        """End the process and any that it started."""
        self._started = None
        self._opened.close()


def _remove(path: str) -> None:
    with suppress(OSError):
        os.remove(path)
