"""What Postgres needs, whether it is reached directly, through a pooler, or on several hosts."""

import os
from typing import Any

from sqlalchemy import URL

from simsift.jobs.urls import Address

# Each gives way to the URL, and to libpq's own variable where it has one.
_DEFAULTS = {"connect_timeout": "3", "keepalives_idle": "10", "tcp_user_timeout": "20000"}
# Every query here has an index, but the planner's statistics lag behind a busy queue.
PLANNER: dict[str, Any] = {"enable_seqscan": "off", "enable_bitmapscan": "off", "jit": "off"}
# For work on whole tables. Numbers come with all their digits, whatever the server's default.
UNHURRIED = [
    "SET LOCAL idle_in_transaction_session_timeout = 0",
    "SET LOCAL statement_timeout = 0",
    "SET LOCAL enable_seqscan = on",
    "SET LOCAL extra_float_digits = 3",
]
# libpq gives no code when it passes a host over.
NO_WRITABLE_HOST = "session is read-only"
# A sort of this many rows needs a file, and so finds a full disk without changing anything.
SPILL = "SET LOCAL work_mem = 64; SELECT count(*) FROM generate_series(1, 20000)"


def engine_url(address: Address) -> URL:
    """Raises ValueError."""
    from psycopg import pq

    known = {option.keyword.decode(): option.envvar for option in pq.Conninfo.get_defaults()}
    query: dict[str, Any] = {}
    for name, value in address.options:
        if name not in known:
            raise ValueError(address.unknown(name))
        query[name] = [*query.get(name, ()), value] if name == "host" else value
    if not query.get("connect_timeout", "0").replace(".", "", 1).removeprefix("-").isdecimal():
        raise ValueError('Its "connect_timeout" must be a number of seconds.')
    if len(query.get("host", ())) == 1:
        query["host"] = query["host"][0]
    (host, port), *others = address.hosts
    if others:
        query.setdefault("host", ",".join(host for host, _ in address.hosts))
        query.setdefault("port", ",".join(str(port or "") for _, port in address.hosts))
    defaults = dict(_DEFAULTS)
    if isinstance(hosts := query.get("host", host), list) or "," in hosts:
        # Otherwise libpq would stay with the first host, even once that is a standby.
        defaults["target_session_attrs"] = "read-write"
    for name, value in defaults.items():
        if (known[name] or b"").decode() not in os.environ:
            query.setdefault(name, value)
    login = address.user or None, address.password or None
    return URL.create("postgresql+psycopg", *login, host or None, port, address.path or None, query)


def is_pooled(driver: Any) -> bool:
    """Whether other clients may get this session between two transactions.

    A pooler makes up the process id that it announces, since it must route cancellations itself.
    """
    (real,) = driver.execute("SELECT pg_backend_pid()").fetchone()
    return bool(real != driver.info.backend_pid)


def setting(values: dict[str, Any], local: bool) -> list[str]:
    return [f"SET {'LOCAL ' * local}{name} = {value}" for name, value in values.items()]
