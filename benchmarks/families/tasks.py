"""The problems of each family, with their budgets."""

from collections.abc import Callable
from typing import NamedTuple

from benchmarks.families import models as m
from benchmarks.families.instance import Instance
from benchmarks.families.shapes import shaped, traded, with_slopes

DRAWN = (shaped, traded, with_slopes)


class Task(NamedTuple):
    budget: int
    make: Callable[..., Instance]
    arguments: tuple

    @property
    def model(self) -> str:
        words = [] if self.make in (shaped, traded) else [self.make.__name__]
        return " ".join([*words, *(str(x) for x in self.arguments if x != "")])

    @property
    def name(self) -> str:
        return f"{self.model} @{self.budget}"

    def instance(self, repeat: int) -> Instance:
        return self.make(*[repeat] * (self.make in DRAWN), *self.arguments)


def _tasks(*rows: tuple) -> list[Task]:
    return [Task(budget, make, tuple(arguments)) for budget, make, *arguments in rows]


FAMILIES = {
    "few runs": _tasks(
        (60, shaped, "wall", 1, "white", 0.2),
        (60, shaped, "bowl", 2, "white", 0.4),
        (80, shaped, "wells", 2, "jumpy", 0.1),
        (100, shaped, "banana", 3, "white", 0.02),
        (100, shaped, "flat", 3, "white", 0.1),
        (80, shaped, "kinked", 4, "heavy", 0.2, "integer"),
        (120, shaped, "valley", 5, "jumpy", 0.2),
        (120, shaped, "wells", 6, "white", 0.03),
        (100, shaped, "bowl", 6, "jumpy", 0.2, "mixed"),
        (100, shaped, "wall", 7, "jumpy", 0.05, "integer", "equal"),
        (100, shaped, "bowl", 10, "shared", 0.2),
        (120, shaped, "sparse", 15, "white", 0.1),
        (60, m.shop, 3),
        (120, m.shop, 10),
        (80, m.project, 5),
        (120, m.project, 13),
        (60, m.tandem, 2),
        (100, m.tandem, 6, "formula"),
        (100, m.roster, 8),
        (80, m.supply, 4),
        (60, m.reorder, 1),
        (120, m.reorder, 3),
        (100, m.pricing, 4),
        (120, m.depots, 2),
        (120, m.line, 2),
        (120, m.tandem, 3, "limit"),
    ),
    "many variables": _tasks(
        (1000, shaped, "bowl", 40, "white", 0.05),
        (5000, shaped, "kinked", 50, "jumpy", 0.05, "integer"),
        (3000, shaped, "wall", 60, "shared", 0.05),
        (3000, shaped, "chain", 80, "white", 0.02),
        (5000, shaped, "ellipse", 100, "heavy", 0.05),
        (5000, shaped, "valley", 60, "shared", 0.1),
        (1000, shaped, "sparse", 100, "white", 0.1),
        (4000, shaped, "banana", 40, "white", 0.01),
        (2000, m.shop, 50),
        (6000, m.shop, 120, "total", "integer"),
        (4000, m.project, 60),
        (2000, m.tandem, 40, "formula"),
        (2000, m.roster, 48),
        (8000, m.roster, 96),
        (5000, m.reorder, 20),
    ),
    "constraints": _tasks(
        (500, shaped, "bowl", 3, "shared", 0.3, "continuous", "on average"),
        (1000, shaped, "valley", 5, "white", 0.2, "continuous", "curved"),
        (2000, shaped, "kinked", 8, "jumpy", 0.1, "integer", "on average"),
        (500, m.tandem, 3, "limit"),
        (2000, m.tandem, 8, "limit"),
        (2000, m.tandem, 4, "chance"),
        (1000, m.shop, 4, "limit"),
        (5000, m.shop, 10, "chance"),
        (3000, m.project, 13, "limit"),
        (1000, m.roster, 4, "limit"),
        (3000, m.roster, 12, "limit"),
        (4000, m.roster, 7, "chance"),
        (1000, m.supply, 4, "limit"),
        (3000, m.portfolio, 5),
        (8000, m.warehouses, 4),
    ),
    "mixed and orders": _tasks(
        (500, shaped, "bowl", 9, "white", 0.2, "mixed"),
        (1500, shaped, "kinked", 15, "shared", 0.1, "mixed"),
        (800, shaped, "valley", 9, "jumpy", 0.1, "mixed"),
        (500, m.line, 3),
        (1500, m.line, 5),
        (400, m.sites, 8),
        (1500, m.sites, 16),
        (400, m.flow_shop, 8),
        (2000, m.flow_shop, 15),
        (600, m.tardiness, 10),
        (3000, m.tardiness, 20),
        (600, m.tour, 10),
        (3000, m.tour, 20),
        (1500, m.layout, 12),
        (1500, m.clinic, 6),
    ),
    "many optima": _tasks(
        (2000, shaped, "rastrigin", 2, "white", 0.1),
        (5000, shaped, "rastrigin", 6, "white", 0.02),
        (10_000, shaped, "rastrigin", 10, "shared", 0.03),
        (6000, shaped, "turned-rastrigin", 5, "white", 0.02),
        (10_000, shaped, "turned-rastrigin", 10, "white", 0.01),
        (3000, shaped, "ackley", 5, "white", 0.1),
        (8000, shaped, "ackley", 15, "jumpy", 0.05),
        (4000, shaped, "griewank", 6, "white", 0.05),
        (4000, shaped, "levy", 8, "heavy", 0.1),
        (2000, shaped, "combs", 2, "white", 0.2, "integer"),
        (5000, shaped, "combs", 5, "jumpy", 0.05),
        (3000, shaped, "wells", 4, "white", 0.1),
        (6000, shaped, "wells", 6, "shared", 0.05),
        (4000, m.depots, 4),
    ),
    "fronts": _tasks(
        (200, traded, "convex", 4, 0.1),
        (400, traded, "convex", 12, 0.05, True),
        (300, traded, "concave", 6, 0.1),
        (400, traded, "broken", 4, 0.05),
        (200, traded, "two anchors", 2, 0.2),
        (300, traded, "two anchors", 8, 0.1, True),
        (400, traded, "three anchors", 4, 0.1),
        (400, traded, "sphere", 6, 0.05),
        (200, m.tandem, 3, "front"),
        (400, m.shop, 8, "front"),
        (300, m.roster, 6, "front"),
        (300, m.project, 10, "front"),
    ),
    "awkward": _tasks(
        (100, shaped, "wall", 2, "shared", 0.05, "continuous", "", 1000),
        (300, shaped, "bowl", 3, "white", 0.05, "continuous", "", 1e9),
        (1000, shaped, "flat", 4, "white", 0.1, "continuous", "", 1e6),
        (1000, shaped, "kinked", 4, "jumpy", 0.1, "integer", "", 1e6),
        (500, shaped, "bowl", 12, "white", 0.05, "continuous", "", 1e5),
        (300, shaped, "bowl", 2, "shared", 0.1, "continuous", "fails"),
        (1000, shaped, "bowl", 5, "white", 0.1, "continuous", "fails"),
        (100, with_slopes, "valley", 10, "shared", 0.1),
        (400, with_slopes, "wall", 50, "shared", 0.05),
    ),
    "ordinary": _tasks(
        (300, shaped, "ripples", 1, "shared", 0.3),
        (1000, shaped, "bowl", 2, "white", 2),
        (300, shaped, "banana", 2),
        (1000, shaped, "kinked", 2, "heavy", 1, "integer"),
        (1000, shaped, "wall", 3, "heavy", 0.3),
        (1000, shaped, "stepped", 5, "shared", 0.1),
        (1000, shaped, "bottleneck", 6, "shared", 0.2, "integer", "at most"),
        (1000, shaped, "valley", 10),
        (3000, shaped, "flat", 10, "jumpy", 0.1),
        (1000, shaped, "bowl", 10, "white", 0.3, "continuous", "equal"),
        (10_000, shaped, "wall", 12, "heavy", 0.5),
        (1000, m.reorder, 1),
        (1000, m.shop, 10),
        (5000, m.project, 13),
        (1000, m.supply, 4),
        (1000, m.pricing, 8),
    ),
}
