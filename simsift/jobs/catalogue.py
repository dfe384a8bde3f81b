"""What a job can name: solvers and hosted models."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from simsift.models.registry import catalogue
from simsift.solvers import registry


@cache
def solvers() -> list[dict[str, Any]]:
    items = []
    for name, family in registry.families().items():
        solver: Any = registry.load(name)
        takes = vars(solver.suits) | {"kinds": sorted(solver.suits.kinds)}
        entry = {"name": name, "family": family, "suits": takes.pop("summary"), "takes": takes}
        items.append(entry | {"options": solver.options_type.model_json_schema()})
    return items


def models(files: Sequence[str]) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "suits": model.summary,
            "summary": model.summary,
            "variables": dict(model.variables),
            "outputs": dict(model.outputs),
            "expensive": model.expensive,
            "options": model.Parameters.model_json_schema(),
            "example": model.example and dict(model.example),
        }
        for name, model in catalogue(files).items()
    ]
