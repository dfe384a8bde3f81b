"""Sending a model to a process that is not a fork of this one."""

import pickle
from typing import Any

import cloudpickle

from simsift.errors import SimulatorError
from simsift.problem.returned import describe_error


def pack(value: Any) -> bytes:
    """Lambdas, closures and whatever a notebook or the main script defines go by value."""
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise SimulatorError(
            f"The model cannot be sent to another process: {describe_error(error)}. Open files, "
            "connections and threads inside the model, or move it to a file that you import."
        ) from error


def unpack(parcel: bytes) -> Any:
    try:
        return pickle.loads(parcel)
    except (Exception, SystemExit) as error:
        raise SimulatorError(
            f"Another process could not load the model: {describe_error(error)}. The model's file "
            "and the packages that it imports must be found there too."
        ) from None
