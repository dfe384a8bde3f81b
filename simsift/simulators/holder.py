"""The name under which a process holds a lease. It tells others on its machine who that is."""

import os
import re
import secrets
import socket

HOST_LENGTH = 64


def holder_name(given: str | None = None, random_bytes: int = 2) -> str:
    """Leases are given back by name, so no two holders may ever share one."""
    host = (given or socket.gethostname())[:HOST_LENGTH]
    return f"{host}-{os.getpid()}-{secrets.token_hex(random_bytes)}"


def process_of(holder: str) -> int | None:
    """Its id, if the name is that of a process on this machine."""
    host = re.escape(socket.gethostname()[:HOST_LENGTH])
    named = re.match(host + r"-(\d{1,9})-[0-9a-f]", holder)
    return int(named[1]) if named else None
