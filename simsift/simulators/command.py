"""Any program as a simulator: one process a run, and never a shell."""

import json
import os
import re
import shlex
import subprocess
import sys
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from tempfile import TemporaryFile
from typing import IO, Any

from simsift.errors import SimulatorError
from simsift.problem.errors import SpecError, suggest
from simsift.problem.results import Outcome, read_outcome
from simsift.simulators.printed import read_printed
from simsift.simulators.process_group import describe_exit, kill_group
from simsift.simulators.simulator import Run, Simulator, Stopped, failure

# Results come last, so only the end of a long log is read.
READ_BYTES = 1_000_000
KEPT_CHARACTERS = 1_500
SHELL_OPERATORS = frozenset({"|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1"})
_PLACEHOLDER = re.compile(r"\{(\{\w+\})\}|\{([^{}]+)\}")


@dataclass(frozen=True)
class Command:
    """A program to run for each replication: `Command("./model --agents {agents} -s {seed}")`.

    `line` is split as a shell would split it, or is already a list of arguments.
    """

    line: str | Sequence[str]
    cwd: str | os.PathLike[str] | None = None

    def arguments(self) -> list[str]:
        if not isinstance(self.line, str):
            arguments = [str(argument) for argument in self.line]
        else:
            # On Windows a backslash is part of a path, not an escape.
            line = self.line.replace("\\", "\\\\") if sys.platform == "win32" else self.line
            try:
                arguments = shlex.split(line)
            except ValueError as error:
                raise SimulatorError(f"The command cannot be split: {error}.") from None
            for word in SHELL_OPERATORS.intersection(arguments):
                if not re.search(rf"['\"\\]{re.escape(word)}", line):
                    raise SimulatorError(
                        f'The command runs without a shell, so "{word}" would be an argument. '
                        "Put the pipeline in a script and run that."
                    )
        if not arguments:
            raise SimulatorError("The command is empty.")
        return arguments


class CommandSimulator(Simulator):
    def __init__(
        self, command: Command, names: Sequence[str], needed: Sequence[str], timeout: float | None
    ) -> None:
        self._arguments = command.arguments()
        self._cwd = command.cwd
        self._names = {*names, "seed", "id"}
        self._needed = needed
        self._timeout = timeout
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._starting = threading.Lock()
        for argument in self._arguments:
            # Braces are common in awk and shell text; only a bare word is taken for a slip.
            for name in re.findall(r"(?<![{$])\{([^\W\d]\w*)\}", argument):
                if name not in self._names:
                    raise SimulatorError(
                        f"The command has {{{name}}}, which is not a variable. "
                        f"{suggest(name, sorted(self._names))} "
                        f"For the text itself write {{{{{name}}}}}."
                    )

    def run(self, runs: Sequence[Run]) -> list[Outcome]:
        # Files, not pipes: nothing blocks on a program that ignores its input, prints gigabytes,
        # or leaves a child behind that holds the stream open.
        with TemporaryFile() as stdin, TemporaryFile() as stdout, TemporaryFile() as stderr:
            stdin.write(json.dumps(runs[0].design).encode() + b"\n")
            stdin.seek(0)
            reason = self._execute(runs[0], stdin=stdin, stdout=stdout, stderr=stderr)
            printed = _tail(stdout)
            if reason is None:
                outcome = self._read(printed, runs[0])
                if (reason := outcome.error) is None:
                    return [outcome]
            for stream, text in (("stderr", _tail(stderr).strip()), ("stdout", printed.strip())):
                if text:
                    reason += f"\n{stream}: {text[-KEPT_CHARACTERS:]}"
            return [failure(reason)]

    def _read(self, printed: str, run: Run) -> Outcome:
        try:
            return read_outcome(read_printed(printed, self._needed), self._needed, run.id)
        except SpecError as fault:
            return failure(fault.problems[0].detail)

    def _execute(self, run: Run, **streams: Any) -> str | None:
        """Why the run failed, if it did."""
        values = {"seed": run.seed, "id": run.id, **run.design}

        def fill(match: re.Match[str]) -> str:
            literal, name = match.groups()
            return _text(values.get(name)) if name in self._names else literal or match[0]

        arguments = [_PLACEHOLDER.sub(fill, argument) for argument in self._arguments]
        environment = os.environ | {"SIMSIFT_SEED": str(run.seed), "SIMSIFT_RUN_ID": str(run.id)}
        with self._starting:
            if self._closed:
                raise Stopped
            try:
                process = self._process = subprocess.Popen(
                    arguments, cwd=self._cwd, env=environment, start_new_session=True, **streams
                )
            except OSError as error:
                raise SimulatorError(_cannot_start(arguments[0], error)) from None
        timed_out = threading.Event()

        def expire() -> None:
            timed_out.set()
            kill_group(process)

        # Popen.wait polls when given a timeout, which adds up to 50 ms to each run.
        timer = threading.Timer(self._timeout or 0, expire)
        try:
            if self._timeout is not None:
                timer.start()
            status = process.wait()
        except BaseException:
            kill_group(process)
            process.wait()
            raise
        finally:
            timer.cancel()
        if self._closed:
            raise Stopped
        if status and timed_out.is_set():
            return f"No result within {self._timeout:g} seconds."
        return f"The command {describe_exit(status)}." if status else None

    def close(self) -> None:
        with self._starting:
            self._closed = True
            if self._process is not None and self._process.returncode is None:
                kill_group(self._process)


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, list) and not any(isinstance(item, list | dict) for item in value):
        return ",".join(map(_text, value))
    return value if isinstance(value, str) else json.dumps(value)


def _tail(file: IO[bytes]) -> str:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    # PowerShell and some Windows programs write UTF-16.
    encoding = "utf-16-le" if file.read(2) == b"\xff\xfe" else "utf-8"
    file.seek(max(0, size - READ_BYTES))
    return file.read(READ_BYTES).decode(encoding, "replace").removeprefix("\ufeff")


def _cannot_start(program: str, error: OSError) -> str:
    message = f"Cannot run {error.filename or program}: {error.strerror}."
    if os.path.isfile(program):
        message += (
            " Name its interpreter first, as in `python model.py`, or make it executable, with a"
            f" #! line if it is a script, and write {os.path.join('.', os.path.normpath(program))}."
        )
    return message
