"""The child's side of the process in which a worker runs expensive models."""

import os
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from simsift.models.registry import catalogue
from simsift.problem.elements import gathered
from simsift.problem.returned import as_columns
from simsift.simulators import open_files
from simsift.simulators.generators import GENERATORS, reseed
from simsift.simulators.live_objects import live_objects


class HostedService:
    def __init__(self, files: Sequence[str], log: str) -> None:
        """What a model prints goes to the file `log`."""
        self._files, self._log = list(files), log

    def begin(self) -> None:
        # A model has no business with the database's password or anyone's key.
        for name in [name for name in os.environ if name.startswith(("SIMSIFT_", "PG"))]:
            del os.environ[name]
        del sys.argv[1:]
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(os.open(self._log, os.O_WRONLY | os.O_APPEND), 2)
        os.dup2(2, 1)
        with suppress(OSError):  # Both sides have it open, so a killed worker leaves nothing.
            os.remove(self._log)
        catalogue(self._files)
        reseed(live_objects(*GENERATORS))

    def answer(self, request: dict[str, Any]) -> dict[str, Any]:
        try:
            return self._simulate(request)
        except (Exception, SystemExit) as error:
            return {"error": "".join(traceback.format_exception_only(error)).strip()}

    def _simulate(self, request: dict[str, Any]) -> dict[str, Any]:
        model = catalogue(self._files)[request["model"]](request["parameters"])
        batch = model.simulate(request["design"], np.array([request["seed"]]))
        gradients: dict[str, dict[str, float]] = {}
        for (output, variable), slopes in as_columns(batch.gradients, 1).items():
            gradients.setdefault(output, {})[variable] = float(slopes[0])
        outputs = {name: float(values[0]) for name, values in as_columns(batch.outputs, 1).items()}
        return {"outputs": gathered(outputs), "gradients": gradients}

    def end(self) -> None:
        open_files.flush_all()
