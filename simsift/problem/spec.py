"""A job as users write it. Its published JSON Schema comes from these classes."""

import json
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from simsift.problem.errors import quote
from simsift.problem.schema import Flag, Number, Strict, Text, Whole, box, fault, unbox

Kind = Literal["integer", "continuous", "categorical", "ordinal", "permutation"]
Named = Annotated[dict[str, Any], BeforeValidator(unbox)]
# Past 2^53 a float no longer holds every whole number.
MAX_INTEGER = 2**53
MAX_BOUND = 1e100
_PAST_RUN = {
    "type": "object",
    "required": ["design"],
    "properties": {
        "design": {"type": "object"},
        "outputs": {"type": "object", "additionalProperties": {"type": ["number", "null"]}},
        "seed": {"type": ["integer", "null"]},
        "error": {"type": ["string", "null"]},
        "source": {"type": "string", "description": "What warnings call this run."},
    },
}


class Variable(Strict):
    name: Text = Field(min_length=1, max_length=200)
    type: Annotated[Kind, BeforeValidator(unbox)]
    low: Number | None = None
    high: Number | None = None
    step: Number | None = Field(None, gt=0)
    """Only low, low + step, low + 2 step, … are tried."""
    log: Flag = False
    """Search on a logarithmic scale."""
    values: Annotated[list[Any], BeforeValidator(box)] | None = None
    """The choices of a categorical or an ordinal; the items of a permutation."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.type in ("integer", "continuous"):
            self._check_range()
        else:
            self._check_values()
        return self

    def _check_range(self) -> None:
        if self.values is not None:
            raise fault("values", f"The type {self.type} takes low and high, not values.")
        if self.low is None or self.high is None:
            missing = "low" if self.low is None else "high"
            raise fault(missing, f"The type {self.type} needs both low and high.")
        if self.low > self.high:
            raise fault("low", f"{self.low:g} is above high ({self.high:g}).")
        if self.log and self.low <= 0:
            raise fault("low", f"A log scale needs low above 0, not {self.low:g}.")
        largest = MAX_INTEGER if self.type == "integer" else MAX_BOUND
        for field, value in (("low", self.low), ("high", self.high), ("step", self.step or 1.0)):
            if abs(value) > largest:
                raise fault(field, f"{value:g} is beyond ±{largest:g}.")
            if self.type == "integer" and not value.is_integer():
                raise fault(field, f"{value} is not a whole number.")
        if self.step and max(abs(self.low), abs(self.high)) / self.step > MAX_INTEGER:
            raise fault("step", f"{self.step:g} is too fine for this range; leave it out.")

    def _check_values(self) -> None:
        for field in ("low", "high", "step"):
            if getattr(self, field) is not None:
                raise fault(field, f"The type {self.type} takes values, not {field}.")
        if self.log:
            raise fault("log", f"The type {self.type} has no log scale.")
        if not self.values:
            raise fault("values", f"The type {self.type} needs at least one value.")
        seen = set()
        for value in self.values:
            if (key := identity(value)) in seen:
                raise fault("values", f"{quote(value)} is listed twice.")
            seen.add(key)


def identity(value: Any) -> str:
    """Equal for values that mean the same, whatever their key order; 3 is 3.0 but not true."""
    return json.dumps(_canonical(value), sort_keys=True)


def _canonical(value: Any) -> Any:
    value = unbox(value)
    if isinstance(value, dict):
        return {key: _canonical(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


class Objective(Strict):
    minimize: Text | None = None
    maximize: Text | None = None

    @model_validator(mode="after")
    def _one_sense(self) -> Self:
        if (self.minimize is None) == (self.maximize is None):
            raise ValueError('Give one of "minimize" and "maximize".')
        return self


class Simulator(Strict):
    type: Annotated[Literal["external", "hosted"], BeforeValidator(unbox)] = "external"
    model: Text | None = None
    """The hosted model's name."""
    parameters: dict[str, Any] = {}
    """The hosted model's parameters."""
    parallelism: Whole = Field(1, ge=1, le=100_000)
    """How many runs can be simulated at once."""
    repeatable: Flag = True
    """Whether the seed fixes the answer. If not, the solver never waits for a slow run."""
    lease_seconds: Number = Field(300, gt=0, le=30 * 86_400)
    """How long a simulator may hold a run before it goes back on offer."""
    retries: Whole = Field(2, ge=0, le=100)
    """How often a failed run is tried again with the same seed, before a new seed replaces it."""
    failure_tolerance: Number = Field(0.1, ge=0, le=1)
    """A design is ruled out once its runs show that it fails more often than this."""

    @model_validator(mode="after")
    def _model_only_if_hosted(self) -> Self:
        if self.type == "hosted" and not self.model:
            raise fault("model", "A hosted simulator needs the name of a model.")
        if self.type == "external" and (self.model or self.parameters):
            raise fault("type", 'Only the type "hosted" takes a model and parameters.')
        return self


class SolverChoice(Strict):
    """A solver's name, with that solver's options beside it."""

    model_config = ConfigDict(extra="allow")
    name: Text = "auto"

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, data: Any) -> Any:
        return {"name": data} if isinstance(unbox(data), str) else data


class Budget(Strict):
    replications: Whole | None = Field(None, ge=1)
    seconds: Number | None = Field(None, gt=0, le=366 * 86_400)
    confirmation: Number = Field(0.1, ge=0, lt=1)
    """The share kept for the closing fresh sample; 0 turns it off."""
    patience: Whole | None = Field(None, ge=1)
    """End the search after this many replications without a significant improvement."""
    target: Number | None = Field(None, ge=-MAX_BOUND, le=MAX_BOUND)
    """End the search once a feasible design's objective is surely this good."""

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.replications is None and self.seconds is None:
            raise ValueError('Give "replications", "seconds" or both.')
        return self


class JobSpec(Strict):
    """What to optimise, with which simulator, and for how long."""

    may_be_empty = ("designs",)

    name: Text | None = Field(None, max_length=500)
    variables: Annotated[list[Variable], BeforeValidator(box)] | None = None
    designs: Annotated[list[Named], BeforeValidator(box)] | None = None
    """A list of alternatives, instead of variables."""
    objective: Objective | list[Objective]
    """One objective, or a list of them for a Pareto set."""
    constraints: Annotated[list[Text], BeforeValidator(box)] = []
    start: Named | None = None
    """Today's design: where the search begins, and what the improvement is measured from."""
    warm_start: str | list[dict[str, Any]] | None = None
    """An earlier job's id, or a list of promising designs to begin from."""
    data: list[Annotated[Any, WithJsonSchema(_PAST_RUN)]] | None = Field(None, exclude=True)
    """Runs already paid for. They guide the search, and never enter the confirmation."""
    reuse: Annotated[list[Text], BeforeValidator(box)] | None = Field(None, max_length=1_000)
    """The ids of earlier jobs, whose runs serve as data."""
    simulator: Simulator = Simulator()
    solver: SolverChoice = SolverChoice()
    budget: Budget
    confidence: Number = Field(0.95, ge=0.5, le=0.999999)
    indifference: Number | None = Field(None, gt=0, le=MAX_BOUND)
    """The smallest difference in the objective worth detecting."""
    rarest: Number = Field(0.01, ge=1e-9, le=1)
    """The chance of the rarest event to look for before the job ends early; 1 for no look."""
    common_random_numbers: Flag = True
    seed: Whole | None = Field(None, ge=-(2**63), lt=2**64)
    """Drawn at random when left out."""

    @field_validator("designs")
    @classmethod
    def _unbox_scalars(cls, designs: list[dict[str, Any]] | None) -> list[dict[str, Any]] | None:
        """R's boxes, which show by every value of every design being a list."""
        values = [(key, value) for design in designs or () for key, value in design.items()]
        if not designs or not all(isinstance(value, list) for _, value in values):
            return designs
        lists = {key for key, value in values if len(value) != 1}
        return [{k: v if k in lists else v[0] for k, v in design.items()} for design in designs]

    @model_validator(mode="after")
    def _one_space(self) -> Self:
        if self.variables and self.designs:
            raise fault("designs", 'Give "variables" or "designs", not both.')
        if not self.variables and not self.designs:
            field = "variables" if self.designs is None else "designs"
            raise fault(field, 'Give at least one variable, or a list of "designs".')
        if not self.objective:
            raise fault("objective", "Give at least one objective.")
        if self.budget.target is not None and len(self.objectives) > 1:
            raise fault("budget", 'A "target" needs a job with one objective.')
        return self

    @property
    def objectives(self) -> list[Objective]:
        return self.objective if isinstance(self.objective, list) else [self.objective]


def job_schema() -> dict[str, Any]:
    schema = JobSpec.model_json_schema()
    schema["properties"]["$schema"] = {"type": "string"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
