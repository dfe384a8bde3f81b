"""Copying every table from one database to another of either kind, and checking the copy."""

from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import BigInteger, Connection, Select, Table, literal, select

from simsift.jobs.database import Database

# Rows in memory at a time. Those of some tables can each hold megabytes.
ROWS, LARGE_ROWS = 2_000, 20
_LARGE = ("jobs", "specs", "checkpoints")


class CopyDiffers(OSError):
    pass


def copy(
    source: Connection, database: Database, target: Connection, table: Table, shift: int = 0
) -> int:
    """Into an empty table; returns the number of rows. `shift` is added to each job's number."""
    by = literal(shift, BigInteger)
    columns = [column + by if column.name in ("pk", "job") else column for column in table.c]
    count, digest = 0, 0
    for rows in _pages(source, table, select(*columns)):
        database.insert(target, table, rows)
        count, digest = count + len(rows), digest + _digest(rows)
    unseen = count
    for rows in _pages(target, table, select(table)):
        unseen, digest = unseen - len(rows), digest - _digest(rows)
    if unseen or digest:
        raise CopyDiffers(f'The table "{table.name}" reads back otherwise than it was written.')
    return count


def _pages(connection: Connection, table: Table, query: Select[Any]) -> Iterator[list[Any]]:
    size = LARGE_ROWS if table.name in _LARGE else ROWS
    with connection.execute(query.execution_options(yield_per=size)) as result:
        for rows in result.partitions():
            yield list(map(tuple, rows))


def _digest(rows: Sequence[tuple[Any, ...]]) -> int:
    """It does not depend on their order, and means something only within this process."""
    return sum(map(hash, rows))
