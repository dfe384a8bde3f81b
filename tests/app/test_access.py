import re
import time

import httpx
import pytest

from simsift.jobs import keys
from simsift.jobs.database import Database
from tests.api import LISTED, Job, ok, refusal
from tests.servers import Server, free_port

PAGE = "https://tools.example"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """A server with keys and low limits, and a job from before the keys."""
    folder = tmp_path_factory.mktemp("guarded")
    limits = {"limit_active_jobs": 4, "limit_request_rate": 60, "limit_variables": 5}
    with Server(f"sqlite:///{folder}/a.db", cors_origins=PAGE, **limits) as server:
        server.folder, server.old_job = folder, Job(server.http, LISTED)
        server.first_key = server.create_key()
        yield server


@pytest.fixture
def caller(guarded):
    database = Database(guarded.settings["database_url"])

    def connect(project, role="admin"):
        key = keys.create(database, project, role)[1]
        return httpx.Client(base_url=guarded.url, headers={"Authorization": f"Bearer {key}"})

    return connect


def routes(server, job):
    for path, methods in ok(server.http.get("/openapi.json"))["paths"].items():
        if path.startswith("/v1/jobs"):
            yield from ((method.upper(), path.replace("{job_id}", job.id)) for method in methods)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "evil.example"}, 403),
        ({"Host": "127.0.0.1.evil.example"}, 403),
        ({"Origin": "https://evil.example"}, 403),
        ({"Origin": "http://localhost:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"X-Forwarded-For": "192.0.2.1"}, 403),
        ({"Forwarded": "for=192.0.2.1"}, 403),
        ({"X-Real-IP": "192.0.2.1"}, 403),
        ({"Via": "1.1 gateway"}, 403),
        ({"Host": "localhost:9", "Origin": "http://localhost:9"}, 200),
        ({"Host": "[::1]:9"}, 200),
    ],
)
def test_without_keys_only_this_machine_is_served(server, headers, status):
    assert server.http.get("/v1/jobs", headers=headers).status_code == status


def test_without_keys_a_public_address_is_not_bound(server):
    refused = server.run("serve", "--host", "0.0.0.0", "--port", str(free_port()))
    assert refused.returncode != 0 and "simsift keys create" in refused.stderr


def test_the_first_key_closes_every_route_and_opens_the_earlier_jobs(guarded):
    for method, path in [
        *routes(guarded, guarded.old_job),
        ("GET", "/metrics"),
        ("GET", "/v1/models"),
    ]:
        assert guarded.http.request(method, path).headers["www-authenticate"] == "Bearer", path
    refusal(guarded.http.get("/v1/jobs", headers={"Authorization": "Bearer wrong"}), 401)
    headers = {"Authorization": f"Bearer {guarded.first_key}", "Host": "simsift.example"}
    assert ok(guarded.http.get(guarded.old_job.path, headers=headers))["id"] == guarded.old_job.id
    assert ok(guarded.http.get("/readyz"))["status"] == "ok"


@pytest.mark.parametrize("role", ["admin", "simulator", "viewer"])
def test_another_projects_job_is_a_404_on_every_route(guarded, caller, role):
    job, stranger = guarded.old_job, caller("others", role)
    for method, path in routes(guarded, job):
        if job.id in path:
            refusal(stranger.request(method, path), 404)
    if role == "admin":
        assert ok(stranger.get("/v1/jobs"))["items"] == []
        refusal(stranger.post("/v1/jobs", json=LISTED | {"warm_start": job.id}), 422)
        refusal(stranger.post("/v1/jobs", json=LISTED | {"reuse": [job.id]}), 422)


@pytest.mark.parametrize(
    ("role", "allowed"),
    [
        ("simulator", r"GET /v1/jobs/\w+|POST .*/(ask|tell|heartbeat|release)"),
        ("viewer", r"GET .*|POST /v1/jobs/validate"),
    ],
)
def test_a_role_can_do_its_part_and_no_more(guarded, caller, role, allowed):
    job, http = Job(caller(role), LISTED), caller(role, role)
    job.post("cancel")
    for method, path in routes(guarded, job):
        refused = http.request(method, path).status_code == 403
        assert refused != bool(re.fullmatch(allowed, f"{method} {path}")), (method, path)


def test_a_revoked_key_is_refused_and_no_key_is_stored_or_logged(guarded, caller):
    http = caller("revoked")
    key = http.headers["authorization"].split()[1]
    refusal(http.get(f"/v1/jobs/{key}"), 404)
    assert guarded.run("keys", "revoke", key.split("_")[1]).returncode == 0
    refusal(http.get("/v1/jobs"), 401)
    listed = guarded.run("keys", "list").stdout
    assert re.search(rf"{key.split('_')[1]} +revoked +admin .* revoked", listed)
    stored = b"".join(path.read_bytes() for path in guarded.folder.iterdir()).decode("latin-1")
    assert key.split("_")[2][:16] not in stored + guarded.log + listed


def test_each_configured_limit_is_named_when_it_is_passed(caller):
    http = caller("busy")
    jobs = [Job(http, LISTED) for _ in range(4)]
    assert '"active_jobs"' in refusal(http.post("/v1/jobs", json=LISTED), 429)["detail"]
    jobs[0].post("cancel")
    Job(http, LISTED)
    wide = LISTED | {"designs": [dict.fromkeys("abcdef", 1)]}
    assert '"variables" limit of 5' in refusal(http.post("/v1/jobs", json=wide), 422)["detail"]
    limited = next(
        reply for _ in range(5000) if (reply := http.get("/v1/models?limit=0")).status_code != 422
    )
    assert '"request_rate"' in refusal(limited, 429)["detail"]
    ok(caller("quiet").get("/v1/jobs"))
    time.sleep(int(limited.headers["retry-after"]))
    ok(http.get("/v1/jobs"))


@pytest.mark.parametrize("origin", [PAGE, "https://evil.example"])
def test_only_listed_origins_pass_a_preflight(guarded, origin):
    headers = {"Origin": origin, "Access-Control-Request-Method": "POST"}
    reply = guarded.http.options("/v1/jobs", headers=headers)
    assert reply.headers.get("access-control-allow-origin") == (PAGE if origin == PAGE else None)


def test_a_simulator_key_is_enough_to_work_through_tables(guarded, caller, tmp_path):
    job = Job(caller("tables"), LISTED)
    key = caller("tables", "simulator").headers["authorization"].split()[1]
    asked = guarded.run("ask", job.id, "--max", "1", api_key=key)
    (tmp_path / "told.csv").write_text(f"id,y\n{asked.stdout.split()[1].split(',')[0]},3\n")
    told = guarded.run("tell", job.id, tmp_path / "told.csv", api_key=key)
    assert told.stdout.startswith("Told 1 run."), told.stderr
