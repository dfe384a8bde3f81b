"""Do something at intervals while the caller is busy simulating."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from simsift.errors import SimsiftError
from simsift.problem.errors import SpecError


@contextmanager
def every(seconds: float, action: Callable[[], None]) -> Iterator[None]:
    """A request that fails is left to the next tick; the caller's own requests report trouble."""
    ended = threading.Event()

    def repeat() -> None:
        while not ended.wait(seconds):
            with suppress(SimsiftError, SpecError):
                action()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join(timeout=1)
