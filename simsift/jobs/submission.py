"""Checking a job, and storing it."""

import hashlib
import json
import secrets
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, func, select

from simsift.jobs import data, listings, tables
from simsift.jobs.errors import Conflict, NotFound, TooMany
from simsift.jobs.harvest import FAILED
from simsift.jobs.job import ACTIVE, Job, Mode
from simsift.jobs.store import Ref, Store, dumps
from simsift.models.hosting import host
from simsift.problem.errors import SpecError, quote
from simsift.problem.limits import over
from simsift.problem.problem import MAX_WARM_DESIGNS, Problem, read_spec, too_many_to_start_from
from simsift.problem.spec import JobSpec
from simsift.solvers import registry

# An ask or a page gives fewer items than were asked for, where more would be larger than this.
REPLY_BYTES = 16 * 2**20
_LONGEST_NUMBER = -1e-100 / 3


@dataclass(frozen=True)
class Checked:
    problem: Problem
    mode: Mode

    @property
    def spec(self) -> dict[str, Any]:
        return self.problem.spec.model_dump(exclude_none=True)


def check(store: Store, project: str, document: Any) -> Checked:
    """Raises SpecError."""
    return check_spec(store, project, read_spec(document, store.settings.limits))


def check_spec(store: Store, project: str, spec: JobSpec, also: Sequence[str] = ()) -> Checked:
    """`also` names jobs to reuse beside those that the spec does."""
    spec, warnings = data.with_reused(store, project, spec, [*(spec.reuse or ()), *also])
    if isinstance(spec.warm_start, str):
        earlier, count = _best_designs(store, Ref(spec.warm_start, project))
        spec = spec.model_copy(update={"warm_start": earlier})
        if count > len(earlier):
            warnings.append(too_many_to_start_from(count, count - len(earlier)))
    problem = Problem(spec, store.settings.limits)
    problem.warnings += warnings
    return runnable(store, problem)


def runnable(store: Store, problem: Problem) -> Checked:
    registry.choose(problem)
    if problem.spec.simulator.type == "external":
        return Checked(problem, "external")
    model = host(problem, store.settings.model_files)
    return Checked(problem, "fanout" if model.expensive else "inline")


def _best_designs(store: Store, earlier: Ref) -> tuple[list[Mapping[str, Any]], int]:
    """And how many designs the job has."""
    try:
        view = listings.job_view(store, earlier)
        ranked = listings.designs(store, earlier, "rank", MAX_WARM_DESIGNS, None).items
    except NotFound as error:
        raise SpecError.at("/warm_start", str(error)) from None
    job, ranks = json.loads(view.text), tables.designs.c
    result = job["result"] or {}
    best = [job["incumbent"], *(result.get("pareto") or result.get("runners_up") or ()), *ranked]
    designs = {dumps(i["design"]): i["design"] for i in best if i and not i.get("failed")}
    if not designs:
        raise SpecError.at("/warm_start", f"The job {quote(earlier.id)} has no results yet.")
    with store.database.read() as connection:
        count = connection.scalar(
            select(func.count()).where(ranks.job == view.job.pk, ranks.tier < FAILED)
        )
    return list(designs.values())[:MAX_WARM_DESIGNS], max(count or 0, len(designs))


def submit(store: Store, project: str, document: Any, key: str | None = None) -> Ref:
    """Store and queue the job; or find the one that the idempotency `key` first came with."""
    fingerprint = (
        key
        and hashlib.sha256(json.dumps(document, sort_keys=True, default=str).encode()).hexdigest()
    )
    if key:
        with store.database.read() as connection:
            if first := _first_with(connection, project, key, fingerprint):
                return first
    return insert(store, project, check(store, project, document), key, fingerprint)


def insert(
    store: Store,
    project: str,
    checked: Checked,
    key: str | None = None,
    fingerprint: str | None = None,
) -> Ref:
    spec, earlier = checked.problem.spec, data.as_rows(checked.problem.spec.data or ())
    texts = dumps(checked.spec), dumps(checked.problem.warnings)
    job = Job(
        pk=0,
        id=secrets.token_hex(10),
        project=project,
        mode=checked.mode,
        outputs=dumps(checked.problem.outputs),
        retries=spec.simulator.retries,
        lease_seconds=spec.simulator.lease_seconds,
        most_at_once=max(REPLY_BYTES // _design_bytes(spec), 1),
        replications=spec.budget.replications,
        seconds=spec.budget.seconds,
        due_at=time.time(),
    )
    row = {name: value for name, value in vars(job).items() if name != "pk"}
    row |= {"name": spec.name, "solver": spec.solver.name, "created_at": job.due_at}
    row |= {"idempotency_key": key, "fingerprint": fingerprint}
    with store.database.write() as connection:
        if not store.database.sqlite:  # A project's submissions take turns, as on SQLite.
            connection.execute(select(func.pg_advisory_xact_lock(func.hashtext(project))))
        if key and (first := _first_with(connection, project, key, fingerprint)):
            return first
        require_room(store, connection, project)
        pk = connection.execute(tables.jobs.insert().returning(tables.jobs.c.pk), row).scalar_one()
        store.database.insert(connection, tables.specs, [(pk, *texts)])
        data.write(store.database, connection, pk, earlier)
    store.signals.step(pk, job.ticket)
    return Ref(job.id, project)


def _design_bytes(spec: JobSpec) -> int:
    """At least the size, as JSON, of the largest design that a run is given."""
    size = max(map(len, map(dumps, spec.alternatives)), default=1)
    size += len(dumps(spec.constants)) if spec.constants else 0
    for v in spec.variables or ():
        whole = v.type in ("permutation", "subset")
        size += _entry_bytes(v.name, [v.values] if whole else v.values, v.size)
    return size + sum(_entry_bytes(u.name, u.values, u.size) for u in spec.uncertain or ())


def _entry_bytes(name: str, values: Sequence[Any] | None, size: int | None) -> int:
    longest = max(len(dumps(value)) for value in values or [_LONGEST_NUMBER])
    return len(dumps({name: []})) + (longest + 1) * (size or 1)


def _first_with(connection: Connection, project: str, key: str, digest: str | None) -> Ref | None:
    jobs = tables.jobs.c
    query = select(jobs.id, jobs.fingerprint)
    row = connection.execute(
        query.where(jobs.idempotency_key == key, jobs.project == project)
    ).first()
    if row and row.fingerprint != digest:
        raise Conflict(f"The Idempotency-Key {quote(key)} first came with another job, {row.id}.")
    return Ref(row.id, project) if row else None


def require_room(store: Store, connection: Connection, project: str) -> None:
    jobs, limit = tables.jobs.c, store.settings.limits.active_jobs
    query = select(func.count()).where(jobs.status.in_(ACTIVE), jobs.project == project)
    if (active := connection.execute(query).scalar_one()) >= limit:
        raise TooMany(f"{over('active_jobs', active + 1, limit)} Cancel a job, or let one finish.")
