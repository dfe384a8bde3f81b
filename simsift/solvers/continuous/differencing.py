"""Stochastic approximation on differences between pairs of designs.

The textbook width c / k^γ needs a `c` that suits the noise. Here it is only the widest allowed.
Now and then one pair is run twice, along with its middle, which shows both the noise in a
difference and the curvature across the pair; the width moves to keep the two comparable. So it
narrows where there is little noise or common seeds cancel it, and stays wide in heavy noise.

Stochastic constraints enter through an augmented Lagrangian, whose multipliers take their own
stochastic approximation steps.
"""

import math
from abc import abstractmethod
from typing import TypeVar

import numpy as np
from numpy.random import Generator
from pydantic import Field

from simsift.problem.box import Design, Floats
from simsift.problem.schema import Number
from simsift.solvers.continuous.approximation import Approximation, ApproximationOptions, Path
from simsift.solvers.continuous.gradients import Pairs, means
from simsift.solvers.continuous.lagrangian import Lagrangian
from simsift.solvers.sampling import Iteration, Sample

GAMMA = 0.101
NARROWEST = 2e-3
# The width is checked once in this many pairs, and at most once an iteration.
PAIRS_A_CHECK = 12


class DifferencingOptions(ApproximationOptions):
    perturbation: Number = Field(0.2, gt=0, le=0.5)
    """The furthest that a pair's designs lie from the iterate, as a share of each range."""


class DifferencingPath(Path):
    narrowing: float = 0.5
    """The width of a pair, as a share of the widest allowed."""
    lagrangian: Lagrangian | None = None


O = TypeVar("O", bound=DifferencingOptions)  # noqa: E741
P = TypeVar("P", bound=DifferencingPath)


class Differencing(Approximation[O, P]):
    @abstractmethod
    def plan(self, state: P, rng: Generator) -> tuple[Floats, int, bool]:
        """The pairs' directions, their replications, and whether all pairs share their seeds."""

    def radius(self, state: P) -> float:
        return float(self.options.perturbation * state.narrowing / (1 + state.iteration) ** GAMMA)

    def iterate(self, state: P, rng: Generator) -> Iteration[P]:
        directions, n, shared = self.plan(state, rng)
        pairs = Pairs.around(self.cube, state.point, directions, self.radius(state), rng)
        count, fresh = len(directions), self.context.ledger.unused
        designs = list(pairs.designs)
        firsts = [fresh + n * i * (not shared) for i in range(count)] * 2
        checking = state.iteration % math.ceil(PAIRS_A_CHECK / count) == 0
        if checking:
            centre, again = self.cube.design(state.point), firsts[-1] + n
            middle = self._middle(designs[0], designs[count], centre)
            designs += [middle, centre, designs[0], designs[count], middle, centre]
            firsts += [fresh] * 2 + [again] * 4
        values = means((yield Sample(designs, n, firsts)))
        probes = values[: 2 * count]
        if np.isnan(probes[:, 0]).all():
            if checking and not np.isnan(values[-1, 0]):
                state = state.but(safe=state.point)
            narrower = max(state.narrowing * 0.6, NARROWEST) if state.safe is not None else 0.5
            return self.retreat(state, rng).but(narrowing=narrower)
        if checking:
            check = values[[0, count, *range(-6, 0)]].reshape(2, 4, -1)
            state = self._checked(state, check, n, np.abs(directions[0]).sum())

        known = np.zeros((self.cube.dimension, values.shape[1]))
        known[:, 0] = self.expected(state)
        gradients = pairs.gradients(probes, known, state.stride.size)
        gradient = gradients[:, 0]
        if state.lagrangian is not None:
            lagrangian, gradient = state.lagrangian.step(self.context, gradients, probes)
            state = state.but(lagrangian=lagrangian)
        state, gradient = yield from self.scaled(state, gradient, pairs, probes, n, firsts, rng)
        return self.descend(state, gradient)

    def expected(self, state: P) -> Floats:
        """What is known of the objective's gradient before this iteration's runs."""
        return state.blocked

    def scaled(
        self,
        state: P,
        gradient: Floats,
        pairs: Pairs,
        probes: Floats,
        n: int,
        firsts: list[int],
        rng: Generator,
    ) -> Iteration[tuple[P, Floats]]:
        """The direction to step against. A second-order method may run more designs for it."""
        yield from ()
        return state, gradient

    def _middle(self, forward: Design, backward: Design, centre: Design) -> Design:
        """The centre itself, unless a bound or a constraint has made the pair lopsided."""
        points = self.cube.points([forward, backward, centre])
        middle = (points[0] + points[1]) / 2
        return centre if np.abs(middle - points[2]).max() < 1e-9 else self.cube.design(middle)

    def _checked(self, state: P, check: Floats, n: int, moved: float) -> P:
        """`check` is forward, backward, middle and centre, twice; the pair spans `moved` axes."""
        if np.isnan(check).any():
            return state
        forward, backward, middle, centre = check.transpose(1, 0, 2)
        bend, slope = (forward + backward - 2 * middle).mean(axis=0), forward - backward
        noise = np.abs(slope[0] - slope[1])
        # Averaging more steps leaves less noise to trade the bias against.
        wanted = noise * (1 + moved) / 2 / (1 + state.iteration) ** (2 * GAMMA)
        telling = (wanted > 0) | (np.abs(bend) > 1e-13 * np.abs(centre).max(axis=0))
        # The objective decides, unless it is linear and exact, as a cost often is.
        j = int(telling.argmax())
        too_wide = bend[j] > wanted[j] if telling[j] else slope.any()
        rate = 0.05 + 1 / (3 + state.iteration / 4)
        narrowing = state.narrowing * math.exp(-rate if too_wide else rate)
        state = self.noting(state, float(centre[:, 0].mean()))
        state = state.but(narrowing=min(max(narrowing, NARROWEST), 1.0))
        if self.problem.constraints:
            rise = ((forward + backward) / 2 - centre).mean(axis=0)
            lagrangian = state.lagrangian or Lagrangian.of(len(self.problem.constraints))
            state = state.but(lagrangian=lagrangian.noting(centre[:, 1:], rise[1:], n))
        return state
