"""Opening the database of a program that has no server: a file, a URL, or memory."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from sqlalchemy import URL, inspect

from simsift.jobs import tables
from simsift.jobs.database import LOCK_SECONDS, Database
from simsift.jobs.errors import SetupError
from simsift.jobs.migrate import migrate

Storage = str | os.PathLike[str]
# A commit outlasts a killed process at once. Waiting for the disk too, as a power cut needs, would
# slow a quick model severalfold, so that is done only this often.
SYNC_SECONDS = 0.25
SMALLEST_DATABASE = 512


def url_of(storage: Storage) -> str:
    """A file is checked first. Raises SetupError, and leaves it as it was."""
    if isinstance(storage, str) and "://" in storage:
        return storage
    if not os.fspath(storage).strip() or storage == ":memory:":
        raise SetupError("Give the name of a file to keep the jobs in, such as study.db.")
    path = Path(storage).expanduser().absolute()
    if path.is_dir():
        raise SetupError(f"{path} is a folder. Give the name of a file, such as study.db.")
    if path.exists() and (fault := _fault(path)):
        raise SetupError(f"{path} {fault} It was left untouched.")
    return URL.create("sqlite", database=str(path)).render_as_string()


def _fault(path: Path) -> str | None:
    foreign = "is not a simsift database"
    if 0 < path.stat().st_size < SMALLEST_DATABASE:
        return f"{foreign}, or is cut short."
    # Closing a connection that may write would move an unfinished log into the file.
    mode = "ro" if Path(f"{path}-wal").exists() else "rw"
    try:
        opened = sqlite3.connect(f"{path.as_uri()}?mode={mode}", LOCK_SECONDS, uri=True)
        with closing(opened) as connection:
            found = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
            names = {name for (name,) in found}
            if names and not names >= {"alembic_version", "jobs", "specs", "offers"}:
                return f"{foreign}: it holds another program's tables."
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.OperationalError as error:
        return f"cannot be opened: {error}."
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        if "not a database" in str(error):
            return f"{foreign}."
        verdict = str(error)
    if verdict != "ok":
        return f"is damaged ({verdict.splitlines()[-1]}). Go back to a copy, or use a new file."
    return None


def open_database(storage: Storage | None) -> Database:
    """At this release's schema. Raises SetupError."""
    if storage is None:
        _create(database := Database(None))
        return database
    database = Database(url_of(storage), sync_seconds=SYNC_SECONDS)
    try:
        migrate(database, _create if database.sqlite else None)
    except SetupError:
        database.close()
        raise
    return database


def _create(database: Database) -> None:
    """As the migrations would, without the half second that loading them takes."""
    with database.write() as connection:
        if not inspect(connection).has_table("alembic_version"):
            tables.metadata.create_all(connection)
            connection.exec_driver_sql(
                "CREATE TABLE alembic_version (version_num VARCHAR(32) NOT NULL PRIMARY KEY)"
            )
            connection.exec_driver_sql(f"INSERT INTO alembic_version VALUES ('{tables.REVISION}')")
