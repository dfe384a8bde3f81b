"""The shape of a job's insight."""

from typing import Any

from simsift.engine.result import Range, Shape, Verdict


class Extent(Shape):
    """Some of a variable's values: from `low` to `high`, or if they have no order, `values`."""

    low: Any = None
    high: Any = None
    values: list[Any] | None = None


class VariableChange(Shape):
    name: str
    start: Any
    best: Any
    """Null where the variable is inactive."""


class OutputChange(Shape):
    name: str
    start: Range | None
    best: Range | None


class LimitChange(Shape):
    constraint: str
    start: Verdict | None
    best: Verdict | None


class Changes(Shape):
    """The start beside the winner."""

    objective: OutputChange
    improvement: Range | None
    variables: list[VariableChange]
    outputs: list[OutputChange]
    constraints: list[LimitChange]


class Step(Shape):
    """The next better design that only this limit rules out."""

    design: dict[str, Any]
    """The variables, or elements of a vector, in which it differs from the winner."""
    name: str | None = None
    bound: Range
    """What the bound would have to be."""
    change: Range
    """Its objective less the winner's."""


class Price(Shape):
    """The change in the best objective for one unit added to the bound."""

    constraint: str
    value: float | None = None
    low: float | None = None
    high: float | None = None
    step: Step | None = None
    reason: str | None = None
    """Why there is no value."""


class MoreRuns(Shape):
    replications: int
    """About how many. 0 if nothing is open."""
    to: str
    design: dict[str, Any] | None = None
    """If given, the runs are a try of this design; otherwise an extension of the job."""


class Curve(Shape):
    """A model along a slice. Its band is of the change from the winner. Null where unknown."""

    value: list[float | None]
    low: list[float | None]
    high: list[float | None]
    bound: list[float | None] | None = None
    """For a limit, what `value` is compared with."""


class Slice(Shape):
    """One variable moves, and the others stay at the winner's values."""

    values: list[Any]
    at: Any
    """The winner's own value."""
    continuous: bool
    curves: dict[str, Curve]
    """Under the names that `fit` has: the objective, then the limits that this variable moves."""
    feasible: list[bool]
    """By the job's rules and the models' best guess."""


class Boundary(Shape):
    constraint: str
    excess: list[list[float | None]]
    """Like `objective`. Above 0 the limit is broken."""


class Contour(Shape):
    """The two ordered variables that matter most. The others stay at the winner's values."""

    variables: tuple[str, str]
    x: list[float]
    y: list[float]
    at: tuple[float, float]
    objective: list[list[float | None]]
    """A row for each of `y`."""
    limits: list[Boundary]


class Insight(Shape):
    """Whatever the runs cannot support is null, and `reasons` says why."""

    summary: list[str] = []
    """The findings in plain sentences."""
    changes: Changes | None = None
    importance: dict[str, dict[str, float] | None] = {}
    """For each objective and constrained output, each variable's share; the largest first."""
    region: dict[str, Extent] | None = None
    """Where those shares hold."""
    fit: dict[str, float | None] = {}
    """Each model's cross-validated share of variance explained."""
    ranges: dict[str, Extent | None] = {}
    """Where one variable alone can go, and stay feasible and `within` so much of the winner."""
    within: float | None = None
    prices: list[Price] = []
    slices: dict[str, Slice] = {}
    """Of the variables that matter most, in that order."""
    contour: Contour | None = None
    more_runs: MoreRuns | None = None
    confidence: float
    reasons: dict[str, str] = {}
    """By what is null or empty: a field, such as "contour", or an item, such as "ranges/staff"."""
