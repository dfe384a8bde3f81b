"""Where a stored job's runs meet its spec: the inputs that go out, and the vectors that come back.

A design is stored with its variables alone. Constants and draws are added whenever a run is shown,
since its seed fixes them.
"""

import json
from collections.abc import Sequence

from sqlalchemy import Connection

from simsift.jobs.database import direct
from simsift.jobs.job import Job
from simsift.jobs.store import dumps
from simsift.problem.inputs import RunInputs
from simsift.problem.spec import JobSpec

REMEMBERED_JOBS = 20_000
_SPEC = "SELECT spec FROM specs WHERE job = :job"
_NONE = RunInputs(None, None)
_inputs: dict[str, RunInputs] = {}


def _spec_text(connection: Connection, job: Job) -> str:
    return str(direct(connection, _SPEC, {"job": job.pk}).fetchall()[0][0])


def inputs_of(connection: Connection, job: Job) -> RunInputs:
    if (found := _inputs.get(job.id)) is None:
        text, found = _spec_text(connection, job), _NONE
        if '"constants":' in text or '"uncertain":' in text:  # Most specs need no parsing.
            spec = JobSpec.model_validate(json.loads(text))
            found = RunInputs(spec.constants, spec.uncertain)
        if len(_inputs) >= REMEMBERED_JOBS:
            _inputs.clear()
        _inputs[job.id] = found
    return found


def with_inputs(inputs: RunInputs, designs: Sequence[str], seeds: Sequence[int]) -> list[str]:
    """Each design's JSON as the simulator gets it on its seed."""
    constants, draws = dumps(inputs.constants)[1:-1], inputs.draws(seeds)
    return [
        "{" + ",".join(filter(None, (design[1:-1], constants, dumps(drawn)[1:-1]))) + "}"
        for design, drawn in zip(designs, draws, strict=True)
    ]
