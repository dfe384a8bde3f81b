"""A job's runs and designs as CSV, and results from a table."""

import json
import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

from sqlalchemy import select

from simsift.jobs import listings, tables, telling
from simsift.jobs.database import Database
from simsift.jobs.leases import Grant
from simsift.jobs.paging import Page
from simsift.jobs.specs import sized_problem, stored_spec
from simsift.jobs.store import Ref, Store
from simsift.problem.elements import flattened
from simsift.problem.errors import Fault, SpecError
from simsift.problem.outline import Outline
from simsift.tables.designs import TITLE, DesignColumns
from simsift.tables.results import read_results
from simsift.tables.vectors import output_columns
from simsift.tables.writing import csv_lines, distinct_names

PAGE = 2_000
# Spreadsheets hold 16,384 columns.
MAX_OUTPUT_COLUMNS = 10_000


@lru_cache(maxsize=64)
def _layout(database: Database, pk: int) -> DesignColumns:
    return DesignColumns(Outline(stored_spec(database, pk)))


def offered(store: Store, grant: Grant) -> str:
    runs = ({"id": r.id, "seed": r.seed, "design": json.loads(r.design)} for r in grant.runs)
    return "".join(csv_lines(*_layout(store.database, grant.job.pk).offered(runs)))


def tell(store: Store, ref: Ref, data: bytes) -> telling.Receipt:
    job = store.get(ref)
    given = _layout(store.database, job.pk).names
    rows = read_results(data, json.loads(job.outputs), given, store.settings.limits)
    results = [result for _, result in rows]
    seeds = {r["id"]: r.pop("seed") for r in results if "seed" in r}
    try:
        return telling.tell(store, ref, results, seeds=seeds)
    except SpecError as error:
        faults = []
        for pointer, detail in error.problems:
            place = re.match(r"/results/(\d+)", pointer)
            faults.append(Fault("", f"Row {rows[int(place[1])][0]}: {detail}" if place else detail))
        raise SpecError(faults) from None


def _stream(
    header: list[str],
    fetch: Callable[[str | None], Page],
    row: Callable[[dict[str, Any]], list[Any]],
) -> Iterator[str]:
    """The table in pieces; no connection is held between them."""
    # The mark makes Excel read names outside ASCII as UTF-8.
    yield "\ufeff" * (not "".join(header).isascii()) + next(csv_lines(header, ()))
    cursor = None
    while True:
        items, cursor = fetch(cursor)
        yield "".join(list(csv_lines((), map(row, items)))[1:])
        if cursor is None:
            return


def runs_csv(store: Store, ref: Ref) -> Iterator[str]:
    job = store.get(ref)
    layout, told = _layout(store.database, job.pk), _told(store, job.pk)
    outputs = output_columns(json.loads(job.outputs), told, MAX_OUTPUT_COLUMNS)[:MAX_OUTPUT_COLUMNS]
    before = ["id", "seed", "replication", *[TITLE] * bool(layout.outline.titles)]
    after = ["error", "worker"]
    given, results = distinct_names(before + after, ("variable", layout.names), ("output", outputs))

    def row(run: dict[str, Any]) -> list[Any]:
        values = [*layout.cells(run["design"]), *map(flattened(run["outputs"]).get, outputs)]
        return [*map(run.get, before), *values, *map(run.get, after)]

    header = before + given + results + after
    return _stream(header, lambda cursor: listings.runs(store, ref, PAGE, cursor), row)


def _told(store: Store, pk: int) -> Iterator[dict[str, Any]]:
    """Every run's outputs."""
    runs, last = tables.runs.c, 0
    while True:
        query = select(runs.id, runs.outputs).where(runs.job == pk, runs.id > last)
        with store.database.read() as connection:
            rows = connection.execute(query.order_by(runs.id).limit(PAGE)).all()
        if not rows:
            return
        yield from json.loads(f"[{','.join(row.outputs for row in rows)}]")
        last = rows[-1].id


def designs_csv(store: Store, ref: Ref) -> Iterator[str]:
    pk = store.get(ref).pk
    layout = DesignColumns(_layout(store.database, pk).outline, inputs=False)
    others = [measure.text for measure in sized_problem(store.database, pk).measures[1:]]
    before = ["number", *["name"] * bool(layout.outline.titles)]
    own = ["estimate", "low", "high", "replications", "feasible"]
    variables, measures = distinct_names(
        before + own, ("variable", layout.names), ("estimate", others)
    )

    def row(item: dict[str, Any]) -> list[Any]:
        ends = map((item["estimate"] or {}).get, ("value", "low", "high"))
        values = item["values"][1:] or [None] * len(others)
        design = [*map(item.get, before), *layout.cells(item["design"])]
        return [*design, *ends, item["replications"], item["feasible"], *values]

    header = [*before, *variables, *own, *measures]
    return _stream(header, lambda cursor: listings.designs(store, ref, "rank", PAGE, cursor), row)
