"""The published schemas, against a validator that is none of ours."""

import gzip
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import jsonschema_rs
import pytest

import simsift
from tests import roster
from tests.api import INVENTORY, JOB, LISTED, Job

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def openapi(server):
    return server.http.get("/openapi.json").json()


def component(openapi, name):
    reference = {"$ref": f"#/components/schemas/{name}", "components": openapi["components"]}
    return jsonschema_rs.Draft202012Validator(reference)


@pytest.fixture(scope="module", params=["the job's own", "OpenAPI"])
def schema(request, server, openapi):
    if request.param == "OpenAPI":
        return component(openapi, "JobSpec")
    return jsonschema_rs.validator_for(server.http.get("/v1/schema/job.json").json())


def released_jobs():
    for file in sorted(ROOT.glob("tests/jobs/released/*.sqlite.gz")):
        content = bytearray(gzip.decompress(file.read_bytes()))
        content[18:20] = b"\1\1"  # A database in memory has no write-ahead log.
        with closing(sqlite3.connect(":memory:")) as database:
            database.deserialize(content)
            yield from (json.loads(text) for (text,) in database.execute("SELECT spec FROM specs"))


def test_every_example_and_every_released_job_is_valid(schema, server):
    jobs = [simsift.load_job(file) for file in sorted(ROOT.glob("examples/*/job.*"))]
    jobs += (model.example for model in simsift.Client(server.url).models() if model.example)
    jobs += [JOB, LISTED, INVENTORY, roster.JOB, roster.NAMED, *released_jobs()]
    assert len(jobs) > 40
    assert [error.message for job in jobs for error in schema.iter_errors(job)] == []


@pytest.mark.parametrize(
    "change",
    [
        {"variables": [{"name": "x", "type": "boolean", "size": 0}]},
        {"variables": [{"name": "x", "type": "switch"}]},
        {"constraints": [{"name": "service"}]},
        {"uncertain": [{"name": "demand", "distribution": "cauchy"}]},
        {"designs": {"today": 4}},
        {"solver": 3},
        {"confidence": 95},
    ],
)
def test_a_slip_is_invalid(schema, change):
    assert not schema.is_valid(roster.JOB | change)


@pytest.mark.parametrize(
    ("spec", "model", "idea"),
    [(roster.JOB, roster.model, {"staff[1]": 7}), (roster.NAMED, roster.tills, "today")],
    ids=["variables", "named designs"],
)
def test_the_replies_are_as_described(server, openapi, spec, model, idea):
    def told(runs):
        return [{"id": run["id"], "outputs": model(run["design"], run["seed"])} for run in runs]

    job, ideas = Job(server.http, spec), {"designs": [idea], "replications": 2}
    component(openapi, "Tell").validate({"results": (first := told(job.ask()))})
    job.post("tell", results=first)
    job.finish(tell=told)
    component(openapi, "Ideas").validate(ideas)
    job.post("try", **ideas)
    job.finish(tell=told)
    for part in ("", "/runs", "/designs", "/incumbents", "/tries", "/comparisons"):
        described = openapi["paths"][f"/v1/jobs/{{job_id}}{part}"]["get"]["responses"]["200"]
        name = described["content"]["application/json"]["schema"]["$ref"].rpartition("/")[2]
        component(openapi, name).validate(job.get(part))
