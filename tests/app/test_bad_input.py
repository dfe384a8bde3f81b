import json

import pytest

from tests.api import INVENTORY, LISTED, Job, ok, refusal
from tests.servers import Server

TEXT = json.dumps(LISTED | {"name": "Müller"}, ensure_ascii=False, indent=1)


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        (b"", 422, '"objective" is required'),
        (b'{"name": ', 400, "line 1, column 10"),
        (b"[1, 2]", 422, "A job is an object"),
        (b'{"name": "a", "name": "b"}', 422, "given twice"),
        (b'{"seed": NaN}', 422, "/seed: Expected a finite number"),
        (b'{"seed": 1e999}', 422, "finite"),
        (b'{"seed": ' + b"9" * 5000 + b"}", 422, "digits"),
        (b'{"\\ud800": 1}', 422, "surrogate"),
        (b'{"name": "\\u0000"}', 422, "NUL"),
        (b"\x81\x8d\x00", 422, "UTF-8"),
        (b"[" * 100_000, 422, '"nesting" limit'),
        (b'{"a":' * 40 + b'"[[["' + b"}" * 40, 422, '40 is over the "nesting" limit of 32'),
        (b" " * (16 * 2**20 + 1), 413, '"body_bytes" limit'),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_a_bad_body_gets_a_problem_that_names_the_cause(server, body, status, message):
    assert message in refusal(server.http.post("/v1/jobs", content=body), status)["detail"]


def test_a_body_of_undeclared_length_is_cut_off_at_the_limit(server):
    refusal(server.http.post("/v1/jobs", content=(b" " * 2**20 for _ in range(17))), 413)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_job_reads_the_same_however_it_was_saved_and_labelled(server, encoding):
    body, as_curl_sends = (
        TEXT.replace("\n", "\r\n").encode(encoding),
        "application/x-www-form-urlencoded",
    )
    reply = server.http.post(
        "/v1/jobs/validate", content=body, headers={"Content-Type": as_curl_sends}
    )
    assert ok(reply)["spec"]["name"] == "Müller"


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"simulator": {"type": "hosted", "model": "inventry"}}, "/simulator/model"),
        (
            {"simulator": INVENTORY["simulator"] | {"parameters": {"x": 1}}},
            "/simulator/parameters/x",
        ),
        ({"objective": {"minimize": "costs"}}, "/objective"),
        ({"constraints": ["s >= 70", "s + S <= 100"]}, "/constraints"),
    ],
)
def test_a_job_that_cannot_run_is_refused_at_submission(server, change, pointer):
    problem = refusal(server.http.post("/v1/jobs", json=INVENTORY | change), 422)
    assert problem["errors"][0]["pointer"].startswith(pointer)


def test_bad_paths_queries_and_batches_are_refused(http):
    job = Job(http, LISTED)
    for path in ("/v1/jobs/%00", "/v1/jobs/%ff/runs", "/v1/nothing"):
        refusal(http.get(path), 404)
    for query in ("limit=0", "limit=x", "cursor=%00", "cursor=WzFlOTk5XQ", "cursor=WyJcdTAwMDAiXQ"):
        for part in ("/runs", "/designs", "/simulators"):
            refusal(http.get(f"{job.path}{part}?{query}"), 422)
    refusal(http.get(job.path + "?wait=nan"), 422)
    refusal(http.get("/v1/jobs?status=done"), 422)
    assert set(http.put(job.path).headers["allow"].split(", ")) == {"GET", "DELETE"}
    assert '"batch" limit' in refusal(job.send("ask", max=10_001), 422)["detail"]
    assert '"batch" limit' in refusal(job.send("tell", results=[{}] * 10_001), 422)["detail"]
    assert '"max"' in refusal(job.send("ask", mx=1), 422)["detail"]
    many = {"id": job.ask(1)[0]["id"], "outputs": {str(i): 0 for i in range(1001)}}
    assert '"outputs" limit' in refusal(job.send("tell", results=[many]), 422)["detail"]
    assert '"replications" limit' in refusal(job.send("extend", replications=10**30), 422)["detail"]


def test_huge_designs_go_out_a_few_at_a_time(server):
    job = Job(server.http, LISTED, designs=[{"a": "x" * 5_000_000}, {"a": ""}])
    assert len(job.ask(10_000)) == 3
    assert server.http.delete(job.path).status_code == 204


def test_only_a_job_with_data_may_pass_the_limit_on_a_body(tmp_path):
    data = [{"design": {"x": 1, "n": 10}, "outputs": {"y": i}} for i in range(100)]
    with Server(f"sqlite:///{tmp_path}/a.db", limit_body_bytes=2_000, limit_data=150) as own:
        job = ok(own.http.post("/v1/jobs", json=LISTED | {"data": data}))
        refusal(own.http.post("/v1/jobs", json=LISTED | {"name": "x" * 3_000}), 413)
        refusal(own.http.post("/v1/jobs", json=LISTED | {"data": data * 4}), 413)
        other = [run | {"seed": 1} for run in data]
        for more in ({"data": data * 2}, {"data": other, "reuse": [job["id"]]}):
            refused = refusal(own.http.post("/v1/jobs", json=LISTED | more), 422)
            assert '"data" limit of 150' in refused["detail"]
