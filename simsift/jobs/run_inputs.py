"""Where a stored job's runs meet its spec: the inputs that go out, and the vectors that come back.

A design is stored with its variables alone. Constants and draws are added whenever a run is shown,
since its seed fixes them.
"""

import json
from collections.abc import Mapping, Sequence
from typing import TypeVar

from sqlalchemy import Connection

from simsift.jobs.database import direct
from simsift.jobs.job import Job
from simsift.jobs.store import dumps
from simsift.problem.errors import SpecError
from simsift.problem.inputs import RunInputs
from simsift.problem.limits import UNLIMITED
from simsift.problem.problem import Problem
from simsift.problem.spec import JobSpec

K = TypeVar("K")
V = TypeVar("V")
REMEMBERED_JOBS = 20_000
_SPEC = "SELECT spec FROM specs WHERE job = :job"
_NONE = RunInputs(None, None)
_inputs: dict[str, RunInputs] = {}
_fitting: dict[tuple[object, ...], None] = {}


def _spec_text(connection: Connection, job: Job) -> str:
    return str(direct(connection, _SPEC, {"job": job.pk}).fetchall()[0][0])


def _remember(memory: dict[K, V], key: K, value: V) -> None:
    if len(memory) >= REMEMBERED_JOBS:
        memory.clear()
    memory[key] = value


def inputs_of(connection: Connection, job: Job) -> RunInputs:
    if (found := _inputs.get(job.id)) is None:
        text, found = _spec_text(connection, job), _NONE
        if '"constants":' in text or '"uncertain":' in text:  # Most specs need no parsing.
            spec = JobSpec.model_validate(json.loads(text))
            found = RunInputs(spec.constants, spec.uncertain)
        _remember(_inputs, job.id, found)
    return found


def require_fit(connection: Connection, job: Job, sizes: Mapping[str, int], at: str) -> None:
    """Raises SpecError if the job's expressions cannot read vector outputs of these sizes."""
    if (key := (job.id, *sizes.items())) not in _fitting:
        spec = JobSpec.model_validate(json.loads(_spec_text(connection, job)))
        try:
            Problem(spec, UNLIMITED).learn_sizes(sizes)
        except SpecError as error:
            raise SpecError.at(at, f"The outputs do not fit the job. {error}") from None
        _remember(_fitting, key, None)


def with_inputs(inputs: RunInputs, designs: Sequence[str], seeds: Sequence[int]) -> list[str]:
    """Each design's JSON as the simulator gets it on its seed."""
    constants, draws = dumps(inputs.constants)[1:-1], inputs.draws(seeds)
    return [
        "{" + ",".join(filter(None, (design[1:-1], constants, dumps(drawn)[1:-1]))) + "}"
        for design, drawn in zip(designs, draws, strict=True)
    ]
