"""A stored job's insight, from a sample of its designs whose size does not grow with the job."""

import json
import threading
from collections import OrderedDict
from typing import Any

from sqlalchemy import Connection, select

from simsift.engine.result import Result
from simsift.jobs import listings, tables
from simsift.jobs.harvest import UNTRIED
from simsift.jobs.history import reader
from simsift.jobs.job import Job
from simsift.jobs.specs import sized_problem
from simsift.jobs.store import Ref, Store

# Designs that are not among the most run come in stretches, whose members often share seeds.
STRETCH = 4
# Past this in all, only the latest runs of the most run designs are read.
MOST_RUNS = 200_000
REMEMBERED = 32
_remembered: OrderedDict[tuple[object, ...], str] = OrderedDict()
_one_at_a_time = threading.Lock()
_designs = tables.designs.c


def insight(store: Store, ref: Ref) -> dict[str, Any]:
    job, text = listings.job_view(store, ref)
    key = job.id, job.issued, job.pending, job.iteration, job.answered, job.extensions
    if (found := _remembered.get(key)) is None:
        with _one_at_a_time:
            if (found := _remembered.get(key)) is None:
                found = _remembered[key] = _explained(store, job, json.loads(text))
                if len(_remembered) > REMEMBERED:
                    _remembered.popitem(last=False)
    return dict(json.loads(found))


def _explained(store: Store, job: Job, view: dict[str, Any]) -> str:
    from simsift.insight import explain  # It loads SciPy, which a server may never need.

    problem = sized_problem(store.database, job.pk)
    result = Result.model_validate(view["result"]) if job.answered and view["result"] else None
    leader = view["incumbent"] and problem.space.naming.encode(view["incumbent"]["design"])
    centre = explain.centre_of(problem, result) if result else leader
    with store.database.read() as connection:
        rows = _sample(connection, job, explain.designs_wanted(problem))
        after = _latest_only(connection, job, rows)
    designs = [problem.space.naming.encode(json.loads(row.design)) for row in rows]
    ledger = reader(store.database, job, problem, after).ledger
    chosen = list(dict.fromkeys([*filter(None, [centre]), *designs]))
    return explain.explain(problem, ledger.measured(chosen), result).model_dump_json()


def _sample(connection: Connection, job: Job, count: int) -> list[Any]:
    """The most run designs, the latest, and others from all through the search."""
    query = select(_designs.number, _designs.replications, _designs.design).where(
        _designs.job == job.pk, _designs.tier + 0 != UNTRIED
    )
    most_run = query.order_by(_designs.replications.desc(), _designs.number.desc())
    rows = list(connection.execute(most_run.limit(count + 1)))
    if len(rows) <= count:
        return rows
    found = {row.number: row for row in rows[: count // 3]}
    stretches = (count - len(found)) // STRETCH
    for i in range(stretches):
        later = query.where(_designs.number > job.issued * i // stretches).order_by(_designs.number)
        found |= {row.number: row for row in connection.execute(later.limit(STRETCH))}
    return list((found | {row.number: row for row in rows}).values())[:count]


def _latest_only(connection: Connection, job: Job, rows: list[Any]) -> dict[int, int]:
    """For each design with too many runs, by its number, the id after which they are read."""
    most, runs = MOST_RUNS, tables.runs.c
    while sum(min(row.replications, most) for row in rows) > MOST_RUNS:
        most //= 2
    latest = (
        select(runs.id).where(runs.job == job.pk).order_by(runs.id.desc()).offset(most).limit(1)
    )
    return {
        row.number: connection.scalar(latest.where(runs.design == row.number)) or 0
        for row in rows
        if row.replications > most
    }
