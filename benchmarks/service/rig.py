"""The two deployments that are measured, and a client that adds little of its own."""

import http.client
import json
import statistics
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tests.servers import Postgres, Redis, Server, Worker

CUBE = {
    "variables": [{"name": name, "type": "continuous", "low": -5, "high": 5} for name in "abc"],
    "objective": {"minimize": "y"},
    "seed": 1,
}


class Figure(NamedTuple):
    work: str
    ours: str
    beside: str
    ratio: float
    target: str
    """Such as "≥ 3" or "≤ 1.5"."""

    @property
    def met(self) -> bool:
        sign, bound = self.target.split()
        return self.ratio >= float(bound) if sign == "≥" else self.ratio <= float(bound)


@dataclass
class Rig:
    """SQLite with the embedded pool; or Postgres with Redis and Celery. Both sync to disk."""

    folder: str
    postgres: Postgres | None = None
    redis: Redis | None = None
    stepping: list[Any] = field(default_factory=list)
    """The processes under which the open service runs its steps."""

    def new_database(self) -> str:
        if self.postgres:
            return str(self.postgres.new_database()).replace("://", "+psycopg://")
        return f"sqlite:///{self.folder}/{uuid.uuid4().hex}.db"

    @contextmanager
    def service(self, workers: int = 1, **settings: Any) -> Iterator[Server]:
        """A fresh one. Unless settings say otherwise, it has one step process a worker."""
        settings = {"database_url": self.new_database(), "limit_request_rate": 1e6} | settings
        with ExitStack() as stack:
            if self.redis:
                self.redis.client.flushall()
                settings["broker_url"] = self.redis.url
                self.stepping = [stack.enter_context(Worker(**settings)) for _ in range(workers)]
            server = stack.enter_context(Server(**{"processes": workers} | settings))
            self.stepping = self.stepping or [server]
            yield server
        self.stepping = []


@contextmanager
def rig(kind: str) -> Iterator[Rig]:
    with ExitStack() as stack:
        made = Rig(stack.enter_context(tempfile.TemporaryDirectory()))
        if kind == "postgres":
            made.postgres = stack.enter_context(Postgres("max_wal_size=1GB"))
            made.redis = stack.enter_context(Redis())
        yield made


class Wire:
    """One kept-alive connection."""

    def __init__(self, port: int, key: str | None = None) -> None:
        self._headers = {"Content-Type": "application/json"}
        self._headers |= {"Authorization": f"Bearer {key}"} if key else {}
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=600)

    def send(self, path: str, body: bytes | None) -> tuple[int, bytes]:
        self._connection.request("GET" if body is None else "POST", path, body, self._headers)
        reply = self._connection.getresponse()
        return reply.status, reply.read()

    def __call__(self, path: str, body: Any = None) -> Any:
        status, data = self.send(path, None if body is None else json.dumps(body).encode())
        if status >= 300:
            raise RuntimeError(f"{path}: {status} {data[:300]!r}")
        return json.loads(data)

    def close(self) -> None:
        """The next request connects anew."""
        self._connection.close()

    def submit(self, job: dict[str, Any]) -> str:
        return f"/v1/jobs/{self('/v1/jobs', job)['id']}"

    def cycle(self, job: str, runs: list[dict[str, Any]], most: int) -> list[dict[str, Any]]:
        """Tell these runs and take the next."""
        body = {"results": results(runs), "ask": {"max": most, "wait": 60}}
        return list(self(job + "/tell", body)["runs"])


def results(runs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [
        {
            "id": run["id"],
            "outputs": {"y": sum(x * x for x in run["design"].values()) + run["seed"] / 2**29},
        }
        for run in runs
    ]


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def medians(rounds: int, *works: Callable[[], object]) -> list[float]:
    """Each one's median time. They take turns, so that the machine's moods fall on all alike."""
    times = [[seconds(work) for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def ms(value: float) -> str:
    return f"{value:.3g} s" if value >= 0.9995 else f"{1000 * value:.3g} ms"
