"""The shapes of requests other than a job."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from simsift.jobs.leases import UNNAMED, Wish
from simsift.problem.errors import SpecError
from simsift.problem.limits import Limits, over
from simsift.problem.schema import Number, Strict, Text, Whole, box, storable, unbox, validate
from simsift.problem.spec import NUMBER_OR_VECTOR, DesignOrName


def _label(value: Any) -> Any:
    value = unbox(value)
    return storable(str(value)) if isinstance(value, str | int) else value


Worker = Annotated[Text, Field(max_length=200), BeforeValidator(_label), AfterValidator(str.strip)]
LeaseSeconds = Annotated[Number, Field(gt=0, le=30 * 86_400)]

_NUMBERS = {"type": "object", "additionalProperties": NUMBER_OR_VECTOR}
_RESULT = {
    "type": "object",
    "required": ["id"],
    "properties": {
        "id": {"type": "integer"},
        "outputs": _NUMBERS,
        "gradients": {"type": "object", "additionalProperties": _NUMBERS},
        "error": {"type": ["string", "null"]},
    },
}


class Ask(Strict):
    max: Whole = Field(1, ge=1)
    """The most runs to take."""
    wait: Number = Field(0, ge=0)
    """Seconds to hold the request while there are none."""
    worker: Worker | None = None
    """This simulator's name on the dashboard."""
    lease_seconds: LeaseSeconds | None = None
    """Instead of the job's."""

    def wish(self, limits: Limits, at: str = "") -> Wish:
        if self.max > limits.batch:
            raise SpecError.at(f"{at}/max", over("batch", self.max, limits.batch))
        return Wish(self.max, self.worker or UNNAMED, self.lease_seconds)


class Tell(Strict):
    results: Annotated[list[Annotated[Any, WithJsonSchema(_RESULT)]], BeforeValidator(box)]
    ask: Ask | None = None
    """Take the next runs in the same request."""

    @classmethod
    def read(cls, document: Any) -> Self:
        told = validate(cls, document)
        # An empty "ask" asks for one run, where other empty objects mean "left out".
        asks = isinstance(document, Mapping) and document.get("ask") == {}
        return told.model_copy(update={"ask": Ask()}) if asks else told


class Leases(Strict):
    may_be_empty = ("ids",)

    ids: Annotated[list[Whole], BeforeValidator(box)] | None = None
    """Left out: every run that `worker` holds."""
    worker: Worker | None = None
    lease_seconds: LeaseSeconds | None = None
    """For a heartbeat: instead of the job's."""

    @model_validator(mode="after")
    def _names_some(self) -> Self:
        if self.ids is None and not self.worker:
            raise ValueError('Give "ids", "worker" or both.')
        return self

    @classmethod
    def read(cls, document: Any, limits: Limits) -> Self:
        held = validate(cls, document)
        if held.ids and len(held.ids) > limits.batch:
            raise SpecError.at("/ids", over("batch", len(held.ids), limits.batch))
        return held


class Extension(Strict):
    replications: Whole | None = Field(None, ge=1)
    seconds: Number | None = Field(None, gt=0, le=366 * 86_400)

    @model_validator(mode="after")
    def _adds_some(self) -> Self:
        if self.replications is None and self.seconds is None:
            raise ValueError('Give "replications", "seconds" or both.')
        return self


class Ideas(Strict):
    designs: Annotated[list[DesignOrName], BeforeValidator(box)] = Field(
        min_length=1, max_length=100
    )
    """Each has the variables or elements that differ from the incumbent, or names a design."""
    replications: Whole = Field(30, ge=2, le=100_000)
    """Of each design, and of the incumbent beside them."""
