"""The rules by which Windows splits a command, finds a program and runs a batch file."""

import ntpath
import os
import re
from collections.abc import Iterable, Sequence

from simsift.errors import SimulatorError
from simsift.problem.errors import quote

BATCH_SUFFIXES = (".bat", ".cmd")
# PATHEXT also lists scripts, which only a shell can start.
PROGRAM_SUFFIXES = (".com", ".exe", *BATCH_SUFFIXES)
# A single quote opens only at the start of a word or a value, so C:\O'Brien is a path.
_QUOTED = re.compile(r""""((?:[^"]|"")*)"|(?<![^\s=])'([^']*)'""")
_WORD = re.compile(rf"""(?:{_QUOTED.pattern}|[^\s"])+""")
# Quotes do not tame these: a batch file's own `%~1` or `"%1"` takes them off again.
_ACTED_ON = re.compile(r'["%!^&|<>\r\n]')
_NEEDS_QUOTES = re.compile(r'[\s",;=^&|<>()]|^$')


def split(line: str) -> list[str]:
    """A backslash is never an escape, and "" between quotes is a quote. Raises ValueError."""
    if _WORD.sub("", line).strip():
        raise ValueError("No closing quotation")
    return [_QUOTED.sub(_unquoted, word[0]) for word in _WORD.finditer(line)]


def _unquoted(match: re.Match[str]) -> str:
    return match[2] if match[1] is None else match[1].replace('""', '"')


def find_program(name: str, folders: Sequence[str]) -> str | None:
    """As the command prompt does: in these folders, then along PATH, with PATHEXT's suffixes."""
    listed = os.environ.get("PATHEXT", "").lower().split(";")
    suffixes = [suffix for suffix in listed if suffix in PROGRAM_SUFFIXES] or [*PROGRAM_SUFFIXES]
    if name.lower().endswith(PROGRAM_SUFFIXES):
        suffixes = [""]
    path = [] if ntpath.dirname(name) else os.environ.get("PATH", "").split(os.pathsep)
    for folder in [*folders, *filter(None, path)]:
        for suffix in suffixes:
            if os.path.isfile(found := os.path.join(folder.strip('"'), name + suffix)):
                return os.path.abspath(found)
    return None


def is_batch(program: str) -> bool:
    # Windows ignores the dots and spaces that end a file's name.
    return program.rstrip(". ").lower().endswith(BATCH_SUFFIXES)


def is_prompt(program: str) -> bool:
    return ntpath.basename(program).lower() in ("cmd", "cmd.exe")


def refuse_commands(values: Iterable[str], program: str) -> None:
    """Raises SimulatorError for a value that cmd.exe would not take as text."""
    for value in values:
        if found := _ACTED_ON.search(value):
            raise SimulatorError(
                f"The value {quote(value)} cannot go to {ntpath.basename(program)}, since cmd.exe "
                f"would act on its {quote(found[0])}. Rename the value, run the .exe itself, or "
                "pass the value in an input file with --template."
            )


def batch_line(arguments: Sequence[str]) -> str:
    """The command line that gives a batch file each of these as one argument."""
    root = os.environ.get("SYSTEMROOT", r"C:\Windows")
    words = [_quoted(a) if _NEEDS_QUOTES.search(a) else a for a in arguments]
    # /d skips AutoRun scripts, /v:off leaves ! alone, and /s takes off only the outer quotes.
    return rf'"{root}\System32\cmd.exe" /d /v:off /s /c "{" ".join(words)}"'


def _quoted(argument: str) -> str:
    # The program that the batch file passes it on to would read \" as a quote.
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", argument).replace('"', '""') + '"'
