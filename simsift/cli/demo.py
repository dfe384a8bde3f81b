"""Solve a job through a throwaway server."""

import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

import typer

import simsift
from simsift.cli.display import note, show_result, watch
from simsift.errors import JobFailed, SimsiftError, Unreachable

if TYPE_CHECKING:
    from simsift import Client, Job

START_SECONDS, STOP_SECONDS = 120, 10


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    job_file: Annotated[
        str | None, typer.Option("--job", metavar="FILE", help="In place of the inventory job.")
    ] = None,
    simulator: Annotated[
        str | None,
        typer.Option(
            metavar="'PROGRAM ...'",
            help="A program that asks and tells for the job SIMSIFT_JOB at SIMSIFT_URL.",
        ),
    ] = None,
    keep: Annotated[
        bool, typer.Option("--keep", help="Leave the dashboard up until Ctrl-C.")
    ] = False,
) -> None:
    """Start a server, solve a job through it, and show the answer."""
    from simsift.models.inventory import Inventory

    # Seeded, so that everyone sees the same demo.
    document = Inventory.example | {"seed": 1} if job_file is None else simsift.load_job(job_file)
    arguments = simsift.Command(simulator).arguments() if simulator else None
    # The user's own database, broker and key have no part in this.
    for name in [name for name in os.environ if name.upper().startswith("SIMSIFT_")]:
        del os.environ[name]
    note("Starting a server with a throwaway database...")
    with _server() as client, ExitStack() as stack:
        job = client.submit(document)
        if arguments is None and job.state["spec"]["simulator"]["type"] == "external":
            raise typer.BadParameter("This job needs one.", param_hint="--simulator")
        note(f"Solving: {job.state['name'] or job.id}")
        note(f"Dashboard: {client.url}/#/jobs/{job.id}")
        if arguments is not None:
            stack.enter_context(_simulating(arguments, client.job(job.id), client.url))
        note("The best design so far, and its objective:")
        watch(job)
        note("")
        show_result(job.wait(), as_json=False)
        if keep:
            note(f"\nThe dashboard stays at {client.url}/ until Ctrl-C.")
            with suppress(KeyboardInterrupt):
                while True:
                    time.sleep(3600)


@contextmanager
def _server() -> Iterator["Client"]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with ExitStack() as stack:
        folder = Path(
            stack.enter_context(TemporaryDirectory(prefix="simsift-", ignore_cleanup_errors=True))
        )
        log = folder / "server.log"
        # -P keeps the current folder off the path, where a user's app.py would hide the server's.
        serve = [sys.executable, "-P", "-m", "simsift", "serve", "--port", str(port)]
        settings = {"SIMSIFT_DATABASE_URL": f"sqlite:///{folder}/demo.db", "SIMSIFT_PROCESSES": "1"}
        output = stack.enter_context(log.open("wb"))
        process = stack.enter_context(
            _running(serve, cwd=folder, env=os.environ | settings, stdout=output, stderr=output)
        )
        client = stack.enter_context(simsift.Client(f"http://127.0.0.1:{port}", retry_seconds=15))
        deadline = time.monotonic() + START_SECONDS
        while not _answers(client):
            if process.poll() is not None or time.monotonic() > deadline:
                said = log.read_text(errors="replace")[-2000:]
                raise SimsiftError(f"The server did not start.\n{said}")
            time.sleep(0.1)
        yield client


def _answers(client: "Client") -> bool:
    try:
        client.request("GET", "/readyz", retry_seconds=0)
    except Unreachable:
        return False
    return True


@contextmanager
def _simulating(arguments: Sequence[str], job: "Job", url: str) -> Iterator[None]:
    """Run the simulator. If it leaves early, cancel the job, which would wait for ever."""
    environment = os.environ | {"SIMSIFT_URL": url, "SIMSIFT_JOB": job.id}
    with _running(arguments, env=environment) as process:

        def cancel_if_deserted() -> None:
            process.wait()
            with suppress(SimsiftError):
                if not job.refresh().done:
                    job.cancel()

        watcher = threading.Thread(target=cancel_if_deserted, daemon=True)
        watcher.start()
        try:
            yield
        except JobFailed:
            if process.returncode:
                raise SimsiftError(
                    f"The simulator exited with status {process.returncode}."
                ) from None
            raise
        finally:
            _end(process)
            watcher.join()


@contextmanager
def _running(arguments: Sequence[str], **options: Any) -> Iterator["subprocess.Popen[bytes]"]:
    process = subprocess.Popen(arguments, stdin=subprocess.DEVNULL, **options)
    try:
        yield process
    finally:
        _end(process)


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.terminate()
    try:
        process.wait(STOP_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
