"""Bringing a database to this release's schema."""

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Connection, exc, inspect

from simsift.jobs.database import LOCK_SECONDS, Database
from simsift.jobs.errors import SetupError, Unavailable
from simsift.jobs.tables import REVISION, metadata
from simsift.problem.errors import listing, quote

SCRIPTS = Path(__file__).parents[1] / "migrations"
# Any number will do, as long as every process that migrates uses the same.
ADVISORY_LOCK = 0x51351F7


def migrate(database: Database, create: Callable[[Database], None] | None = None) -> str:
    """Upgrade if need be, and return the revision. Any number of processes may try at once.

    `create` is a shorter way for an empty database.
    """
    with _opening(database):
        if database.sqlite:
            Path(database.url.database or "").parent.mkdir(parents=True, exist_ok=True)
        with database.read() as connection:
            found = revision_of(connection)
            if database.sqlite:
                if found is None:  # So that `removal` can give space back. Later is too late.
                    connection.exec_driver_sql("PRAGMA auto_vacuum = INCREMENTAL")
                _use_wal(connection)
        if found is None and create:
            create(database)
        elif found != REVISION:
            upgrade(database)
    return REVISION


@contextmanager
def _opening(database: Database) -> Iterator[None]:
    """Turns whatever keeps the database from being used into a SetupError."""
    try:
        yield
    except (Unavailable, OSError, exc.DatabaseError, sqlite3.DatabaseError) as error:
        reason = str(getattr(error, "orig", error)).splitlines()[0]
        raise SetupError(f"The database {database.name} cannot be opened: {reason}") from None


def existing_revision(database: Database) -> str | None:
    """None if it is empty or missing. Nothing is made or changed."""
    if not database.exists:
        return None
    with _opening(database), database.read() as connection:
        return revision_of(connection)


def require_revision(database: Database) -> str:
    if (found := existing_revision(database)) is None:
        raise SetupError(f"There is no simsift database at {database.name}.")
    return found


def revision_of(connection: Connection) -> str | None:
    """The database's revision, if it is one that this release can work from."""
    names, found = set(inspect(connection).get_table_names()), None
    if "alembic_version" in names:
        found = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    known = {script.name.split("_")[0] for script in (SCRIPTS / "versions").glob("*.py")}
    if found is not None and found not in known:
        raise SetupError(
            f"The database has the schema {quote(found)}, from a newer release than this one "
            f"(which has {quote(REVISION)}). It was left untouched. Upgrade simsift."
        )
    if found is None and (taken := names & metadata.tables.keys()):
        raise SetupError(f"The database holds another program's tables: {listing(sorted(taken))}.")
    return None if found is None else str(found)


def _use_wal(connection: Connection) -> None:
    # Changing the journal mode ignores the busy timeout.
    give_up = time.monotonic() + LOCK_SECONDS
    while True:
        try:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL").all()
            return
        except exc.OperationalError as error:
            if "locked" not in str(error) or time.monotonic() > give_up:
                raise
            time.sleep(0.05)


def upgrade(database: Database, revision: str = "head") -> None:
    from alembic import command
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
    with database.write(unhurried=True) as connection:
        if not database.sqlite:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({ADVISORY_LOCK})")
        # Alembic leaves the commit to the caller where a transaction has begun.
        revision_of(connection)
        config.attributes["connection"] = connection
        command.upgrade(config, revision)
