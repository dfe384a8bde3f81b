"""Tell the user about failed runs without flooding the screen."""

import logging

from simsift.problem.errors import quote
from simsift.problem.results import Outcome
from simsift.simulators.simulator import Run

log = logging.getLogger("simsift")
SHOWN, SHOWN_CHARACTERS = 3, 1_000


class FailureLog:
    """Warns once for each of the first few distinct reasons."""

    def __init__(self) -> None:
        self._reasons: set[str] = set()

    def note(self, run: Run, outcome: Outcome) -> None:
        if outcome.error is None or outcome.error in self._reasons or len(self._reasons) >= SHOWN:
            return
        self._reasons.add(outcome.error)
        design = quote(run.design, SHOWN_CHARACTERS)
        log.warning("A run of %s with seed %d failed: %s", design, run.seed, outcome.error)
