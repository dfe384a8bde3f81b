"""A stored job's insight."""

from typing import Any

from simsift.insight.shapes import Insight
from simsift.jobs.specs import sized_problem
from simsift.jobs.store import Ref, Store


def insight(store: Store, ref: Ref) -> dict[str, Any]:
    problem = sized_problem(store.database, store.get(ref).pk)
    return Insight(confidence=problem.spec.confidence).model_dump(mode="json")
