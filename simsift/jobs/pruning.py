"""Removing old jobs, in short transactions with pauses between them for other writers."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

from sqlalchemy import Row, select

from simsift.jobs import removal, tables
from simsift.jobs.database import LOCK_SECONDS, Database, direct
from simsift.jobs.errors import NotFound
from simsift.jobs.job import ACTIVE, DELETED
from simsift.jobs.store import Change, Store

INCREMENTAL = 2
# Rewriting a file with this much in it holds writers up for about a second at most.
QUICK_BYTES = 32 * 2**20


def ended_before(database: Database, moment: float) -> list[Row[Any]]:
    """Oldest first."""
    jobs = tables.jobs.c
    query = select(jobs.pk, jobs.id, jobs.project, jobs.name, jobs.status, jobs.finished_at)
    query = query.add_columns((jobs.told + jobs.tried).label("runs"))
    old = jobs.status.not_in([*ACTIVE, DELETED]), jobs.finished_at < moment
    with database.read() as connection:
        return list(connection.execute(query.where(*old).order_by(jobs.finished_at)))


@contextmanager
def _giving_way() -> Iterator[None]:
    """SQLite has no queue: a waiting writer gets in only if it looks while the file is free."""
    began = time.monotonic()
    yield
    time.sleep(time.monotonic() - began)


def remove(store: Store, pk: int, moment: float) -> bool:
    """False if it has been extended or deleted meanwhile."""
    try:
        with _giving_way(), store.change(pk) as change:
            job = change.job
            if job.status == DELETED or not job.done or (job.finished_at or 0) >= moment:
                return False
            removal.forget(change)
            _keep_servers_out(store, change)
    except NotFound:
        return False
    _purge(store, pk)
    return True


def tidy(store: Store) -> bool:
    """Finish interrupted deletions, and give space back. False if SQLite cannot do that yet."""
    jobs = tables.jobs.c
    with store.database.read() as connection:
        pks = connection.scalars(select(jobs.pk).where(jobs.status == DELETED)).all()
    for pk in pks:
        _purge(store, pk)
    return not store.database.sqlite or _shrink(store.database)


def _keep_servers_out(store: Store, change: Change) -> None:
    """They would not pause. They finish the work only if this process dies."""
    change.job.due_at = change.now + store.settings.step_lease_seconds


def _purge(store: Store, pk: int) -> None:
    with suppress(NotFound):
        while True:
            with _giving_way(), store.change(pk, durable=False) as change:
                removal.purge(change)
                _keep_servers_out(store, change)


def _pragma(database: Database, name: str) -> int:
    with database.read() as connection:
        return int(direct(connection, f"PRAGMA {name}", {}).fetchone()[0])


def _shrink(database: Database) -> bool:
    """False if it must wait until nobody else has the file open."""
    if _pragma(database, "auto_vacuum") == INCREMENTAL:
        while _pragma(database, "freelist_count"):
            with _giving_way(), database.write(durable=False) as connection:
                removal.release_pages(connection)
    elif _pragma(database, "freelist_count") and not _rewrite(database):
        return False
    # Waiting for a reader here would keep writers out, so a log that is in use is left as it is.
    with closing(sqlite3.connect(database.name, 0.2)) as own:
        own.execute("PRAGMA wal_checkpoint(PASSIVE)")
        own.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return True


def _rewrite(database: Database) -> bool:
    """A file from an earlier release can shrink only after it has once been rewritten whole."""
    used = _pragma(database, "page_count") - _pragma(database, "freelist_count")
    quick = used * _pragma(database, "page_size") <= QUICK_BYTES
    database.close()
    with closing(sqlite3.connect(database.name, LOCK_SECONDS * quick)) as own:
        try:
            if not quick:  # This is refused while any other connection is open.
                own.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
            own.executescript("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname.startswith("SQLITE_BUSY"):
                return False
            raise
    return True
