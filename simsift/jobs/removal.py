"""Deleting a job: it is gone at once, and its rows follow in batches that block nobody."""

from sqlalchemy import Column, Connection, Table, select

from simsift.jobs import tables
from simsift.jobs.database import direct
from simsift.jobs.job import DELETED
from simsift.jobs.store import Change, Ref, Store

# The rows of a table, and the pages of a SQLite file, that go in one transaction.
BATCH, PAGES = 2_000, 250

_LONG: list[tuple[Table, Column[int]]] = [
    (tables.runs, tables.runs.c.id),
    (tables.designs, tables.designs.c.number),
    (tables.data, tables.data.c.id),
    (tables.tries, tables.tries.c.number),
    (tables.offers, tables.offers.c.id),
    (tables.events, tables.events.c.id),
]


def delete(store: Store, ref: Ref) -> None:
    with store.change(ref) as change:
        forget(change)
        purge(change)


def forget(change: Change) -> None:
    change.end_lease()
    change.job.status = DELETED
    change.documents["idempotency_key"] = None
    change.topics |= {"events", "status", "runs"}


def purge(change: Change) -> None:
    """Remove one batch of a deleted job's rows, and ask for a step if more remain."""
    _delete_some(change)
    if change.database.sqlite:
        release_pages(change.connection)


def release_pages(connection: Connection) -> None:
    """Shorten a SQLite file by some of its free pages, if it was made so that it can."""
    (free,) = direct(connection, "PRAGMA freelist_count", {}).fetchone()
    # Python's driver may take only the first step of this statement, which frees one page.
    for _ in range(min(free, PAGES)):
        direct(connection, "PRAGMA incremental_vacuum(1)", {}).close()


def _delete_some(change: Change) -> None:
    pk, execute = change.job.pk, change.connection.execute
    for table, number in _LONG:
        own = table.c.job == pk
        edge = execute(select(number).where(own).order_by(number).offset(BATCH).limit(1)).scalar()
        execute(table.delete().where(own, *([] if edge is None else [number < edge])))
        if edge is not None:
            change.schedule()
            return
    for table in (tables.simulators, tables.checkpoints, tables.specs):
        execute(table.delete().where(table.c.job == pk))
    execute(tables.jobs.delete().where(tables.jobs.c.pk == pk))
