"""Bringing a database to this release's schema."""

import sqlite3
import time
from collections.abc import Callable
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
    where = database.url.set(query={}).render_as_string(hide_password=True)
    try:
        if database.sqlite:
            Path(database.url.database or "").parent.mkdir(parents=True, exist_ok=True)
        with database.read() as connection:
            found = _revision(connection)
            if database.sqlite:
                _use_wal(connection)
        if found is None and create:
            create(database)
        elif found != REVISION:
            _upgrade(database)
    except (Unavailable, OSError, exc.DatabaseError, sqlite3.DatabaseError) as error:
        reason = str(getattr(error, "orig", error)).splitlines()[0]
        raise SetupError(f"The database {where} cannot be opened: {reason}") from None
    return REVISION


def _revision(connection: Connection) -> str | None:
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


def _upgrade(database: Database) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
    with database.write() as connection:
        if not database.sqlite:
            connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({ADVISORY_LOCK})")
        # Alembic leaves the commit to the caller where a transaction has begun.
        _revision(connection)
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
