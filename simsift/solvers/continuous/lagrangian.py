"""An augmented Lagrangian for stochastic approximation under stochastic constraints."""

from typing import Self

import numpy as np

from simsift.problem.box import Floats
from simsift.solvers.base import Context
from simsift.solvers.sampling.feasibility import margins
from simsift.solvers.state import Array, Memory

# A constraint that is this far off, in the unit cube, pulls as hard as the objective does.
REACH = 0.15
DUAL_STEP = 0.25


class Lagrangian(Memory):
    """Each array has an entry a constraint, except that `slopes` has the objective's first."""

    multipliers: Array
    variances: Array
    """Of one replication."""
    rises: Array
    """How far a pair's mean lies above the value at its centre."""
    slopes: Array
    """The gradients' usual norms."""
    checks: int = 0
    steps: int = 0

    @classmethod
    def of(cls, constraints: int) -> Self:
        zeros = np.zeros(constraints)
        return cls(
            multipliers=zeros, variances=zeros, rises=zeros, slopes=np.zeros(constraints + 1)
        )

    def noting(self, centre: Floats, rise: Floats, n: int) -> Self:
        """`centre` has two rows: the constraints' means over two sets of `n` seeds."""
        weight = 2 / (self.checks + 2)
        variances = n * (centre[0] - centre[1]) ** 2 / 2
        return self.but(
            variances=self.variances + weight * (variances - self.variances),
            rises=self.rises + weight * (rise - self.rises),
            checks=self.checks + 1,
        )

    def step(self, context: Context, gradients: Floats, probes: Floats) -> tuple[Self, Floats]:
        """The next multipliers, and the gradient ∇f + Σ max(0, λ + ρ·excess) ∇constraint."""
        weight = max(0.1, 1 / (self.steps + 1))
        slopes = self.slopes + weight * (np.linalg.norm(gradients, axis=0) - self.slopes)
        excess = np.nanmean(probes[:, 1:], axis=0) - self.rises + margins(context, self.variances)
        norms = np.where(slopes[1:] > 0, slopes[1:], np.inf)
        pull = np.clip(excess / norms / REACH, -3, 3) * (slopes[0] or 1.0) / norms
        dual_step = DUAL_STEP / (1 + self.steps / 20) ** 0.5
        multipliers = np.maximum(self.multipliers + dual_step * pull, 0.0)
        gradient = gradients[:, 0] + gradients[:, 1:] @ np.maximum(self.multipliers + pull, 0.0)
        return self.but(multipliers=multipliers, slopes=slopes, steps=self.steps + 1), gradient
