"""A command line: its words, the values that go into them, and the program that it names."""

import os
import re
import shlex
import shutil
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from simsift.errors import SimulatorError
from simsift.problem.errors import suggest
from simsift.simulators.programs import windows
from simsift.simulators.programs.markers import Marker, Markers

WINDOWS = sys.platform == "win32"
SHELL_OPERATORS = frozenset({"|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1"})
_SCRIPT = re.compile(
    r"\.(pyz?|r|jl|m?js|cjs|ts|rb|pl|php|lua|tcl|awk|(ba|z)?sh|ps1|bat|cmd|vbs|jar|dll|exe)$", re.I
)


def split(line: str) -> list[str]:
    try:
        arguments = windows.split(line) if WINDOWS else shlex.split(line)
    except ValueError as error:
        raise SimulatorError(f"The command cannot be split: {error}.") from None
    for word in SHELL_OPERATORS.intersection(arguments):
        if not re.search(rf"['\"\\]{re.escape(word)}", line):
            raise SimulatorError(
                f'The command runs without a shell, so "{word}" would be an argument. '
                "Put the pipeline in a script and run that."
            )
    return arguments


class Words:
    """Words with markers in braces. Raises SimulatorError for a misspelt one."""

    def __init__(self, words: Sequence[str], known: Markers) -> None:
        self._known = known
        escaped = "|".join([r"\w+", *(rf"{re.escape(name)}\[\d+\]" for name in known.vectors)])
        self._pattern = re.compile(r"\{(\{(?:" + escaped + r")\})\}|\{([^{}]+)\}")
        for word in words:
            # Braces are common in awk and shell text; only a bare word is taken for a slip.
            for name in re.findall(r"(?<![{$])\{([^\W\d]\w*)\}", word):
                if name not in known.names:
                    raise SimulatorError(
                        f"The command has {{{name}}}, which is not a variable. "
                        f"{suggest(name, sorted(known.names))} "
                        f"For the text itself write {{{{{name}}}}}."
                    )
        insides = (m[2] for word in words for m in self._pattern.finditer(word) if m[2])
        self.markers = {text: marker for text in insides if (marker := self._marker(text))}

    def _marker(self, inside: str) -> Marker | None:
        try:
            return self._known.find(inside)
        except SimulatorError as error:
            raise SimulatorError(f"The command has {{{inside}}}, but {error}") from None

    def texts(self, values: Mapping[str, Any]) -> dict[str, str]:
        return {inside: marker.text(values) for inside, marker in self.markers.items()}

    def filled(self, word: str, texts: Mapping[str, str]) -> str:
        return self._pattern.sub(lambda match: texts.get(match[2], match[1] or match[0]), word)


class Line(Words):
    def __init__(self, words: Sequence[str], known: Markers, home: Path) -> None:
        """Relative paths were typed in `home`."""
        super().__init__(words, known)
        self._words, self._home = words, home

    def arguments(self, values: Mapping[str, Any], folder: Path | None) -> list[str] | str:
        """What to start for one run, which may have a folder of its own."""
        texts = self.texts(values)
        program, *rest = (self.filled(word, texts) for word in self._words)
        if any("\0" in word for word in (program, *rest)):
            raise SimulatorError("An argument cannot hold a NUL character.")
        if folder is not None:
            # What a value made is text, even if a script has that name.
            rest = [
                self._script(word, folder) if word == typed else word
                for word, typed in zip(rest, self._words[1:], strict=True)
            ]
        program = self._program(program, folder)
        if WINDOWS and (windows.is_batch(program) or windows.is_prompt(program)):
            windows.refuse_commands(texts.values(), program)
            if windows.is_batch(program):
                return windows.batch_line([program, *rest])
        return [program, *rest]

    def left_behind(self, folder: Path) -> list[str]:
        """The files that the arguments name in the user's folder, and that the run's lacks."""
        named = (word.rpartition("=")[2] for word in self._words[1:])
        return [
            name for name in named if self._only_at_home(name, folder) and not self._is_script(name)
        ]

    def _program(self, name: str, folder: Path | None) -> str:
        if WINDOWS:
            folders = [str(place) for place in (folder, self._home) if place]
            return windows.find_program(name, folders) or name
        if folder is None or (os.sep in name and os.path.exists(folder / name)):
            return name
        # Links stay as they are: a virtual environment's python is one.
        found = self._home / name if os.sep in name else shutil.which(name)
        return str(Path(found).absolute()) if found else name

    def _script(self, word: str, folder: Path) -> str:
        """An interpreter's script stays where it is, beside the files that it imports."""
        stays = self._only_at_home(word, folder) and self._is_script(word)
        return str(self._home / word) if stays else word

    def _only_at_home(self, word: str, folder: Path) -> bool:
        return os.path.exists(self._home / word) and not os.path.exists(folder / word)

    def _is_script(self, word: str) -> bool:
        """Any other file may be one that the program writes, which runs must not share."""
        path = self._home / word
        if not path.is_file() or not os.access(path, os.R_OK):
            return False
        with path.open("rb") as file:
            return bool(_SCRIPT.search(word)) or file.read(4).startswith((b"#!/", b"\x7fELF"))
