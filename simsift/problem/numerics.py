"""Keeping the user's settings of NumPy, SciPy and warnings out of simsift's own arithmetic.

Solvers underflow and divide by zero as a matter of course, and check what comes out. Under
`np.seterr(all="raise")` or `-W error` that would end the search. Only the calling thread is
affected, so a model that runs meanwhile keeps the user's settings.
"""

import sys
import warnings
from contextlib import ContextDecorator
from contextvars import ContextVar
from typing import Any, cast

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


class own_numerics(ContextDecorator):
    """A class and not a generator, since it is entered for each round of even the quickest job."""

    def _recreate_cm(self) -> "own_numerics":
        return own_numerics()  # As a decorator it is entered by several threads.

    def __enter__(self) -> None:
        self._token = _inside.set(True) if SILENT and not _inside.get() else None
        if self._token is None:
            return
        self._filters = cast(list[Any], warnings.filters)
        self._filters.insert(0, _FILTER)
        self._numpy = np.errstate(all="ignore")
        self._numpy.__enter__()
        self._special = cast(Any, sys.modules.get("scipy.special"))
        self._raising: dict[str, str] = getattr(self._special, "geterr", dict)()
        # Setting these costs as much as several runs, so it is done only at need.
        if "raise" in self._raising.values():
            self._special.seterr(all="ignore")

    def __exit__(self, *exception: object) -> None:
        if self._token is None:
            return
        if "raise" in self._raising.values():
            self._special.seterr(**self._raising)
        self._numpy.__exit__(None, None, None)
        _inside.reset(self._token)
        if _FILTER in self._filters:  # Another thread may have reset them.
            self._filters.remove(_FILTER)
