"""Whether a database would take a result now. Nothing in it is changed to find out."""

import os
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

from simsift.jobs import postgres
from simsift.jobs.database import Database, direct
from simsift.jobs.errors import FULL, READ_ONLY, Unavailable

ROOM_BYTES = 2**18
# A small write may fit where a real one did not, so a real one's failure counts for this long.
REMEMBERED_SECONDS = 5
_IDLE_WRITE = "UPDATE jobs SET version = version WHERE pk = 0"


def require_writable(database: Database) -> None:
    """Raises Unavailable, with the cause."""
    database.ping()
    if time.monotonic() - database.full_at < REMEMBERED_SECONDS:
        raise Unavailable("A write has just found no room.", FULL)
    if not database.sqlite:
        with database.write(durable=False) as connection:
            direct(connection, _IDLE_WRITE, {})
            connection.exec_driver_sql(postgres.SPILL)
    elif not database.in_memory:
        _try_file(Path(database.name))


def _try_file(path: Path) -> None:
    # On a connection that does not wait: if another is writing, the file can be written.
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=rw", 0, uri=True)) as connection:
            connection.execute(_IDLE_WRITE)
    except sqlite3.Error as error:
        if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
            read_only = error.sqlite_errorname.startswith("SQLITE_READONLY")
            raise Unavailable(str(error), READ_ONLY if read_only else None) from error
    try:
        with tempfile.TemporaryFile(dir=path.parent) as file:
            file.write(os.urandom(ROOM_BYTES))  # Zeros would take no room where files are packed.
    except OSError as error:
        raise Unavailable(
            str(error), FULL if os.access(path.parent, os.W_OK) else READ_ONLY
        ) from error
