"""Commands that show what a job can ask for. None needs a server."""

from typing import Annotated

import typer

import simsift
from simsift.cli.display import show_json, show_table
from simsift.cli.options import Server
from simsift.errors import SimulatorError
from simsift.problem.errors import quote, suggest


def register(app: typer.Typer) -> None:
    for command in (models, example, schema):
        app.command()(command)


def _models(server: str | None) -> dict[str, tuple[str, object]]:
    if server:
        return {m.name: (m.summary, m.example) for m in simsift.Client(server).models()}
    from simsift.models.registry import catalogue
    from simsift.simulators.hosted import operator_files

    return {name: (m.summary, m.example) for name, m in catalogue(operator_files()).items()}


def models(server: Server = None) -> None:
    """List the hosted models."""
    show_table([(name, summary) for name, (summary, _) in _models(server).items()])


def example(
    model: Annotated[str, typer.Argument(help="A hosted model's name.")] = "inventory",
    server: Server = None,
) -> None:
    """Print a job to start from."""
    examples = {name: job for name, (_, job) in _models(server).items() if job}
    if model not in examples:
        raise SimulatorError(f"There is no example {quote(model)}. {suggest(model, examples)}")
    show_json(examples[model])


def schema() -> None:
    """Print the JSON Schema of a job file."""
    from simsift.problem.spec import job_schema

    show_json(job_schema())
