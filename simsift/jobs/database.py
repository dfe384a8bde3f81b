"""Connections and transactions, alike on SQLite and Postgres."""

import re
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from functools import lru_cache
from math import inf
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, StaticPool, Table, create_engine, event, exc, make_url

from simsift.jobs.errors import SetupError, Unavailable

POOL_SIZE = 16
LOCK_SECONDS = 30
# Below this many rows, COPY's extra round trips cost more than they save.
COPY_ROWS = 8


def parse_url(text: str) -> URL:
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        url = URL.create("unknown")
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise SetupError("SIMSIFT_DATABASE_URL must be sqlite:///FILE or postgresql://…")
    return url.set(drivername="sqlite", database=str(Path(url.database or "").expanduser()))


class Database:
    def __init__(self, url: str | None, idle_seconds: float = 30, sync_seconds: float = 0) -> None:
        """With no `url` it is in memory, where all threads take turns on one connection.

        Postgres ends a transaction left idle for `idle_seconds`, as a frozen process's is. A
        commit does not wait for the disk if another has within `sync_seconds`.
        """
        self.in_memory = url is None
        self.url = URL.create("sqlite") if url is None else parse_url(url)
        self.sqlite = self.url.drivername == "sqlite"
        self._idle_seconds, self._sync_seconds, self._synced_at = idle_seconds, sync_seconds, -inf
        self._turn = threading.RLock() if self.in_memory else nullcontext()
        pool = {"pool_size": POOL_SIZE, "pool_use_lifo": True}
        if self.sqlite:
            options: dict[str, Any] = {"timeout": LOCK_SECONDS, "check_same_thread": False}
        else:
            options = {"connect_timeout": 3, "keepalives_idle": 10, "tcp_user_timeout": 20_000}
        self.engine = create_engine(
            self.url,
            connect_args=options,
            # Transactions are begun here, so that a lone read needs none.
            isolation_level="AUTOCOMMIT",
            **({"poolclass": StaticPool} if self.in_memory else pool),
            pool_reset_on_return=None,
            hide_parameters=True,
        )
        event.listen(self.engine, "connect", self._prepare)
        self._away: tuple[type[Exception], ...] = (
            exc.OperationalError,
            exc.InterfaceError,
            exc.TimeoutError,
            self.engine.dialect.loaded_dbapi.OperationalError,
        )
        # SQLite's own waiting sleeps in growing steps; this queues a process's writers instead.
        self._writer = threading.Lock()
        self._kept: Connection | None = None

    def _prepare(self, driver: Any, record: Any) -> None:
        if not self.sqlite:
            # Every query here has an index, but the planner's statistics lag behind a busy queue.
            driver.execute(
                "SET enable_seqscan = off; SET enable_bitmapscan = off; SET jit = off; "
                f"SET idle_in_transaction_session_timeout = {int(1000 * self._idle_seconds)}; "
                f"SET lock_timeout = {1000 * LOCK_SECONDS}"
            )

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Each statement sees all that was committed before it. Raises Unavailable."""
        try:
            with self._turn, self.engine.connect() as connection:
                try:
                    yield connection
                except self._away:
                    if not self.in_memory:
                        connection.invalidate()  # SQLAlchemy has not seen what `direct` met.
                    raise
        except self._away as error:
            raise Unavailable(_reason(error)) from error
        except exc.DBAPIError as error:
            if error.connection_invalidated:
                raise Unavailable(_reason(error)) from error
            raise

    @contextmanager
    def write(self, durable: bool = True) -> Iterator[Connection]:
        """One transaction. Only leases, whose loss costs nothing but time, are not `durable`."""
        if self.sqlite and not self._writer.acquire(timeout=LOCK_SECONDS):
            raise Unavailable("The database is busy.")
        try:
            with self.read() as connection:
                driver: Any = connection.connection.driver_connection
                try:
                    self._begin(connection, durable)
                    yield connection
                    driver.commit()
                except BaseException:
                    self._abandon(connection, driver)
                    raise
        finally:
            if self.sqlite:
                self._writer.release()

    def jot(self, sql: str, values: Mapping[str, Any]) -> None:
        """Commit one statement at the least cost, not waiting for the disk. Raises Unavailable."""
        with self._writer:
            try:
                if self._kept is None:
                    self._kept = self.engine.connect()
                    if self.sqlite:
                        self._kept.exec_driver_sql("PRAGMA synchronous = NORMAL")
                        self._kept.info["durable"] = False
                direct(self._kept, sql, values)
            except self._away as error:
                self._let_go()
                raise Unavailable(_reason(error)) from error

    def _let_go(self) -> None:
        if (kept := self._kept) is not None:
            self._kept = None
            kept.invalidate()
            kept.close()

    def _begin(self, connection: Connection, durable: bool) -> None:
        if durable and self._sync_seconds:
            durable = (now := time.monotonic()) - self._synced_at >= self._sync_seconds
            self._synced_at = now if durable else self._synced_at
        if not self.sqlite:
            relax = "" if durable else "; SET LOCAL synchronous_commit = off"
            connection.exec_driver_sql("BEGIN" + relax)
            return
        driver: Any = connection.connection.driver_connection
        if connection.info.get("durable") != durable:
            driver.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            connection.info["durable"] = durable
        # A transaction that reads first and then writes would fail at once, busy timeout or not.
        driver.execute("BEGIN IMMEDIATE")

    def _abandon(self, connection: Connection, driver: Any) -> None:
        try:
            driver.rollback()
        except self.engine.dialect.loaded_dbapi.Error:
            connection.invalidate()

    def insert(self, connection: Connection, table: Table, rows: Sequence[Sequence[Any]]) -> None:
        """Add rows, each with a value for every column in order, by the driver's fastest way."""
        if not rows:
            return
        driver: Any = connection.connection.driver_connection
        target = f"{table.name} ({', '.join(table.columns.keys())})"
        if self.sqlite:
            marks = ", ".join("?" * len(table.columns))
            driver.executemany(f"INSERT INTO {target} VALUES ({marks})", rows)
        elif len(rows) < COPY_ROWS:
            marks = ", ".join([f"({', '.join(['%s'] * len(table.columns))})"] * len(rows))
            driver.execute(f"INSERT INTO {target} VALUES {marks}", [v for r in rows for v in r])
        else:
            with driver.cursor() as cursor, cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)

    def ping(self) -> None:
        with self.read() as connection:
            connection.exec_driver_sql("SELECT version_num FROM alembic_version").all()

    def close(self) -> None:
        self._let_go()
        self.engine.dispose()


def direct(connection: Connection, sql: str, values: Mapping[str, Any]) -> Any:
    """Run SQL with `:name` parameters on the driver itself, and return its cursor.

    For the statements of every tell and step, where SQLAlchemy's layers cost more than the query.
    Two words differ by database: FOR UPDATE, and `IN :name` with a list of whole numbers.
    """
    driver: Any = connection.connection.driver_connection
    sqlite = connection.dialect.name == "sqlite"
    if sqlite and " IN :" in sql:
        values = {k: str(v) if isinstance(v, list) else v for k, v in values.items()}
    return driver.execute(_dialect(sql, sqlite), values)


@lru_cache(maxsize=1024)
def _dialect(sql: str, sqlite: bool) -> str:
    if sqlite:
        sql = re.sub(r" IN (:\w+)", r" IN (SELECT value FROM json_each(\1))", sql)
        return sql.removesuffix(" FOR UPDATE")
    sql = re.sub(r" IN (:\w+)", r" = ANY(CAST(\1 AS bigint[]))", sql)
    return re.sub(r":(\w+)", r"%(\1)s", sql)


def _reason(error: Exception) -> str:
    lines = str(getattr(error, "orig", None) or error).strip().splitlines()
    return lines[0] if lines else type(error).__name__
