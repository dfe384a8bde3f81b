"""The options that say what simulates, and the model that they name."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

import simsift
from simsift.errors import SimulatorError

if TYPE_CHECKING:
    from simsift import Command

ModelFile = Annotated[
    str | None,
    typer.Option("--model", metavar="FILE.py:FUNC", help="A Python function(design, seed)."),
]
CommandLine = Annotated[
    str | None,
    typer.Option(
        "--command",
        metavar="'PROGRAM ...'",
        help="A program to start for each run; {seed} and {VARIABLE} are filled in.",
    ),
]
Processes = Annotated[int, typer.Option("--processes", min=1, help="Runs at a time.")]
Timeout = Annotated[
    float | None,
    typer.Option("--timeout", metavar="SECONDS", help="A run that takes longer has failed."),
]
Vectorized = Annotated[
    bool, typer.Option("--vectorized", help="The function takes an array of seeds.")
]


class FileFunction:
    """A function in a file. It pickles as its reference, so that a spawned process can load it."""

    def __init__(self, reference: str) -> None:
        from simsift.models.source import SourceError, load_function

        self._reference = reference
        try:
            self.__wrapped__ = load_function(reference)
        except SourceError as error:
            raise SimulatorError(str(error)) from error

    def __call__(self, design: Any, seed: Any) -> Any:
        return self.__wrapped__(design, seed)

    def __reduce__(self) -> tuple[Any, ...]:
        return FileFunction, (self._reference,)


def chosen(model: str | None, command: str | None) -> "FileFunction | Command | None":
    if model is not None and command is not None:
        raise SimulatorError("Give --model or --command, not both.")
    if command is not None:
        return simsift.Command(command)
    return None if model is None else FileFunction(model)


@contextmanager
def prints_to_stderr() -> Iterator[None]:
    """Keep what a model prints, also from C or a child process, out of the answer."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
