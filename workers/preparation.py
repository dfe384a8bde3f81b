"""Readying a process to run steps."""

import gc
from typing import TYPE_CHECKING

from simsift.jobs.store import Store
from simsift.workers import logs

if TYPE_CHECKING:
    from simsift.jobs.step import Stepper


def prepare_stepper(store: Store) -> "Stepper":
    from simsift.jobs.step import Stepper
    from simsift.solvers import registry

    logs.configure(store.settings.log_level)
    registry.load("auto")
    gc.freeze()
    return Stepper(store)
