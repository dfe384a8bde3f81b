"""What every stochastic approximation does with a gradient: step, project and average.

The answer is an average of the iterates (Polyak and Juditsky 1992) whose weights grow as a power
of the iteration (Shamir and Zhang 2013), so the way from the start is forgotten.
"""

import math
from typing import TypeVar

import numpy as np
from numpy.random import Generator
from pydantic import Field

from simsift.problem.box import Floats
from simsift.problem.schema import Number
from simsift.solvers.base import Context, Options, Recommendation, Solver
from simsift.solvers.continuous.steps import Rule, Stride
from simsift.solvers.geometry.cube import Cube
from simsift.solvers.state import Array, State

AVERAGING_POWER = 3
# The running estimate of the objective rests on this many of the latest samples.
RECENT = 12


class ApproximationOptions(Options):
    step: Number = Field(0.15, gt=0, le=1)
    """How far the first step moves each variable, as a share of its range."""
    step_rule: Rule = "adaptive"
    """How steps shrink: "adaptive", Spall's "decay", or "kesten" (on each reversal)."""


class Path(State):
    point: Array
    average: Array
    stride: Stride
    blocked: Array
    """The part of the gradient that the bounds and deterministic constraints have been undoing."""
    safe: Array | None = None
    """The last point around which the simulator worked."""
    iteration: int = 0
    recent: tuple[float, ...] = ()
    """The objective at the latest iterates."""


O = TypeVar("O", bound=ApproximationOptions)  # noqa: E741
P = TypeVar("P", bound=Path)


class Approximation(Solver[O, P]):
    def __init__(self, options: O, context: Context) -> None:
        super().__init__(options, context)
        self.cube = Cube(self.space)

    def begin(self, rng: Generator) -> P:
        point = self.cube.point(self.context.starts[0])
        first = self.options.step * math.sqrt(self.cube.dimension)
        stride = Stride(rule=self.options.step_rule, first=first)
        return self.state_type(
            point=point, average=point, stride=stride, blocked=np.zeros_like(point)
        )

    def descend(self, state: P, gradient: Floats) -> P:
        """x ← Π(x − a·g)."""
        stride = state.stride.calibrated(gradient)
        move, blocked = np.zeros_like(gradient), state.blocked
        if stride.gain:
            move = self.cube.confine(state.point - stride.gain * gradient) - state.point
            # A step across the whole cube is cut by a bound that the iterate is not at.
            undone = np.where(np.abs(move) < stride.length, gradient + move / stride.gain, 0.0)
            blocked = 0.8 * blocked + 0.2 * undone
        point = state.point + stride.limited(move)
        weight = (AVERAGING_POWER + 1) / (state.iteration + AVERAGING_POWER + 1)
        return state.but(
            point=point,
            average=state.average + weight * (state.point - state.average),
            stride=stride.after(move),
            blocked=blocked,
            safe=state.point,
            iteration=state.iteration + 1,
        )

    def retreat(self, state: P, rng: Generator) -> P:
        """After every design of an iteration failed."""
        if state.safe is None:
            point = self.cube.anywhere(rng)
            return state.but(point=point, average=point)
        return state.but(point=state.safe, stride=state.stride.after(state.safe - state.point))

    def noting(self, state: P, value: float) -> P:
        return state.but(recent=(*state.recent[1 - RECENT :], value))

    def recommend(self, state: P) -> Recommendation:
        if not state.iteration:
            return Recommendation([])
        designs = self.cube.designs(np.array([state.average, state.point]))
        # While the search is young, its earlier values say little about where it is now.
        values, estimate = np.array(state.recent[-max(2, state.iteration // 8) :]), None
        if (n := len(values)) > 1:
            estimate = float(values.mean()), float(values.std(ddof=1)) / math.sqrt(n), n
        return Recommendation(list(dict.fromkeys(designs)), estimate=estimate)
