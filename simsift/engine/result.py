"""The shape of a job's answer."""

import math
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from simsift.stats.intervals import Interval


class Shape(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Range(Shape):
    """A value and its confidence interval. An end is null where the data give no bound."""

    value: float
    low: float | None
    high: float | None

    @classmethod
    def of(cls, interval: Interval) -> "Range":
        low, high = (end if math.isfinite(end) else None for end in interval[1:])
        return cls(value=interval.value, low=low, high=high)

    def interval(self) -> Interval:
        low = -math.inf if self.low is None else self.low
        return Interval(self.value, low, math.inf if self.high is None else self.high)


class Estimate(Range):
    confidence: float
    replications: int
    fresh: bool
    """Whether the replications played no part in choosing the design."""

    @classmethod
    def over(cls, interval: Interval, confidence: float, n: int, fresh: bool) -> "Estimate":
        ends = Range.of(interval).model_dump()
        return cls(**ends, confidence=confidence, replications=n, fresh=fresh)


class Incumbent(Shape):
    design: dict[str, Any]
    name: str | None = None
    """What the job calls this design, if its designs have names."""
    estimate: Estimate | None
    replications: int
    """How many the job had spent."""


class Strategy(Shape):
    name: str
    reason: str


class Verdict(Shape):
    constraint: str
    """What to call it: its name or else its expression, with the element of a vector."""
    verdict: Literal["feasible", "infeasible", "undecided"]
    estimate: Estimate | None
    """Where both sides hold statistics, of the left side less the right."""
    name: str | None = None
    require: str | None = None
    """Its expression."""
    element: int | None = None
    """Counted from 1. The intervals and verdicts of a vector's elements hold all together."""
    bound: float | None = None
    """What the estimate is compared with."""
    tolerance: float | None = None


class Contender(Shape):
    design: dict[str, Any]
    name: str | None = None
    """What the job calls this design, if its designs have names."""
    estimate: Estimate | None
    estimates: list[Estimate] | None = None
    """One for each objective, where there are several."""
    constraints: list[Verdict] = []


class Start(Contender):
    outputs: dict[str, Range] = {}
    failed: bool = False
    """Whether the simulator fails on it too often."""


class Miss(Range):
    """By how much a constraint's statistic lies beyond its bound."""

    constraint: str


class Nearest(Contender):
    misses: list[Miss]
    """One for each constraint that it is not shown to meet."""


class Undecided(Contender):
    more_runs: int
    """About how many more runs of this design would settle its constraints."""


class Reason(Shape):
    error: str
    count: int
    """Of tries."""


class Failures(Shape):
    runs: int
    """That failed in every try."""
    tries: int
    """That failed, retried or not."""
    retried: int
    """Runs that failed and then passed."""
    at_winner: Estimate | None
    """The share of the winner's runs that fail in every try."""
    reasons: list[Reason]


class Promise(Shape):
    """With this confidence, the design is within `gap` of the best of `among` designs."""

    procedure: str
    confidence: float
    gap: float
    among: int
    holds: str = ""
    """The conditions, in plain words."""
    rarest: float | None = None
    """The chance of the rarest event that the winner's runs would have shown."""


class Target(Shape):
    value: float
    reached: bool
    """Whether the design is shown to be feasible and this good, at the job's confidence."""
    estimate: Estimate | None = None
    """From the runs that ended the search, at the higher confidence that repeated looks need."""


class DataUse(Shape):
    runs: int
    """The earlier runs that the job could use."""
    outside: int
    """Those of them whose design the job does not allow."""
    contradicted: bool
    """Whether fresh runs disagreed with them, so that the search went on without them."""


class Try(Contender):
    """A design of the user's own, beside the incumbent on the same new seeds."""

    outputs: dict[str, Range] = {}
    difference: Range | None = None
    """Its objective less the incumbent's, turned so that it is positive when worse."""
    differences: list[Range | None] | None = None
    """One for each objective, where there are several."""
    verdict: Literal["better", "worse", "undecided"] = "undecided"
    """On the objective alone; with several, "better" and "worse" mean in every one."""
    breaks: list[str] = []
    """The constraints that it is shown to break."""
    failed: bool = False
    """Whether the simulator fails on it too often."""
    rarest: float | None = None
    """The chance of the rarest event that its runs would have shown. No interval knows of rarer."""
    summary: str


class Result(Shape):
    design: dict[str, Any] | None
    name: str | None = None
    """What the job calls this design, if its designs have names."""
    rounded: dict[str, Any] | None = None
    """The design as the summary prints it: feasible, with only the digits that matter."""
    estimate: Estimate | None = None
    outputs: dict[str, Range] = {}
    constraints: list[Verdict] = []
    guarantee: Promise | None = None
    improvement: Range | None = None
    """Over the start; positive when better."""
    start: Start | None = None
    nearest: Nearest | None = None
    """Where nothing is feasible, the design that misses least."""
    undecided: list[Undecided] = []
    """Designs that would have been in the answer, had they been shown to be feasible."""
    failures: Failures | None = None
    target: Target | None = None
    data: DataUse | None = None
    runners_up: list[Contender] = []
    selected: list[Contender] | None = None
    pareto: list[Contender] | None = None
    stopped_because: str
    summary: str
    solver: str
    strategy: Strategy | None = None
    replications: int
    """How many the whole job spent."""
    warnings: list[str] = []
    details: dict[str, Any] | None = None
    """Findings of the solver's own."""
