"""Load a Python file that holds a model."""

import hashlib
import importlib.util
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from simsift.models.function import is_model_function


class SourceError(ValueError):
    """A model's file is missing, fails to load, or lacks what was asked for."""


def split_reference(reference: str) -> tuple[Path, str | None]:
    """Take `FILE.py` or `FILE.py:NAME` apart. A Windows drive letter is not a separator."""
    file, separator, name = reference.rpartition(":")
    if separator and name.isidentifier():
        return Path(file), name
    return Path(reference), None


def load_file(path: Path) -> ModuleType:
    """Import a file once. It can import its neighbours, as it could when run as a script."""
    path = path.expanduser().resolve()
    # Not the file's own name: a model in app.py or queue.py must not replace that module.
    name = "_simsift_model_" + hashlib.sha256(bytes(path)).hexdigest()[:16]
    if name in sys.modules:
        return sys.modules[name]
    if not path.is_file():
        raise SourceError(f"There is no model file {path}.")
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise SourceError(f"{path} is not a Python file.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        with _as_script(path):
            spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        where = f" (line {lines[-1]})" if lines else ""
        raise SourceError(
            f"{path} failed to load: {type(error).__name__}: {error}{where}"
        ) from error
    return module


@contextmanager
def _as_script(path: Path) -> Iterator[None]:
    """The file sees no arguments, and finds its neighbours before any installed package.

    Its folder then moves to the end of the path, where it can hide nothing that simsift imports.
    """
    folder, arguments = str(path.parent), sys.argv
    if folder not in sys.path:
        sys.path.append(folder)
    # A file that is named after a package, such as simpy.py, must still get that package.
    namesake = PathFinder.find_spec(path.stem, [entry for entry in sys.path if entry != folder])
    if not namesake:
        sys.path.insert(0, folder)
    sys.argv = [str(path)]
    try:
        yield
    finally:
        sys.argv = arguments
        if not namesake and sys.path.count(folder) > 1:
            sys.path.remove(folder)


def defined_in(module: ModuleType) -> dict[str, Any]:
    """The public functions and classes that a module defines itself."""
    return {
        name: value
        for name, value in vars(module).items()
        if not name.startswith("_")
        and callable(value)
        and getattr(value, "__module__", None) == module.__name__
    }


def member(module: ModuleType, name: str) -> Any:
    if not callable(getattr(module, name, None)):
        present = ", ".join(defined_in(module)) or "none"
        raise SourceError(f'{module.__file__} has no function "{name}". It has: {present}.')
    return getattr(module, name)


def load_function(reference: str) -> Callable[..., Any]:
    """The function `FILE.py:NAME`, or the only function(design, seed) in `FILE.py`.

    From here on `sys.argv` is the file's, since the function may parse arguments in every run.
    """
    path, name = split_reference(reference)
    module = load_file(path)
    sys.argv = [str(path)]
    if name is None:
        defined = defined_in(module)
        fitting = [name for name, value in defined.items() if is_model_function(value)]
        if len(candidates := fitting or list(defined)) != 1:
            raise SourceError(
                f"Name the function, as in {path}:FUNCTION. The file has: "
                f"{', '.join(defined) or 'none'}."
            )
        name = candidates[0]
    function: Callable[..., Any] = member(module, name)
    return function
