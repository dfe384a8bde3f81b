"""Databases that earlier releases wrote must open whole, and their jobs must finish."""

import gzip
import json
import sqlite3
from pathlib import Path

import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import MetaData, create_engine

from simsift.app.dashboard.gathering import gather
from simsift.app.dashboard.report import render
from simsift.insight.explain import TROUBLE
from simsift.jobs import claims, controls, keys, leases, listings, tries
from simsift.jobs.database import Database
from simsift.jobs.insight import insight
from simsift.jobs.migrate import SCRIPTS
from simsift.jobs.store import Ref
from simsift.jobs.tables import REVISION

FOLDER = Path(__file__).with_name("released")


def assert_shown(store, ref):
    facts = gather(store, ref)
    facts.insight = insight(store, ref)
    assert TROUBLE not in facts.insight["reasons"].values()
    assert "The decision" in render(facts, False).html


def restore(file, revision, url):
    """Copy the fixture into an empty database of its own schema."""
    source, target, config = create_engine(f"sqlite:///{file}"), Database(url), Config()
    schema = MetaData()
    schema.reflect(source)
    config.set_main_option("script_location", str(SCRIPTS))
    with source.connect() as old, target.write() as new:
        config.attributes["connection"] = new
        command.upgrade(config, revision)
        for table in schema.sorted_tables:
            rows = old.execute(table.select()).all()
            target.insert(new, table, rows if table.name != "alembic_version" else [])


@pytest.mark.parametrize("revision", sorted({REVISION, *(f.name[:4] for f in FOLDER.glob("*.gz"))}))
def test_a_released_database_opens_whole_and_its_jobs_finish(
    revision, database_url, tmp_path, open_bench
):
    file = tmp_path / "simsift.db"
    file.write_bytes(gzip.decompress((FOLDER / f"{revision}.sqlite.gz").read_bytes()))
    old = sqlite3.connect(file)
    jobs = old.execute("SELECT pk, id, name, result FROM jobs").fetchall()
    ledger = old.execute("SELECT job, id, seed, outputs FROM runs ORDER BY id").fetchall()
    old.close()
    if not database_url.startswith("sqlite"):
        restore(file, revision, database_url)
    bench = open_bench(database_url)
    assert len(jobs) >= 6 and keys.required(bench.store.database)
    bench.queued = claims.due(bench.store, 100)
    for pk, job_id, name, result in jobs:
        ref = Ref(job_id, "default")
        if name == "finished":
            assert bench.view(ref)["result"] == json.loads(result)
            assert_shown(bench.store, ref)
            controls.extend(bench.store, ref, 100, None)
        if bench.store.get(ref).status == "paused":
            controls.resume(bench.store, ref)
        leases.release(bench.store, pk, None, None)
        # What a long search does on its way is the same in either database, so once is enough.
        job = bench.advance(ref, rounds=10**9 if bench.store.database.sqlite else 6)
        if not job["done"] and job["solver"] == "auto":
            controls.stop(bench.store, ref)
        job = bench.advance(ref)
        assert job["status"] == "succeeded" and job["result"]["estimate"]["fresh"]
        assert job["result"]["replications"] <= job["progress"]["budget"]
        if bench.store.database.sqlite and revision == "0001":
            assert_shown(bench.store, ref)
        tried = tries.listing(bench.store, ref, 10, None).items
        assert [item["status"] for item in tried] == ["done"] * (name == "trying")
        assert bool(job["result"]["data"]) == (name == "reusing")
        runs = {run["id"]: run for run in listings.runs(bench.store, ref, 10_000, None).items}
        for _, run, seed, outputs in (row for row in ledger if row[0] == pk):
            assert (runs[run]["seed"], runs[run]["outputs"]) == (seed, json.loads(outputs))
