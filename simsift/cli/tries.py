"""`simsift try`: run a person's own ideas beside a job's incumbent."""

import json
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from simsift.cli.display import note, show_json
from simsift.cli.model import Simulation, prints_to_stderr, with_simulation
from simsift.cli.options import AsJson, JobId, Server, Storage, connect
from simsift.client.wording import printable
from simsift.errors import SimulatorError
from simsift.problem.errors import quote

POLL_SECONDS = 0.25


def register(app: typer.Typer) -> None:
    app.command("try")(try_designs)


@with_simulation
def try_designs(
    job_id: JobId,
    ideas: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME=VALUE]...",
            help="What differs from the incumbent. A name that comes again begins another "
            "design. JSON, or a file of it, also serves. With none, earlier tries are shown.",
        ),
    ] = None,
    replications: Annotated[int, typer.Option(min=2, help="Runs of each design.")] = 30,
    wait: Annotated[bool, typer.Option(help="Wait for the verdicts.")] = True,
    *,
    simulation: Simulation,
    server: Server = None,
    storage: Storage = None,
    as_json: AsJson = False,
) -> None:
    """Run your own designs beside a job's incumbent, and say whether they are better."""
    job, designs = connect(server, storage).job(job_id), _designs(ideas or [])
    external = job.state["spec"]["simulator"]["type"] == "external"
    with prints_to_stderr():
        simulator = simulation.chosen()
        if simulator is not None and not external:
            raise SimulatorError("The job names a hosted model, so it takes no other.")
        if designs and wait and external and simulator is None and storage and job.done:
            raise SimulatorError("Say what simulates, with --model or --command.")
        earlier = len(list(job.rows("tries"))) if designs else 0
        if designs:
            job.try_designs(
                [_as_listed(design, job.state["spec"]) for design in designs], replications
            )
        if simulator is not None:
            job._serve(
                simulator, simulation.options, watch=lambda told: not job.refresh().state["trying"]
            )
        elif designs and wait:
            if external:
                note(f"Waiting for simulators: simsift simulate {job.id} --model FILE.py")
            while job.refresh().state["trying"]:
                time.sleep(POLL_SECONDS)
    tried = list(job.rows("tries"))[earlier:]
    if as_json:
        show_json(tried)
    elif tried:
        print(printable("\n".join(item["summary"] for item in tried)))
    else:
        note(f"Nothing has been tried yet: simsift try {job.id} NAME=VALUE")


class _Typed(str):
    """A value from the command line, which may stand for a number, a list or a choice."""


def _designs(words: list[str]) -> list[dict[str, Any]]:
    designs, pairs = list[dict[str, Any]](), dict[str, Any]()
    for word in words:
        name, equals, value = word.partition("=")
        if word.lstrip()[:1] in ("{", "[") or not equals:
            designs += _from_json(word)
            continue
        if name in pairs or not pairs:
            designs.append(pairs := {})
        pairs[name] = _Typed(value)
    return designs


def _from_json(word: str) -> list[dict[str, Any]]:
    from simsift.tables.text import decode

    inline = word.lstrip()[:1] in ("{", "[")
    if not inline and not Path(word).is_file():
        raise ValueError(f"{quote(word)} is not NAME=VALUE, JSON or a file.")
    try:
        found = json.loads(word if inline else decode(Path(word).read_bytes()))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{quote(word)} is not JSON: {error}.") from None
    listed = found if isinstance(found, list) else [found]
    if not all(isinstance(design, dict) for design in listed):
        raise ValueError(f"{quote(word)} must hold a design, or a list of them.")
    return listed


def _as_listed(design: dict[str, Any], spec: Mapping[str, Any]) -> dict[str, Any]:
    variables = {v["name"]: v for v in spec.get("variables") or ()}

    def value(name: str, text: Any) -> Any:
        if not isinstance(text, _Typed):
            return text
        variable = variables.get(name, {})
        choices = variable.get("values") or [d.get(name) for d in spec.get("designs") or ()]
        if variable.get("type") == "permutation" and not text.startswith("["):
            return [_read(item.strip(), choices) for item in text.split(",")]
        return _read(text, choices)

    return {name: value(name, text) for name, text in design.items()}


def _read(text: str, choices: list[Any]) -> Any:
    """The choice "007" stays text, where a number would otherwise be read."""
    if text not in choices:
        for parse in (json.loads, float):
            with suppress(ValueError, RecursionError):
                return parse(text)
    return str(text)
