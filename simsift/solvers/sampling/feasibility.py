"""How far stochastic constraints are broken, and how far inside them a search should aim.

The optimum usually lies on a constraint, and there the confirmation could never say "feasible".
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from simsift.problem.box import Floats
from simsift.problem.problem import Problem

if TYPE_CHECKING:
    from simsift.solvers.base import Context

# About two for the verdict, and the rest so that the verdict usually comes.
STANDARD_ERRORS = 3.5
# About what the confirmation gives the winner, as a share of the search's runs.
CONFIRMING_SHARE = 0.05
ROUNDING = 1e-12


def relative(excess: Floats, bounds: Floats) -> Floats:
    return np.asarray(excess / np.where(bounds == 0, 1.0, np.abs(bounds)))


def violation(excess: Floats, bounds: Floats) -> Floats:
    """For each row, the constraints' excesses, each relative to its bound; 0 if all hold."""
    shares = relative(excess, bounds)
    return np.asarray(np.where(shares > ROUNDING, shares, 0.0).sum(axis=-1))


def margins(context: "Context", variances: Floats, share: float = CONFIRMING_SHARE) -> Floats:
    """For each constraint, from one run's variance and the share of runs that its verdict has."""
    errors = np.sqrt(variances / max(share * context.budget, 16))
    wanted, half = (
        (STANDARD_ERRORS + for_their_number(context.problem)) * errors,
        slack(context.problem),
    )
    # A tolerance is there to settle a verdict, so the aim is never beyond the bound itself.
    return np.maximum(wanted - half, half * ("continuous" in context.problem.space.kinds))


def slack(problem: Problem) -> Floats:
    """How far each constraint's excess may be from 0, either way, and still have either verdict."""
    return np.array([measure.tolerance / 2 for measure in problem.constraints])


def for_their_number(problem: Problem) -> Floats:
    """The standard errors more that each verdict needs, since a vector's must hold together."""
    error = (1 - problem.spec.confidence) / 2
    sizes = np.array([measure.label.size for measure in problem.constraints], dtype=float)
    return np.asarray(ndtri(error) - ndtri(error / sizes))
