"""A trust region: a box around a centre, and coordinates that make it -1 to 1."""

import copy
import itertools
import math
from functools import cache
from typing import Any

import numpy as np
from numpy.random import Generator

from simsift.problem.box import Design, Floats
from simsift.problem.space import Space
from simsift.solvers.geometry.neighbours import shuffled
from simsift.solvers.geometry.orders import Order

TOWARDS_BOUND, NEAR_BOUND = 0.65, 0.2  # A share of the way, and of the radius.
TRANSFERS = 0.25  # The share of moves, under constraints, that go from one variable to another.
WIDE = 0.02  # A value that is less than this share of its range lies in a box far too wide.
FEW, MANY = 10, 40
CODE_LENGTH = 8  # The most model inputs that one categorical variable gets.


def by_size(space: Space, values: tuple[float, float]) -> float:
    """The first value with few variables, the second with many, and a blend between."""
    return float(np.interp(math.log(space.dimension), np.log([FEW, MANY]), values))


class TrustBox:
    def __init__(self, space: Space, centre: Design, radius: Floats) -> None:
        """`radius` is in unit coordinates. On a lattice it is widened to reach a neighbour."""
        box = space.box
        self.space, self.centre = space, centre
        self.origin = space.to_unit(centre)
        self.ordered = np.flatnonzero((box.levels > 1) & box.ordered)
        self.unordered = box.labels[box.levels[box.labels] > 1]
        self._permutations = [block for block in box.permutations if block.stop - block.start > 1]
        widths = [_codes(int(box.levels[i])).shape[1] for i in self.unordered]
        self._numeric = len(self.ordered) + sum(widths)
        ends = self._numeric + np.cumsum([0, *(b.stop - b.start for b in self._permutations)])
        spans = zip(itertools.pairwise(ends.tolist()), self._permutations, strict=True)
        self.orders = [Order(slice(*span), self.origin[block]) for span, block in spans]
        self.pitch = np.abs(space.to_unit(np.array(centre) + box.step) - self.origin)
        below = space.to_unit(np.maximum(np.array(centre) - box.step, box.low))
        self.pitch = np.maximum(self.pitch, self.origin - below)
        self.radius = np.minimum(np.maximum(radius, self.pitch), 1.0)
        self.extent = np.ones(len(self.ordered))
        self.low, self.high = -self._reach(self.origin), self._reach(1 - self.origin)

    def _reach(self, room: Floats) -> Floats:
        """How far a step may go towards a bound. Only part of the way, until the bound is near:
        no servers, no stock or no time is often a wall whose height would swamp the model.
        """
        near = (room < NEAR_BOUND * self.radius) | (room < 2.5 * self.pitch)
        reach = np.where(near, room, TOWARDS_BOUND * room) / self.radius
        return np.minimum(reach, 1.0)[self.ordered]

    def moved(self, centre: Design, radius: Floats) -> "TrustBox":
        """Another region in these same coordinates, so that a fitted model still applies."""
        other, moved = TrustBox(self.space, centre, radius), copy.copy(self)
        ratio = (other.radius / self.radius)[self.ordered]
        shift = ((other.origin - self.origin) / self.radius)[self.ordered]
        moved.low, moved.high = shift + ratio * other.low, shift + ratio * other.high
        moved.extent = ratio
        return moved

    def inputs(self, points: Floats) -> Floats:
        """What a model sees: the ordered coordinates, a code for each label, and positions."""
        points = self.space.at_rest(points)
        offsets = self.space.to_unit(points) - self.origin
        columns = [(offsets / self.radius)[:, self.ordered]]
        for i in self.unordered:
            codes = _codes(int(self.space.box.levels[i]))
            columns.append(codes[points[:, i].astype(int)] - codes[int(self.centre[i])])
        inputs = np.hstack(columns + [2 * offsets[:, block] for block in self._permutations])
        return inputs if inputs.shape[1] else offsets  # A space of one design.

    def distances(self, points: Floats) -> Floats:
        """From the centre; about 1 at the region's edge."""
        inputs = np.abs(self.inputs(points))
        return np.asarray((inputs**4).sum(axis=1) ** 0.25 / inputs.shape[1] ** 0.125)

    def unsnapped(self, steps: Floats, base: Floats) -> Floats:
        """The points at these ordered coordinates, with the unordered values of `base`."""
        units = np.tile(self.space.to_unit(base), (len(steps), 1))
        units[:, self.ordered] = self.origin[self.ordered] + steps * self.radius[self.ordered]
        return self.space.box.scale(units)

    def place(self, steps: Floats, base: Floats) -> Floats:
        """Feasible designs near `unsnapped`. A coordinate that does not move keeps every digit."""
        return np.array(self.space.project(self._moved(steps, base))).reshape(-1, len(base))

    def scatter(self, rng: Generator, base: Floats, count: int, reach: float = 1.0) -> Floats:
        """Feasible designs around `base`, near and far, moved in a few coordinates or in all."""
        size = len(self.ordered) + len(self.unordered)
        size += sum(block.stop - block.start for block in self._permutations)
        share = np.minimum(size ** -rng.uniform(-0.6, 1.2, (count, 1)), 1.0)
        chance = rng.random((count, size))
        moves = (chance < share) | (chance == chance.min(axis=1, keepdims=True))
        length = reach * np.exp(rng.uniform(-2.0, 0.5, (count, 1)))
        noise = rng.normal(size=(count, len(self.ordered)))
        # Variables of one kind, such as the stock of each product, are often all too high or low.
        together = rng.random(count) < 0.05
        noise[together], moves[together] = noise[together, :1], True
        pitch, radius = self.pitch[self.ordered], self.radius[self.ordered]
        steps = (
            noise * np.maximum(length * self.extent, pitch / radius) * moves[:, : len(self.ordered)]
        )
        if self.space.constrained and len(self.ordered) > 1:
            # Where a budget is spent, one variable can only gain what another gives up.
            for row in np.flatnonzero(rng.random(count) < TRANSFERS):
                pair = rng.permutation(len(self.ordered))[:2]
                amount = max(length[row, 0] * (self.extent * radius)[pair].min(), pitch[pair].max())
                steps[row] = 0.0
                steps[row, pair] = amount * np.array([1, -1]) / radius[pair]
        start = self.inputs(base[None])[0, : len(self.ordered)]
        points = self._moved(np.clip(start + steps, self.low, self.high), base)
        for column, i in enumerate(self.unordered, len(self.ordered)):
            redrawn = moves[:, column] & (rng.random(count) < 0.5)
            points[redrawn, i] = rng.integers(int(self.space.box.levels[i]), size=redrawn.sum())
        for block, (inputs, _) in zip(self._permutations, self.orders, strict=True):
            skip = len(self.ordered) + len(self.unordered) - self._numeric
            turns = moves[:, skip + inputs.start : skip + inputs.stop].sum(axis=1)
            points[:, block] = shuffled(points[:, block], np.ceil(np.sqrt(turns) / 1.8), rng)
        return np.array(self.space.project(points))

    @property
    def usual_radius(self) -> float:
        return float(np.clip(0.5 * math.sqrt(3 / self.space.dimension), 0.15, 0.5))

    def natural(self, base: Floats) -> Floats:
        """A likely radius near `base`: its distance from the bounds, or else its own size.

        Bounds are often a generous guess, such as 0 to 1,000 or to 1e9 for a value near 20.
        """
        box, units, radius = self.space.box, self.space.to_unit(base), np.ones(len(base))
        if len(i := self.ordered):
            sizes = np.abs(base[i])
            sizes = np.maximum(sizes, np.median(sizes[sizes > 0]) / 2 if sizes.any() else 1.0)
            own = 1.5 * sizes / (box.high - box.low)[i]
            own[(own >= WIDE) | box.log[i] | (box.levels[i] < 1 / WIDE)] = 1.0
            if not base[i].any():  # Zeros say nothing of the scale.
                own[own > WIDE**2] = 1.0
            usual = max(1.5 * float(np.minimum(units, 1 - units)[i].mean()), WIDE)
            radius[i] = np.minimum(own, usual)
        return radius

    def close(self, rng: Generator, base: Floats, count: int) -> Floats:
        """Designs around `base` at its natural scale, however large the region is."""
        radius = np.minimum(self.radius, self.natural(base))
        moved = TrustBox(self.space, tuple(base.tolist()), radius)
        return moved.scatter(rng, base, count, reach=1.5) if count else np.empty((0, len(base)))

    def mirrored(self, rng: Generator, base: Floats, pairs: int, reach: float) -> Floats:
        """Pairs on opposite sides of `base`, moved in every coordinate, in orthogonal directions.

        Each pair tells of every slope at once, and its difference is free of the curvature.
        """
        size = len(self.ordered)
        order = 1 << size.bit_length()
        columns = 1 + rng.permutation(order - 1)[:size]
        rows = np.resize(rng.permutation(order), pairs)
        # Entries of a Hadamard matrix: the parity of the bits that row and column share.
        signs = 1.0 - 2.0 * (np.bitwise_count(rows[:, None] & columns) % 2)
        lengths = reach * rng.uniform(0.6, 1.2, (pairs, size)) * self.extent
        steps = (
            signs
            * rng.choice([-1, 1], size)
            * np.maximum(lengths, 0.6 * (self.pitch / self.radius)[self.ordered])
        )
        both = np.stack([steps, -steps], axis=1).reshape(-1, size)
        return self.place(
            np.clip(self.inputs(base[None])[0, :size] + both, self.low, self.high), base
        )

    def polls(self, rng: Generator, base: Floats, count: int) -> Floats:
        """Moves in one coordinate, of any length up to half its range, that ask no model."""
        if not (count and len(self.ordered)):
            return np.empty((0, len(base)))
        axes = rng.permutation(np.resize(rng.permutation(len(self.ordered)), count))
        radius = self.radius[self.ordered][axes]
        lengths = np.exp(rng.uniform(np.log(0.3), np.log(np.maximum(0.4 / radius, 1.0))))
        steps = np.tile(self.inputs(base[None])[0, : len(self.ordered)], (count, 1))
        steps[np.arange(count), axes] += rng.choice([-1.0, 1.0], count) * lengths
        return self.place(steps, base)

    def linear_rules(self, base: Floats) -> list[dict[str, Any]]:
        """The linear deterministic constraints on the ordered coordinates, for SLSQP.

        They are exact but for variables on a log scale, where they are the tangent at the centre.
        """
        region, size = self.space.region, len(self.ordered)
        if not len(region.matrix):
            return []
        nudged = self.unsnapped(np.vstack([np.zeros(size), 0.01 * np.eye(size)]), base)
        sums, slopes = region.matrix @ nudged[0], 100 * region.matrix @ (nudged[1:] - nudged[0]).T
        norms, equal = np.linalg.norm(slopes, axis=1), region.lower == region.upper
        rules = []
        for kind, sign, bound, chosen in (
            ("eq", 1, region.lower, equal),
            ("ineq", 1, region.lower, ~equal),
            ("ineq", -1, region.upper, ~equal),
        ):
            if (i := chosen & np.isfinite(bound) & (norms > 0)).any():
                a, b = sign * slopes[i] / norms[i, None], sign * (sums - bound)[i] / norms[i]
                rules.append(
                    {"type": kind, "fun": lambda z, a=a, b=b: a @ z + b, "jac": lambda z, a=a: a}
                )
        return rules

    def _moved(self, steps: Floats, base: Floats) -> Floats:
        points = self.unsnapped(steps, base)
        still = np.ones(points.shape, dtype=bool)
        still[:, self.ordered] = steps == self.inputs(base[None])[0, : len(self.ordered)]
        return np.where(still, base, points)


@cache
def _codes(levels: int) -> Floats:
    """A row a value, each about one unit from every other."""
    if levels == 2:
        return np.array([[0.0], [1.0]])
    if levels <= CODE_LENGTH:
        return np.eye(levels) * math.sqrt(0.5)
    spread = math.sqrt(0.5 / CODE_LENGTH)
    return np.random.default_rng(levels).normal(0.0, spread, (levels, CODE_LENGTH))
