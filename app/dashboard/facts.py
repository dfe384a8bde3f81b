"""What is known of a job, in the shapes that the API returns."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from sys import maxsize
from typing import Any, NamedTuple

from simsift.app.dashboard.wording import shorten
from simsift.problem.limits import Limits
from simsift.problem.syntax import STATISTICS, parse
from simsift.stats.precision import rounded

Item = Mapping[str, Any]
NAMED_VARIABLES = 6


class Goal(NamedTuple):
    text: str
    maximize: bool

    @property
    def sign(self) -> int:
        """Times a value, less is better."""
        return -1 if self.maximize else 1

    @property
    def label(self) -> str:
        return shorten(self.text, 60)

    @property
    def direction(self) -> str:
        return "higher is better" if self.maximize else "lower is better"


@dataclass
class Facts:
    job: Item
    incumbents: Sequence[Item]
    designs: Sequence[Item]
    """By rank."""
    simulators: Sequence[Item]
    partial: bool = False
    """Whether the job has more designs than these."""
    tries: Sequence[Item] = ()
    """The latest first."""

    @property
    def title(self) -> str:
        return str(self.job["name"] or f"Job {self.job['id']}")

    @property
    def spec(self) -> Item:
        spec: Item = self.job["spec"]
        return spec

    @property
    def result(self) -> Item:
        return self.job["result"] or {}

    @property
    def best(self) -> Item | None:
        """The answer, or else the incumbent. Either has a design and an estimate."""
        best = self.result or self.job["incumbent"]
        return best if best and best["design"] is not None else None

    def is_best(self, item: Item) -> bool:
        """Of several objectives' designs, none is."""
        best = self.best if len(self.goals) == 1 else None
        return best is not None and item["design"] == best["design"]

    def is_start(self, item: Item) -> bool:
        return bool(item["design"] == self.spec.get("start"))

    @cached_property
    def goals(self) -> list[Goal]:
        objective = self.spec["objective"]
        return [
            Goal(goal.get("maximize") or goal["minimize"], bool(goal.get("maximize")))
            for goal in (objective if isinstance(objective, list) else [objective])
        ]

    @cached_property
    def variables(self) -> dict[str, Item]:
        """By name. A list of designs declares nothing about its variables."""
        listed = (name for design in self.spec.get("designs") or () for name in design)
        declared = {variable["name"]: variable for variable in self.spec.get("variables") or ()}
        return declared or {name: {} for name in listed}

    @cached_property
    def constraints(self) -> list[tuple[str, bool]]:
        """Each one's text, and whether it is stochastic."""
        texts = self.spec.get("constraints") or []
        # The job has passed its server's limits, which may be above the default ones.
        limits = Limits.model_construct(expression_length=maxsize, expression_depth=maxsize)
        return [(t, any(n.op in STATISTICS for n in parse(t, limits).walk())) for t in texts]

    def value_text(self, name: str, value: Any, extra_digits: int = 0) -> str:
        variable = self.variables.get(name, {})
        if variable.get("type") == "continuous" and not variable.get("step"):
            printed = self.result.get("rounded")
            if printed and value == self.result["design"][name] and not extra_digits:
                return f"{printed[name]:,.12g}"
            span = min(abs(value), variable["high"] - variable["low"])
            return rounded(value, span / 10 ** (3 + extra_digits))
        if isinstance(value, list):
            return ", ".join(self.value_text("", item) for item in value)
        if isinstance(value, float):
            return f"{value:.12g}"
        return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)

    def design_text(self, design: Item) -> str:
        first = islice(design.items(), NAMED_VARIABLES)
        text = ", ".join(f"{n} {shorten(self.value_text(n, value), 60)}" for n, value in first)
        return text + (", …" if len(design) > NAMED_VARIABLES else "")
