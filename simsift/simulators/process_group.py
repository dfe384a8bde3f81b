"""End a simulator's process together with those it started, and say how one ended."""

import os
import signal
import sys
from contextlib import suppress
from typing import Protocol

# On Windows Ctrl-C does not break into a wait, so the main thread must wake to see it.
WAKE_SECONDS = 0.1 if sys.platform == "win32" else None
# How long Windows may take to let go of an ended process's files.
RELEASE_SECONDS = 5
# Windows gives a crash a status from here up, which is looked up in hexadecimal.
FIRST_NT_ERROR = 0xC000_0000


class Process(Protocol):
    @property
    def pid(self) -> int: ...

    def kill(self) -> None: ...


def kill_group(leader: Process) -> None:
    if sys.platform == "win32":
        kill_tree(leader.pid)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader.pid, signal.SIGKILL)
    leader.kill()


def kill_tree(pid: int) -> None:
    """End a process and its descendants. Each is halted first, so that it starts no more."""
    import psutil

    family = []
    with suppress(psutil.Error):
        family.append(psutil.Process(pid))
    for process in family:
        with suppress(psutil.Error):
            process.suspend()
        with suppress(psutil.Error):
            family += process.children()
    for process in reversed(family):
        with suppress(psutil.Error):
            process.kill()
    if sys.platform == "win32":
        with suppress(psutil.Error):
            psutil.wait_procs(family, RELEASE_SECONDS)


def describe_exit(status: int) -> str:
    if status >= FIRST_NT_ERROR:
        return f"exited with status {status - 2**32} (0x{status:X})"
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"
