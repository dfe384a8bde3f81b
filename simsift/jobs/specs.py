"""Reading back a stored job's spec, which never changes."""

import json
from contextlib import suppress
from functools import lru_cache

from sqlalchemy import select

from simsift.jobs import data, tables
from simsift.jobs.database import Database
from simsift.jobs.errors import NotFound
from simsift.problem.errors import SpecError
from simsift.problem.limits import UNLIMITED
from simsift.problem.problem import Problem
from simsift.problem.spec import JobSpec


def _stored(database: Database, pk: int) -> tuple[JobSpec, str | None]:
    specs = tables.specs.c
    with database.read() as connection:
        row = connection.execute(select(specs.spec, specs.warnings).where(specs.job == pk)).first()
    if row is None:
        raise NotFound("The job has been deleted.")
    return JobSpec.model_validate(json.loads(row.spec)), row.warnings


def stored_spec(database: Database, pk: int) -> JobSpec:
    return _stored(database, pk)[0]


def stored_problem(database: Database, pk: int) -> Problem:
    """With its data, and the warnings of its submission."""
    spec, warnings = _stored(database, pk)
    problem = Problem(spec.model_copy(update={"data": data.stored(database, pk)}), UNLIMITED)
    if warnings is not None:
        problem.warnings = json.loads(warnings)
    return problem


def sized_problem(database: Database, pk: int) -> Problem:
    """A copy of `cached_problem`, with the vector outputs that its first good run shows."""
    problem, runs = cached_problem(database, pk), tables.runs.c
    first = select(runs.outputs).where(runs.job == pk, runs.error.is_(None)).order_by(runs.id)
    with database.read() as connection:
        outputs = connection.scalar(first.limit(1))
    with suppress(SpecError):
        return problem.sized(None if outputs is None else problem.sizes_in(json.loads(outputs)))
    return problem.sized(None)


@lru_cache(maxsize=16)
def cached_problem(database: Database, pk: int) -> Problem:
    """Without its data, which only the search needs."""
    return Problem(stored_spec(database, pk), UNLIMITED)
