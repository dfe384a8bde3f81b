"""Submitting and finding jobs, wherever they live."""

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Self

from simsift.client.backend import Backend
from simsift.client.job import Job
from simsift.client.jobfile import JobSource, as_document, with_stand_ins
from simsift.client.record import Record

if TYPE_CHECKING:
    import httpx

DEFAULT_URL = "http://127.0.0.1:8000"


class Jobs:
    """The interface that `Client` and `Local` share."""

    def __init__(self, backend: Backend) -> None:
        self._backend, self.url = backend, backend.url

    def submit(self, job: JobSource, *, idempotency_key: str | None = None) -> Job:
        """Start a job, given as a dict or the path of a job file. Raises SpecError if invalid.

        Retries never make a second job. To get the same job across restarts of your own
        program, give the same `idempotency_key`.
        """
        document, choices = with_stand_ins(job)
        return Job(self._backend, self._backend.submit(document, idempotency_key), choices)

    def validate(self, job: JobSource) -> Record:
        """What would run, without starting it. Raises SpecError if invalid."""
        return self._backend.validate(as_document(job))

    def job(self, job_id: str) -> Job:
        Job.path_of(job_id)
        return Job(self._backend, self._backend.state(str(job_id).strip()))

    def jobs(self, status: str | None = None) -> Iterator[Job]:
        """Jobs, newest first, fetched a page at a time."""
        return (Job(self._backend, state) for state in self._backend.jobs(status))

    def solvers(self) -> list[Record]:
        return self._backend.catalogue("solvers")

    def models(self) -> list[Record]:
        return self._backend.catalogue("models")

    def request(self, method: str, path: str, **options: Any) -> "httpx.Response":
        """Any other route, with the key, retries and errors. Takes httpx's options."""
        return self._backend.request(method, path, **options)

    def close(self) -> None:
        self._backend.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.url!r})"


class Client(Jobs):
    """The jobs of a server.

    `url` and `api_key` default to SIMSIFT_URL and SIMSIFT_API_KEY. A request that meets a lost
    connection or a busy server is repeated, with growing pauses, for up to `retry_seconds`.
    """

    def __init__(
        self, url: str | None = None, api_key: str | None = None, *, retry_seconds: float = 600
    ) -> None:
        from simsift.client.remote import Remote
        from simsift.client.transport import Transport

        url = url or os.environ.get("SIMSIFT_URL") or DEFAULT_URL
        key = api_key or os.environ.get("SIMSIFT_API_KEY")
        super().__init__(Remote(Transport(url, key, retry_seconds)))


class Local(Jobs):
    """The jobs of a database file, with no server. With no file they are kept in memory.

    A job moves on during the calls on its handle. Several processes may share the file, and
    `simsift serve --storage FILE` shows it. Raises StorageError if it cannot be used.
    """

    def __init__(self, storage: str | os.PathLike[str] | None = None) -> None:
        from simsift.client.stored import Stored

        super().__init__(Stored(storage))
