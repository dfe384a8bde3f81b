"""A job's earlier runs. Those that it reuses are copied, so deleting their job breaks nothing."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from sqlalchemy import Connection, Row, func, select

from simsift.jobs import tables
from simsift.jobs.database import Database, direct
from simsift.jobs.errors import NotFound
from simsift.jobs.job import Job
from simsift.jobs.paging import Page, page
from simsift.jobs.run_inputs import inputs_of
from simsift.jobs.store import Ref, Store, dumps, find
from simsift.problem.data import PastRun
from simsift.problem.errors import SpecError, quote
from simsift.problem.limits import over
from simsift.problem.spec import JobSpec

PAGE = 10_000
# A larger constant is not copied into each reused run.
MAX_CONSTANT_BYTES = 200
_data = tables.data.c
_DATA = f"""
    SELECT id, design, outputs, seed, source FROM data
    WHERE job = :job AND id > :after ORDER BY id LIMIT {PAGE}
"""
_RUNS = f"""
    SELECT id, (SELECT d.design FROM designs d WHERE d.job = runs.job AND d.number = runs.design),
        outputs, seed, error
    FROM runs WHERE job = :job AND id > :after ORDER BY id LIMIT {PAGE}
"""


def with_reused(
    store: Store, project: str, spec: JobSpec, ids: Sequence[str]
) -> tuple[JobSpec, list[str]]:
    """The spec with the runs of these jobs among its data, and any warnings."""
    runs, warnings, limit = list(spec.data or ()), [], store.settings.limits.data
    for i, job_id in enumerate(ids):
        try:
            job = store.get(Ref(job_id, project))
        except NotFound as error:
            raise SpecError.at(f"/reuse/{i}", str(error)) from None
        if (count := job.told + count_of(store.database, job.pk)) > limit:
            raise SpecError.at(f"/reuse/{i}", over("data", count, limit))
        earlier = [*stored(store.database, job.pk), *_made_by(store.database, job)]
        if not earlier:
            warnings.append(f"The job {quote(job_id)} has no runs to reuse.")
        runs += [run._replace(reused=True) for run in _lacking(runs, earlier)]
        if len(runs) > limit:
            raise SpecError.at("/reuse", over("data", len(runs), limit))
    return spec.model_copy(update={"data": runs or None}), warnings


def _lacking(held: Sequence[PastRun], more: list[PastRun]) -> list[PastRun]:
    """A job holds the runs that it reused, so the same run can come by two ways."""
    if not held:
        return more

    def key(run: PastRun) -> str:
        return json.dumps(run[:3], sort_keys=True)

    copies, new = Counter(map(key, held)), []
    for run in more:
        copies[known := key(run)] -= 1
        new += [run] * (copies[known] < 0)
    return new


def _rows(database: Database, query: str, pk: int) -> Iterator[tuple[Any, ...]]:
    """With the second and third columns parsed. No connection is held between pages."""
    after = 0
    while True:
        with database.read() as connection:
            rows = direct(connection, query, {"job": pk, "after": after}).fetchall()
        if not rows:
            return
        parsed = json.loads(f"[{','.join(f'[{row[1] or {}},{row[2]}]' for row in rows)}]")
        yield from ((row[0], *both, *row[3:]) for row, both in zip(rows, parsed, strict=True))
        after = rows[-1][0]


def _made_by(database: Database, job: Job) -> list[PastRun]:
    """With their draws, and with the constants that another job could make variables of."""
    with database.read() as connection:
        inputs = inputs_of(connection, job)
    rows = list(_rows(database, _RUNS, job.pk))
    constants = {name: value for name, value in inputs.constants.items() if _is_small(value)}
    return [
        PastRun(
            design | constants | drawn,
            outputs,
            seed,
            f"run {run} of job {job.id}",
            error is not None,
        )
        for (run, design, outputs, seed, error), drawn in zip(
            rows, inputs.draws([row[3] for row in rows]), strict=True
        )
    ]


def _is_small(value: Any) -> bool:
    return len(dumps(value)) <= MAX_CONSTANT_BYTES


def stored(database: Database, pk: int) -> list[PastRun]:
    return [PastRun(*row[1:]) for row in _rows(database, _DATA, pk)]


def given_to(database: Database, pk: int) -> list[tuple[Any, ...]]:
    """The first three parts of `as_rows`, for the job's own data."""
    query = select(_data.design, _data.outputs, _data.seed).where(_data.job == pk, ~_data.reused)
    with database.read() as connection:
        return list(map(tuple, connection.execute(query.order_by(_data.id))))


def count_of(database: Database, pk: int) -> int:
    with database.read() as connection:
        return connection.scalar(select(func.max(_data.id)).where(_data.job == pk)) or 0


def as_rows(runs: Sequence[PastRun]) -> list[tuple[str, str, int | None, str, bool]]:
    """Runs that this job cannot use are kept too, for a later job that can."""
    return [
        (dumps(run.design), dumps(_finite(run.outputs)), run.seed, run.source, run.reused)
        for run in runs
        if not run.failed
    ]


def _finite(outputs: dict[str, Any]) -> dict[str, Any]:
    return {name: x for name, x in outputs.items() if isinstance(x, list) or not math.isnan(x)}


def write(database: Database, connection: Connection, pk: int, rows: Sequence[Any]) -> None:
    numbered = ((pk, i, *row) for i, row in enumerate(rows, 1))
    while part := list(islice(numbered, PAGE)):
        database.insert(connection, tables.data, part)


def listing(store: Store, ref: Ref, limit: int, cursor: str | None) -> Page:
    def item(row: Row[Any]) -> dict[str, Any]:
        design, outputs = json.loads(row.design), json.loads(row.outputs)
        return {"design": design, "outputs": outputs, "seed": row.seed, "source": row.source}

    with store.database.read() as connection:
        job = find(connection, ref)
        query = select(tables.data).where(_data.job == job.pk)
        return page(connection, query, [_data.id], min(limit, job.most_at_once), cursor, item)
