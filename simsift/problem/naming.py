"""Between a design's coordinates and the names and values that users see."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simsift.problem.box import Box, Design, Floats
from simsift.problem.decimals import EPSILON
from simsift.problem.errors import SpecError, listing, pointer_to, quote, suggest
from simsift.problem.expression import item_label
from simsift.problem.schema import box, unbox
from simsift.problem.spec import Variable, identity

# The relative error of a number that a user has computed in a few steps.
_COMPUTED = 8 * EPSILON


class Naming:
    def __init__(
        self, space: Box, variables: Sequence[Variable], listed: Sequence[dict[str, Any]]
    ) -> None:
        self._box, self._variables, self._listed = space, variables, listed
        self.names = [v.name for v in variables] or list(
            dict.fromkeys(key for design in listed for key in design)
        )
        self._known = {v.name: v for v in variables}
        self._tables: dict[str, NDArray[Any]] = {}
        self.orders = {v.name: v.values or [] for v in variables if v.type == "permutation"}

    def named(self, design: Design) -> dict[str, Any]:
        if self._listed:
            return dict(self._listed[int(design[0])])
        named: dict[str, Any] = {}
        for v, block in zip(self._variables, self._box.slices.values(), strict=True):
            x = design[block.start]
            if v.values is None:
                named[v.name] = int(x) if v.type == "integer" else float(x)
            elif v.type == "permutation":
                named[v.name] = [v.values[i] for i in np.argsort(design[block])]
            else:
                named[v.name] = v.values[int(x)]
        return named

    def labels(self, names: Sequence[str]) -> dict[str, list[Any]]:
        """The values of those of these variables that are not numbers."""
        known = set(self.names) - self.orders.keys()
        tables = {name: self._table(name) for name in names if name in known}
        return {n: t.tolist() for n, t in tables.items() if t is not None and t.dtype == object}

    def columns(self, points: Floats, names: Sequence[str]) -> dict[str | tuple[str, str], Any]:
        """These variables' values at each row of `points`, as expressions read them."""
        columns: dict[str | tuple[str, str], Any] = {}
        for name in names:
            first = 0 if self._listed else self._box.slices[name].start
            if name in self.orders:
                for i, item in enumerate(self.orders[name]):
                    columns[name, item_label(item)] = points[:, first + i] + 1
            elif (table := self._table(name)) is not None:
                columns[name] = table[np.rint(points[:, first]).astype(int)]
            else:
                columns[name] = points[:, first]
        return columns

    def _table(self, name: str) -> NDArray[Any] | None:
        if name not in self._tables:
            values = [unbox(design.get(name)) for design in self._listed] or self._known[
                name
            ].values
            if values is None:
                return None
            numeric = all(isinstance(value, int | float) for value in values)
            self._tables[name] = np.fromiter(values, float if numeric else object, len(values))
        return self._tables[name]

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {identity(design): i for i, design in enumerate(self._listed)}

    def encode(self, named: Mapping[str, Any], at: str = "", clip: bool = False) -> Design:
        """A user's design as coordinates. With `clip`, a number moves to the nearest allowed."""
        if self._listed:
            if (index := self._positions.get(identity(named))) is None:
                raise SpecError.at(at, "This is not one of the listed designs.")
            return (float(index),)
        for name in named:
            if name not in self._known and not clip:
                detail = f"{quote(name)} is not a variable. {suggest(name, self.names)}"
                raise SpecError.at(at + pointer_to(name), detail)
        point: list[float] = []
        for v in self._variables:
            if v.name not in named:
                raise SpecError.at(at + pointer_to(v.name), f"Give a value for {quote(v.name)}.")
            point += _coordinates(v, named[v.name], at + pointer_to(v.name), clip)
        snapped = self._box.snap(point)
        slack = np.maximum(1e-6 * self._box.step, _COMPUTED * np.abs(snapped))
        for i in np.flatnonzero(np.abs(snapped - point) > np.minimum(slack, self._box.step / 8)):
            if not clip:
                detail = (
                    f"{point[i]:.15g} is between steps; the nearest value is {snapped[i]:.15g}."
                )
                raise SpecError.at(at + pointer_to(self._box.names[i]), detail)
        return tuple(snapped.tolist())


def _coordinates(v: Variable, value: Any, at: str, clip: bool) -> list[float]:
    if v.low is not None and v.high is not None:
        value = unbox(value)
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise SpecError.at(at, f"Expected a number, not {quote(value)}.")
        inside = min(max(value, v.low), v.high)
        if not (clip or _alike(value, inside)):
            raise SpecError.at(at, f"{value:.15g} is outside {v.low:.15g} to {v.high:.15g}.")
        return [float(inside)]
    values = v.values or []
    keys = [identity(item) for item in values]
    if v.type == "permutation":
        places = {identity(item): float(i) for i, item in enumerate(box(value))}
        if len(box(value)) != len(keys) or places.keys() != set(keys):
            raise SpecError.at(at, f"List each of these once: {listing(values)}.")
        return [places[key] for key in keys]
    if identity(value) in keys:
        return [float(keys.index(identity(value)))]
    for i, listed in enumerate(values):
        if _alike(unbox(value), listed):
            return [float(i)]
    raise SpecError.at(at, f"{quote(value)} is not among {listing(values)}.")


def _alike(a: Any, b: Any) -> bool:
    """Whether two numbers differ only as 0.1 + 0.2 does from 0.3."""
    if isinstance(a, bool) or isinstance(b, bool):
        return False
    if not (isinstance(a, int | float) and isinstance(b, int | float)):
        return False
    return a == b or (abs(a - b) < 1 and math.isclose(a, b, rel_tol=_COMPUTED))
