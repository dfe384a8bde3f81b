"""Arguments and options that several commands take."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import simsift
from simsift.cli import display
from simsift.errors import StorageError
from simsift.tables.options import NO_OPTIONS, TableOptions

if TYPE_CHECKING:
    from simsift.client.api import Jobs

JobId = Annotated[str, typer.Argument(metavar="JOB_ID", help="The job's id.")]
JobFile = Annotated[
    str, typer.Argument(metavar="JOB_FILE", help="JSON, YAML or TOML; - for standard input.")
]
Server = Annotated[
    str | None,
    typer.Option("--server", metavar="URL", envvar="SIMSIFT_URL", help="The server's address."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
Storage = Annotated[
    str | None,
    typer.Option("--storage", metavar="FILE", help="Keep jobs in this file, with no server."),
]
Data = Annotated[
    list[str] | None,
    typer.Option("--data", metavar="FILE", help="A table or JSON of runs already made."),
]
Reuse = Annotated[
    list[str] | None,
    typer.Option("--reuse", metavar="JOB_ID", help="An earlier job, whose runs serve as data."),
]


def connect(server: str | None, storage: str | None, create: bool = False) -> "Jobs":
    """A file comes first, since the server may only have been set in the environment."""
    if storage is None:
        return simsift.Client(server)
    if not create:
        require_file(storage)
    return simsift.Local(storage)


def require_file(storage: str) -> None:
    if "://" not in storage and not Path(storage).expanduser().exists():
        raise StorageError(f"There is no file {storage}. `simsift run --storage` makes one.")


def job_document(
    job_file: str, data: list[str] | None, reuse: list[str] | None, options: TableOptions
) -> dict[str, Any]:
    from simsift.client.jobfile import as_document
    from simsift.problem.schema import box

    if options != NO_OPTIONS and not data:
        raise ValueError("The options for a table's layout are for --data, which is not given.")
    document = as_document(job_file)
    if data:
        given = [
            run
            for file in data
            for run in simsift.load_data(file, document, note=display.note, **vars(options))
        ]
        document["data"] = [*box(document.get("data")), *given]
    if reuse:
        document["reuse"] = [*box(document.get("reuse")), *reuse]
    return document
