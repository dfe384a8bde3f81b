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
from simsift.jobs.specs import cached_problem, stored_spec
from simsift.jobs.store import Ref, Store
from simsift.problem.errors import Fault, SpecError
from simsift.tables.results import read_results
from simsift.tables.writing import csv_lines, distinct_names

PAGE = 2_000
# Spreadsheets hold 16,384 columns.
MAX_OUTPUT_COLUMNS = 10_000


@lru_cache(maxsize=64)
def _variables(database: Database, pk: int) -> list[str]:
    spec = stored_spec(database, pk)
    listed = (name for design in spec.alternatives for name in design)
    return [v.name for v in spec.variables or ()] or list(dict.fromkeys(listed))


def offered(store: Store, grant: Grant) -> str:
    names = _variables(store.database, grant.job.pk)
    (shown,) = distinct_names(("id", "seed"), ("variable", names))
    rows = ([run.id, run.seed, *map(json.loads(run.design).get, names)] for run in grant.runs)
    return "".join(csv_lines(["id", "seed", *shown], rows))


def tell(store: Store, ref: Ref, data: bytes) -> telling.Receipt:
    job = store.get(ref)
    variables = _variables(store.database, job.pk)
    rows = read_results(data, json.loads(job.outputs), variables, store.settings.limits)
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
    names, outputs = _variables(store.database, job.pk), _outputs(store, job.pk, job.outputs)
    before, after = ["id", "seed", "replication"], ["error", "worker"]
    variables, results = distinct_names(before + after, ("variable", names), ("output", outputs))

    def row(run: dict[str, Any]) -> list[Any]:
        values = [*map(run["design"].get, names), *map(run["outputs"].get, outputs)]
        return [*map(run.get, before), *values, *map(run.get, after)]

    header = before + variables + results + after
    return _stream(header, lambda cursor: listings.runs(store, ref, PAGE, cursor), row)


def _outputs(store: Store, pk: int, needed: str) -> list[str]:
    """Every output that any run has told."""
    runs, names, last = tables.runs.c, dict.fromkeys(json.loads(needed)), 0
    while len(names) < MAX_OUTPUT_COLUMNS:
        query = select(runs.id, runs.outputs).where(runs.job == pk, runs.id > last)
        with store.database.read() as connection:
            rows = connection.execute(query.order_by(runs.id).limit(PAGE)).all()
        if not rows:
            break
        for outputs in json.loads(f"[{','.join(row.outputs for row in rows)}]"):
            names.update(outputs)
        last = rows[-1].id
    return list(names)[:MAX_OUTPUT_COLUMNS]


def designs_csv(store: Store, ref: Ref) -> Iterator[str]:
    problem = cached_problem(store.database, store.get(ref).pk)
    names, others = problem.space.naming.names, [m.text for m in problem.measures[1:]]
    own = ["estimate", "low", "high", "replications", "feasible"]
    variables, measures = distinct_names(
        ["number", *own], ("variable", names), ("estimate", others)
    )

    def row(item: dict[str, Any]) -> list[Any]:
        ends = map((item["estimate"] or {}).get, ("value", "low", "high"))
        values = item["values"][1:] or [None] * len(others)
        design = map(item["design"].get, names)
        return [item["number"], *design, *ends, item["replications"], item["feasible"], *values]

    header = ["number", *variables, *own, *measures]
    return _stream(header, lambda cursor: listings.designs(store, ref, "rank", PAGE, cursor), row)
