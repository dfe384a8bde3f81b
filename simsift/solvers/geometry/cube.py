"""The unit cube of the variables that can vary, which numeric methods move in."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from simsift.problem.box import Design, Floats
from simsift.problem.space import Space


class Cube:
    """A point may lie between the values of a lattice; the designs made from it never do."""

    def __init__(self, space: Space) -> None:
        self.space, box = space, space.box
        varying = np.flatnonzero(box.levels > 1)
        self.free = varying if len(varying) else np.arange(1)
        """The coordinate of a design that each axis stands for."""
        self.dimension = len(self.free)
        self.lattice = bool(box.discrete[self.free].any())

    def points(self, designs: Sequence[Design]) -> Floats:
        return self.space.to_unit(designs).reshape(-1, self.space.dimension)[:, self.free]

    def point(self, design: Design) -> Floats:
        return np.asarray(self.points([design])[0])

    def designs(self, points: Floats) -> list[Design]:
        """For each row, a feasible design at or near it."""
        return self.space.project(self.values(points))

    def design(self, point: Floats) -> Design:
        return self.designs(point[None])[0]

    def values(self, points: Floats) -> Floats:
        """Rows in the variables' own units, before any rounding or repair."""
        units = np.zeros((len(points), self.space.dimension))
        units[:, self.free] = points
        return self.space.box.scale(units)

    def confine(self, point: Floats) -> Floats:
        """The point brought into the feasible region, but not rounded: small steps add up."""
        point = np.clip(point, 0.0, 1.0)
        if not self.space.constrained:
            return point
        rounded = self.space.box.snap(self.values(point[None]))
        repair = self.points(self.space.project(rounded)) - self.points(rounded.tolist())
        return np.asarray(np.clip(point + repair[0], 0.0, 1.0))

    def pitch(self, point: Floats) -> Floats:
        """The distance between a lattice's values near the point; 0 along a continuous axis."""
        if not self.lattice:
            return np.zeros(self.dimension)
        box = self.space.box
        below = np.maximum(self.values(point[None]) - box.step / 2, box.low)
        return np.asarray((box.to_unit(below + box.step) - box.to_unit(below))[0, self.free])

    def anywhere(self, rng: Generator) -> Floats:
        """A random feasible point, for a search whose surroundings all make the simulator fail."""
        return self.point(self.space.sample(rng, 1)[0])
