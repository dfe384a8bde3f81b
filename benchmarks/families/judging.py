"""From an answer to the share of the gap that it leaves."""

import json
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.families.instance import Floats, Instance, undominated
from benchmarks.families.tasks import Task

BEST = Path(__file__).with_name("results") / "best.json"
# An answer that breaks a limit by more than this share of it scores as the start does.
TOLERANCE = 0.02


@cache
def best_known() -> dict[str, list]:
    """By model, the objectives of its best feasible designs."""
    return json.loads(BEST.read_text())


def hypervolume(points: Floats) -> float:
    """Of the unit cube, the part that these points dominate."""
    points = points[(points < 1).all(axis=1)]
    if not len(points):
        return 0.0
    points = points[points[:, -1].argsort()]
    depths = np.diff(points[:, -1], append=1.0)
    if points.shape[1] == 2:
        return float(depths @ (1 - np.minimum.accumulate(points[:, 0])))
    return sum(depth * hypervolume(points[: i + 1, :-1]) for i, depth in enumerate(depths))


def true_values(instance: Instance, designs: list[tuple]) -> Floats:
    """A row a design; the start's, where there is no answer."""
    return np.array([instance.truth(design) for design in designs or [instance.problem.start]])


def gap_left(task: Task, instance: Instance, values: Floats) -> float:
    """0 at the best known value or hypervolume, and 1 at the start's or worse."""
    goals, start = len(instance.problem.objectives), instance.truth(instance.problem.start)
    values = values[(values[:, goals:] <= TOLERANCE).all(axis=1), :goals]
    if instance.optima is None:
        best = np.array(best_known()[task.model])
    else:
        best = true_values(instance, list(map(tuple, instance.optima)))[:, :goals]
    if not len(values) or np.isnan(values).any():
        return 1.0
    if goals == 1:
        return float(np.clip((values[0, 0] - best[0, 0]) / (start[0] - best[0, 0]), 0, 1))
    best = best[undominated(best)]
    # The reference point lies a tenth beyond the worst of the best known front.
    low, span = best.min(axis=0), 1.1 * np.ptp(best, axis=0)
    most, least, got = (hypervolume((x - low) / span) for x in (best, start[None, :goals], values))
    return float(np.clip((most - got) / (most - least), 0, 1))
