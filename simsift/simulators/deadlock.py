"""Telling a Linux process that can never go on from one that is only slow."""

import platform
from pathlib import Path

_FUTEX = {"x86_64": "202", "aarch64": "98", "riscv64": "98", "ppc64le": "221"}
_PRIVATE = 128


def deadlocked(pid: int, idle_thread: int | None) -> bool:
    """Whether each thread waits, with no time limit, on a lock that no other process can release.

    False wherever the system does not tell.
    """
    try:
        # Twice, since one thread may have woken another while they were being read.
        first = _waits(pid, idle_thread)
        return bool(first) and first == _waits(pid, idle_thread)
    except (OSError, ValueError, IndexError):
        return False


def _waits(pid: int, idle_thread: int | None) -> list[list[str]]:
    """Each thread's call and how often it has run; empty unless all are stuck."""
    found = []
    for thread in sorted(Path(f"/proc/{pid}/task").iterdir()):
        if thread.name != str(idle_thread):
            call = (thread / "syscall").read_text().split()
            if call[0] != _FUTEX.get(platform.machine()):
                return []
            operation, time_limit = int(call[2], 16), int(call[4], 16)
            if time_limit or not operation & _PRIVATE:
                return []
            status = (thread / "status").read_text().splitlines()
            found.append(call + [line for line in status if "ctxt_switches" in line])
    return found
