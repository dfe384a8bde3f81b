"""Behind a pooler, and while the database takes no writes."""

import time

import psycopg
import pytest
from sqlalchemy import event

from simsift.jobs import readiness, tables
from simsift.jobs.database import direct
from simsift.jobs.errors import READ_ONLY, Unavailable
from tests.api import LISTED, undisturbed
from tests.proxies import PgBouncer

CHANGED = "SELECT name FROM pg_settings WHERE source = 'session'"


def test_through_pgbouncer_a_job_finishes_and_leaves_nothing_in_the_session(
    postgres, installed, open_bench
):
    # Every client gets the same session, so whatever one leaves there meets the others.
    with installed(PgBouncer, postgres, sessions=1) as pooler:
        url = pooler.url(postgres.new_database())
        for bench in (open_bench(url), open_bench(url)):
            ref = bench.submit(LISTED)
            bench.drain()
            for _ in range(10):  # The driver would prepare a statement at its sixth use.
                bench.tell(ref, bench.ask(ref, 1))
            assert bench.advance(ref)["result"] == undisturbed(LISTED)
            readiness.require_writable(bench.store.database)
        with psycopg.connect(url) as stranger:
            assert {name for (name,) in stranger.execute(CHANGED)} <= {"application_name"}
            assert not stranger.execute("SELECT name FROM pg_prepared_statements").fetchall()
            assert not stranger.execute("SELECT 1 FROM pg_locks WHERE objsubid = 1").fetchall()


def test_postgres_reads_only_the_listed_rows_even_where_it_thinks_the_table_empty(
    postgres, open_bench
):
    database, ids = open_bench(postgres.new_database()).store.database, [*range(100, 120)]
    rows = [(1, run, 1, run, run, 0, 0.0, None, None, None) for run in range(500)]
    with database.write() as connection:
        database.insert(connection, tables.offers, rows)
        connection.execute(tables.offers.delete())
    with database.read() as connection:
        connection.exec_driver_sql("VACUUM (ANALYZE, TRUNCATE false) offers")
    query = "SELECT seed FROM offers WHERE job = :job AND id IN :ids"
    read = "SELECT pg_stat_get_xact_tuples_returned('offers_pkey'::regclass)"
    with database.write() as connection:
        database.insert(connection, tables.offers, rows)
        before = connection.exec_driver_sql(read).scalar()
        for _ in range(20):  # A prepared statement would get a plan for any list.
            assert [seed for (seed,) in direct(connection, query, {"job": 1, "ids": ids})] == ids
        assert connection.exec_driver_sql(read).scalar() - before < 20 * 2 * len(ids)


def test_no_read_only_session_stays_in_the_pool(postgres, open_bench):
    bench = open_bench(url := postgres.new_database())
    database, alter = bench.store.database, f"ALTER DATABASE {url.rsplit('/')[-1]}"
    postgres.query(f"{alter} SET default_transaction_read_only = on")
    database.close()
    with database.read(), database.read(), database.read():
        pass  # These sessions stay read-only for life.
    postgres.query(f"{alter} RESET default_transaction_read_only")
    with pytest.raises(Unavailable) as caught:
        bench.submit(LISTED)
    assert caught.value.cause == READ_ONLY
    assert bench.advance(bench.submit(LISTED), rounds=1)["status"] == "running"


def test_a_connection_is_had_even_if_others_fail_while_it_is_opened(postgres, open_bench):
    database = open_bench(postgres.new_database()).store.database

    @event.listens_for(database.engine, "connect")
    def another_fails(*_):
        database._stale_before = time.monotonic()

    another_fails()
    with database.read() as connection:
        assert connection.exec_driver_sql("SELECT 1").scalar() == 1


def test_a_read_only_sqlite_file_is_not_ready(tmp_path, open_bench):
    bench = open_bench(f"sqlite:///{tmp_path}/a.db")
    readiness.require_writable(database := bench.store.database)
    database.close()
    with open(database.name, "r+b") as file:  # Its mode would not stop root.
        file.seek(18)
        file.write(b"\3")  # SQLite only reads a file with a later "write version".
    for attempt in (lambda: readiness.require_writable(database), lambda: bench.submit(LISTED)):
        with pytest.raises(Unavailable) as caught:
            attempt()
        assert caught.value.cause == READ_ONLY
