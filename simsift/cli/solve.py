"""Commands that start a job or simulate for one."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

import simsift
from simsift.cli.display import note, show_json, show_result
from simsift.cli.model import (
    CommandLine,
    ModelFile,
    Processes,
    Timeout,
    Vectorized,
    chosen,
    prints_to_stderr,
)
from simsift.cli.options import AsJson, JobFile, JobId, Server
from simsift.client.wording import printable
from simsift.errors import Interrupted, SimulatorError


def register(app: typer.Typer) -> None:
    for command in (run, validate, submit, simulate):
        app.command()(command)


def run(
    job_file: JobFile,
    model: ModelFile = None,
    command: CommandLine = None,
    processes: Processes = 1,
    timeout: Timeout = None,
    vectorized: Vectorized = False,
    server: Server = None,
    as_json: AsJson = False,
) -> None:
    """Solve a job and print the answer. Needs no server."""
    document = simsift.load_job(job_file)
    try:
        with prints_to_stderr():
            simulator = chosen(model, command)
            if not server:
                result = simsift.optimize(
                    document, simulator, processes=processes, timeout=timeout, vectorized=vectorized
                )
            else:
                job = simsift.Client(server).submit(document)
                note(f"Job {job.id}")
                if simulator is not None:
                    with _tidied(job):
                        result = job.simulate(
                            simulator, processes=processes, timeout=timeout, vectorized=vectorized
                        )
                else:
                    if job.state["spec"]["simulator"]["type"] == "external":
                        note(f"Waiting for simulators: simsift simulate {job.id} --model FILE.py")
                    result = job.wait()
    except Interrupted as interrupted:
        note("Interrupted. From the runs so far:")
        show_result(simsift.Result(interrupted.result), as_json)
        raise
    show_result(result, as_json)


@contextmanager
def _tidied(job: "simsift.Job") -> Iterator[None]:
    """A job whose simulator never worked is cancelled. Any other stays, with its runs."""
    try:
        yield
    except (SimulatorError, KeyboardInterrupt) as error:
        if isinstance(error, SimulatorError) and not job.refresh().state.progress.replications:
            job.cancel()
        else:
            note(f"The job stays on the server. Go on with: simsift simulate {job.id} ...")
        raise


def validate(job_file: JobFile, server: Server = None, as_json: AsJson = False) -> None:
    """Check a job and say what would run. Needs no server."""
    document = simsift.load_job(job_file)
    report = simsift.Client(server).validate(document) if server else simsift.validate(document)
    if as_json:
        show_json(report)
    else:
        print(printable(report["summary"]))


def submit(job_file: JobFile, server: Server = None, as_json: AsJson = False) -> None:
    """Start a job on a server and print its id."""
    job = simsift.Client(server).submit(job_file)
    if as_json:
        show_json(job.state)
    else:
        print(job.id)


def simulate(
    job_id: JobId,
    model: ModelFile = None,
    command: CommandLine = None,
    processes: Processes = 1,
    timeout: Timeout = None,
    vectorized: Vectorized = False,
    worker: Annotated[
        str | None, typer.Option(help="This simulator's name on the dashboard.")
    ] = None,
    server: Server = None,
    as_json: AsJson = False,
) -> None:
    """Join a job as one more simulator."""
    with prints_to_stderr():
        if (simulator := chosen(model, command)) is None:
            raise SimulatorError("Say what simulates, with --model or --command.")
        job = simsift.Client(server).job(job_id)
        result = job.simulate(
            simulator, processes=processes, timeout=timeout, vectorized=vectorized, worker=worker
        )
    show_result(result, as_json)
