"""What is known of a job, in the shapes that the API returns."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

from simsift.app.dashboard.wording import shorten
from simsift.problem.measures import Measure
from simsift.problem.outline import Goal as StatedGoal
from simsift.problem.outline import Outline
from simsift.stats.precision import rounded
from simsift.tables.designs import DesignColumns

Item = Mapping[str, Any]
NAMED_VARIABLES = 6
INACTIVE = "–"


class Goal(StatedGoal):
    @property
    def sign(self) -> int:
        """Times a value, less is better."""
        return -1 if self.maximize else 1

    @property
    def label(self) -> str:
        return shorten(self.text, 60)

    @property
    def aim(self) -> tuple[str, bool]:
        """The same for two jobs' objectives that differ only in name."""
        return self.expression, self.maximize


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
    limits: Sequence[Measure] = ()
    """The stochastic constraints, with each element of a vector on its own."""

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

    @cached_property
    def measured(self) -> list[Item]:
        """The designs with a value for every objective, which a ratio to zero has not."""
        return [
            d for d in self.designs if d["values"] and None not in d["values"][: len(self.goals)]
        ]

    def is_best(self, item: Item) -> bool:
        """Of several objectives' designs, none is."""
        best = self.best if len(self.goals) == 1 else None
        return best is not None and item["design"] == best["design"]

    def is_start(self, item: Item) -> bool:
        """The job may give its start by name, or one value for a whole vector."""
        start = (
            self.result["start"]["design"] if self.result.get("start") else self.spec.get("start")
        )
        return start is not None and start in (item["design"], item.get("name"))

    @cached_property
    def outline(self) -> Outline:
        return Outline(self.spec)

    @cached_property
    def columns(self) -> DesignColumns:
        return DesignColumns(self.outline, inputs=False)

    @cached_property
    def goals(self) -> list[Goal]:
        return [Goal(*goal) for goal in self.outline.goals]

    @property
    def variables(self) -> dict[str, Item]:
        return self.outline.variables

    def is_vector(self, name: str) -> bool:
        slot = self.outline.slots.get(name)
        return bool(slot and slot.size and slot.items is None)

    def ends(self, name: str, index: int | None = None) -> list[float]:
        """The low and the high of a numeric variable, or of its element at this place from 0."""
        ends = (self.variables[name][end] for end in ("low", "high"))
        return [end[index or 0] if isinstance(end, list) else end for end in ends]

    def element_texts(self, name: str, values: Sequence[Any], extra_digits: int = 0) -> list[str]:
        return [
            INACTIVE if value is None else self.value_text(name, value, extra_digits, i)
            for i, value in enumerate(values)
        ]

    def value_text(
        self, name: str, value: Any, extra_digits: int = 0, index: int | None = None
    ) -> str:
        """With `index`, the value is that element of the vector, counted from 0."""
        variable = self.variables.get(name, {})
        if index is None and self.is_vector(name):
            return ", ".join(self.element_texts(name, value, extra_digits))
        if variable.get("type") == "continuous" and not variable.get("step"):
            printed, exact = (
                own[index] if own and index is not None else own
                for own in ((self.result.get(key) or {}).get(name) for key in ("rounded", "design"))
            )
            if printed is not None and value == exact and not extra_digits:
                return f"{printed:,.12g}"
            low, high = self.ends(name, index)
            return rounded(value, min(abs(value), high - low) / 10 ** (3 + extra_digits))
        if isinstance(value, list):
            return ", ".join(self.value_text("", item) for item in value) or "none"
        if isinstance(value, float):
            return f"{value:.12g}"
        return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)

    def design_text(self, design: Item) -> str:
        if title := self.outline.title_of(design):
            return title
        first = islice(design.items(), NAMED_VARIABLES)
        text = ", ".join(f"{n} {self._short(n, value)}" for n, value in first)
        return text + (", …" if len(design) > NAMED_VARIABLES else "")

    def _short(self, name: str, value: Any) -> str:
        text = shorten(self.value_text(name, value), 60)
        return f"[{text}]" if self.is_vector(name) else text
