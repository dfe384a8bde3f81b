"""End a simulator's process together with those it started, and say how one ended."""

import os
import signal
import sys
from contextlib import suppress
from typing import Protocol


class Process(Protocol):
    @property
    def pid(self) -> int: ...

    def kill(self) -> None: ...


def kill_group(leader: Process) -> None:
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader.pid, signal.SIGKILL)
    leader.kill()


def describe_exit(status: int) -> str:
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"
