"""Keeping the engine's linear algebra on one thread.

Sums split over threads differ in their last digits, which would change the answer for a seed. A
solver's matrices are also too small to gain from threads. A model in the process keeps its own,
and the user's settings of NumPy and warnings, which the engine sets aside while it thinks.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found below)
from threadpoolctl import ThreadpoolController

from simsift.problem.numerics import own_numerics


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def one_thread() -> Iterator[None]:
    # Directly, since threadpoolctl's own context costs more than a small round.
    changed = [(library, n) for library in _libraries() if (n := library.get_num_threads()) != 1]
    for library, _ in changed:
        library.set_num_threads(1)
    try:
        with own_numerics():
            yield
    finally:
        for library, n in changed:
            library.set_num_threads(n)
