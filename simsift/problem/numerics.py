"""Keeping the user's settings of NumPy, SciPy and warnings out of simsift's own arithmetic.

Solvers underflow and divide by zero as a matter of course, and check what comes out. Under
`np.seterr(all="raise")` or `-W error` that would end the search. Only the calling thread is
affected, so a model that runs meanwhile keeps the user's settings.
"""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from typing import Any

import numpy as np

SILENT = True
"""The solvers' tests turn this off, to hear of arithmetic that nothing checks."""

_inside = ContextVar("inside", default=False)


class _MatchesInside(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return _inside.get()


class _AnyWarningInside(Warning, metaclass=_MatchesInside):
    """A filter's category. `warnings.catch_warnings` would silence the other threads too."""


_FILTER = ("ignore", None, _AnyWarningInside, None, 0)


@contextmanager
def own_numerics() -> Iterator[None]:
    if _inside.get() or not SILENT:
        yield
        return
    filters: Any = warnings.filters
    special = sys.modules.get("scipy.special")
    # SciPy's context costs as much as a run of a quick model, so it is entered only at need.
    strict = hasattr(special, "geterr") and special and "raise" in special.geterr().values()
    token = _inside.set(True)
    filters.insert(0, _FILTER)
    try:
        with (
            np.errstate(all="ignore"),
            special.errstate(all="ignore") if special and strict else nullcontext(),
        ):
            yield
    finally:
        _inside.reset(token)
        with suppress(ValueError):  # Another thread may have reset the filters.
            filters.remove(_FILTER)
