"""Simultaneous perturbation stochastic approximation.

Spall (1992), "Multivariate stochastic approximation using a simultaneous perturbation gradient
approximation". Two runs estimate the whole gradient, however many variables there are, so it suits
smooth problems with many of them. The two share a seed, and an iteration averages several pairs.

The second-order form is 2SPSA (Spall 2000), which estimates the Hessian from two more runs a pair.
As in Spall (2009), the estimate so far is fed back to cancel the perturbations' own noise; here by
correcting it with each measurement's residual. The gradient that the Hessian predicts is a control
variate, or a Newton step would magnify the cross-talk between variables. The step takes only its
direction from the Hessian, and its length from the step rule.
"""

import numpy as np
from numpy.random import Generator

from simsift.problem.box import Floats
from simsift.problem.problem import Problem
from simsift.problem.schema import Flag
from simsift.solvers.base import NUMERIC, Suits
from simsift.solvers.continuous.differencing import (
    Differencing,
    DifferencingOptions,
    DifferencingPath,
)
from simsift.solvers.continuous.gradients import Pairs, means, signs
from simsift.solvers.sampling import Iteration, Sample
from simsift.solvers.sampling.schedules import per_iteration
from simsift.solvers.state import Array

PILOT_PAIRS = 4
# Past this many pairs, or one for every three variables, a larger batch replicates them: each new
# design costs the engine time.
ENOUGH_PAIRS = 3
SECOND_ORDER_VARIABLES = 50
WORST_CONDITION = 1e6


class SpsaOptions(DifferencingOptions):
    second_order: Flag = False
    """Also estimate the Hessian, at twice the runs a step. For narrow valleys with little noise."""


class SpsaPath(DifferencingPath):
    hessian: Array | None = None
    slope: tuple[Array, Array] | None = None
    """An earlier iterate, and the smoothed gradient there."""
    credit: float = 0.0
    """The share of the predicted gradient that recent estimates have borne out."""
    measurements: int = 0
    misfit: float = 0.0
    """The recent mean square by which the Hessian missed a measurement, in its own units."""


class Spsa(Differencing[SpsaOptions, SpsaPath]):
    name = "spsa"
    suits = Suits(
        "A smooth objective of many numeric variables: two runs estimate the whole gradient.",
        kinds=NUMERIC,
        stochastic_constraints=True,
    )
    options_type = SpsaOptions
    state_type = SpsaPath

    @classmethod
    def objection(cls, problem: Problem, options: SpsaOptions | None = None) -> str | None:
        if options and options.second_order:
            if problem.space.dimension > SECOND_ORDER_VARIABLES:
                return f"takes at most {SECOND_ORDER_VARIABLES} variables with second_order"
            if problem.constraints:
                return "does not take stochastic constraints with second_order"
        return super().objection(problem, options)

    def plan(self, state: SpsaPath, rng: Generator) -> tuple[Floats, int, bool]:
        context, dimension = self.context, self.cube.dimension
        runs = per_iteration(context) // 2
        if not state.iteration:
            runs = max(runs, min(PILOT_PAIRS, context.budget // 16))
        fewest = self.context.fewest
        n = max(fewest, round(runs / max(ENOUGH_PAIRS, dimension / 3)))
        return signs(rng, max(-(-runs // n), 1), dimension), n, False

    def expected(self, state: SpsaPath) -> Floats:
        return np.asarray(state.credit * _predicted(state) + (1 - state.credit) * state.blocked)

    def scaled(
        self,
        state: SpsaPath,
        gradient: Floats,
        pairs: Pairs,
        probes: Floats,
        n: int,
        firsts: list[int],
        rng: Generator,
    ) -> Iteration[tuple[SpsaPath, Floats]]:
        if not self.options.second_order:
            return state, gradient
        cube, count = self.cube, len(pairs.spans)
        expected, trust = self.expected(state), count / (count + cube.dimension)
        predicted = _predicted(state)
        borne_out = gradient @ predicted / (predicted @ predicted) if predicted.any() else 0.0
        state = state.but(
            slope=(state.point, expected + trust * (gradient - expected)),
            credit=float(np.clip((state.credit + borne_out) / 2, 0.0, 1.0)),
        )
        reach = np.maximum(self.radius(state), cube.pitch(state.point))
        shifts = signs(rng, count, cube.dimension) * reach
        points = cube.points(pairs.designs)
        # Both designs of a pair must move alike, so a shift that meets a bound is turned round.
        outside = np.abs(points + np.tile(shifts, (2, 1)) - 0.5) > 0.5
        shifts = np.where(outside[:count] | outside[count:], -shifts, shifts)
        designs = cube.designs(points + np.tile(shifts, (2, 1)))
        rises = means((yield Sample(designs, n, firsts[: 2 * count])))[:, 0] - probes[:, 0]
        forward, backward = np.split(cube.points(designs) - points, 2)
        alike = np.abs(forward - backward).max(axis=1) < 1e-9
        bends = rises[:count] - rises[count:]
        for i in np.flatnonzero(alike & np.isfinite(bends)):
            state = _measured(state, pairs.spans[i], forward[i], float(bends[i]))
        return state, self._newton(state, gradient)

    def _newton(self, state: SpsaPath, gradient: Floats) -> Floats:
        """The gradient, stretched along the flat directions of the axes that are free to move."""
        pressed = np.where(gradient > 0, state.point, 1 - state.point) < 1e-9
        free = np.flatnonzero(~pressed)
        # A projection undoes a stretched step in the wrong direction, and would stop it short.
        held = np.abs(state.blocked[free]).sum() > 0.05 * np.abs(gradient[free]).sum()
        if state.hessian is None or not len(free) or (held and self.space.constrained):
            return gradient
        values, vectors = np.linalg.eigh(state.hessian[np.ix_(free, free)])
        doubt = np.sqrt(state.misfit * len(free) * _weight(state, len(gradient)))
        # Spall's map to a positive definite matrix, the root of H² + δI.
        values = np.hypot(values, max(doubt, np.abs(values).max() / WORST_CONDITION))
        if not values.min() > 0:
            return gradient
        direction = np.zeros_like(gradient)
        direction[free] = vectors @ (gradient[free] @ vectors * (values.max() / values))
        return direction


def _predicted(state: SpsaPath) -> Floats:
    if state.slope is None or state.hessian is None:
        return state.blocked
    point, gradient = state.slope
    return np.asarray(gradient + state.hessian @ (state.point - point))


def _weight(state: SpsaPath, dimension: int) -> float:
    """What one measurement counts for. Any more than this, and its correction would overshoot."""
    unknowns = dimension * (dimension + 1) / 2
    return 1 / (unknowns + state.measurements / 8)


def _measured(state: SpsaPath, span: Floats, shift: Floats, bend: float) -> SpsaPath:
    """Take in one measurement of span·H·shift."""
    dimension = len(span)
    pattern = (np.outer(span, shift) + np.outer(shift, span)) / 2
    if not (size := float((pattern * pattern).sum())):
        return state
    hessian = np.zeros((dimension, dimension)) if state.hessian is None else state.hessian
    residual = (bend - span @ hessian @ shift) / size
    rate = _weight(state, dimension) * dimension * (dimension + 1) / 2
    return state.but(
        hessian=hessian + rate * residual * pattern,
        misfit=float(0.9 * state.misfit + 0.1 * residual**2 * size * dimension**2 / 2),
        measurements=state.measurements + 1,
    )
