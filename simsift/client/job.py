"""A job on a server."""

import math
import time
import uuid
from collections.abc import Iterator
from contextlib import closing, nullcontext
from typing import IO, Any, Literal, Self
from urllib.parse import quote

import httpx

from simsift.client import events
from simsift.client.leases import LeaseLoop
from simsift.client.pages import items
from simsift.client.progress import ProgressLine
from simsift.client.record import Event, Record, data_frame, read_reply
from simsift.client.result import Result
from simsift.client.ticker import every
from simsift.client.transport import Transport
from simsift.errors import JobFailed, ServerError, SimsiftError, SimulatorError, Unreachable
from simsift.simulators.command import Command
from simsift.simulators.function import Function
from simsift.simulators.pool import simulators

Table = Literal["designs", "runs", "incumbents"]
LONG_POLL_SECONDS = 20
REDRAW_SECONDS = 0.5
PAGE_SIZE = 1000


class Job:
    """A handle on a job. `state` is the server's last word on it; `refresh()` asks again."""

    def __init__(self, transport: Transport, state: Record) -> None:
        self._transport = transport
        self.state = state
        self.id: str = state["id"]
        self._path = self.path_of(self.id)

    @staticmethod
    def path_of(job_id: str) -> str:
        if not (job_id := str(job_id).strip()).strip("."):
            raise SimsiftError(f'"{job_id}" is not the id of a job.')
        return f"/v1/jobs/{quote(job_id, safe='')}"

    @property
    def status(self) -> str:
        return str(self.state["status"])

    @property
    def done(self) -> bool:
        return bool(self.state["done"])

    def refresh(self) -> Self:
        return self._update("GET", "")

    def simulate(
        self,
        model: Function | Command,
        *,
        processes: int = 1,
        vectorized: bool = False,
        timeout: float | None = None,
        worker: str | None = None,
        progress: bool | None = None,
    ) -> Result:
        """Be one of the job's simulators until it is done, and return its answer.

        Ctrl-C tells the finished runs and gives the others back. `timeout` is in seconds a call.
        """
        spec = self.refresh().state["spec"]
        if spec["simulator"]["type"] == "hosted":
            raise SimulatorError("The server runs this job's model itself. Only wait for it.")
        if self.done:
            return self._answer()
        names = [variable["name"] for variable in spec.get("variables") or ()]
        names += {name for design in spec.get("designs") or () for name in design}
        with (
            simulators(
                model,
                names=names,
                needed=self.state["outputs"],
                processes=processes,
                vectorized=vectorized,
                timeout=timeout,
            ) as opened,
            ProgressLine(progress) as line,
            every(REDRAW_SECONDS, lambda: self._redraw(line)) if line.shown else nullcontext(),
        ):
            loop = LeaseLoop(self._transport, self._path, opened, worker)
            loop.run(spec["simulator"]["lease_seconds"])
        return self.refresh()._answer()

    def _redraw(self, line: ProgressLine) -> None:
        line.draw(read_reply(self._transport.request("GET", self._path, retry_seconds=0)))

    def wait(self, timeout: float | None = None, *, progress: bool | None = None) -> Result:
        """The answer, once there is one. Raises JobFailed, or TimeoutError after `timeout`."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        with ProgressLine(progress) as line:
            longest = REDRAW_SECONDS if line.shown else LONG_POLL_SECONDS
            while True:
                left = max(0, deadline - time.monotonic())
                if self._update("GET", "", params={"wait": round(min(left, longest), 3)}).done:
                    return self._answer()
                if time.monotonic() >= deadline:
                    raise TimeoutError(f"Job {self.id} is still {self.status}.")
                line.draw(self.state)

    def _answer(self) -> Result:
        if self.status == "succeeded":
            return Result(self.state["result"])
        if self.status == "failed":
            raise JobFailed(f"Job {self.id} failed: {self.state['error']}")
        raise JobFailed(f"Job {self.id} is {self.status}, and has no answer.")

    def events(self, after: int = 0) -> Iterator[Event]:
        """The job's events as they happen, from its start or after a given id, to its end."""
        path = f"{self._path}/events"
        return events.follow(self._transport, path, after, lambda: self.refresh().done)

    def pause(self) -> Self:
        return self._update("POST", "/pause")

    def resume(self) -> Self:
        return self._update("POST", "/resume")

    def cancel(self) -> Self:
        return self._update("POST", "/cancel")

    def stop(self) -> Self:
        """End the search now. The job still confirms its best design, which takes more runs."""
        return self._update("POST", "/stop")

    def extend(self, replications: int | None = None, *, seconds: float | None = None) -> Self:
        """Add to the budget, also of a finished job."""
        more = {"replications": replications, "seconds": seconds}
        # With the key, a retry after a lost reply does not add twice.
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        return self._update("POST", "/extend", json=more, headers=headers)

    def delete(self) -> None:
        try:
            self._transport.request("DELETE", self._path)
        except ServerError as error:
            if error.status != 404:
                raise

    def rows(self, table: Table = "designs") -> Iterator[Record]:
        """The designs (by sample mean), the runs or the incumbents, fetched a page at a time."""
        return items(self._transport, f"{self._path}/{table}", {"limit": PAGE_SIZE})

    def to_pandas(self, table: Table = "designs") -> Any:
        return data_frame(self.rows(table))

    def download(self, name: str, file: IO[bytes]) -> None:
        """Write `designs.csv`, `runs.csv` or `report.html` to a file opened in binary mode."""
        with closing(self._transport.request("GET", f"{self._path}/{name}", stream=True)) as reply:
            try:
                file.writelines(reply.iter_bytes())
            except httpx.TransportError as error:
                raise Unreachable(f"The download of {name} broke off: {error}") from None

    def _update(self, method: str, route: str, **options: Any) -> Self:
        self.state = read_reply(self._transport.request(method, self._path + route, **options))
        return self

    def __repr__(self) -> str:
        name = f" {self.state['name']!r}" if self.state.get("name") else ""
        return f"<Job {self.id}{name}: {self.status}>"
