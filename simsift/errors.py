"""What the library raises, besides `SpecError` for a job that is not valid."""

from collections.abc import Mapping
from typing import Any


class SimsiftError(Exception):
    """The base of the library's errors. The message is fit to show to a user."""


class ServerError(SimsiftError):
    """The server refused a request, or `Local` did as a server would."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


class Unreachable(SimsiftError):
    """The server did not answer, or stayed unavailable through every retry."""


class JobFailed(SimsiftError):
    """A job ended without an answer."""


class JobFileError(SimsiftError):
    """A job file cannot be read."""


class StorageError(SimsiftError):
    """A storage file is damaged, is another program's, or is from a newer release."""


class SimulatorError(SimsiftError):
    """A function or command does not fit the job, so that no run of it can succeed."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended `optimize`. `result` is the best answer from the runs made until then."""

    def __init__(self, result: Mapping[str, Any]) -> None:
        super().__init__(result["summary"])
        self.result = result
