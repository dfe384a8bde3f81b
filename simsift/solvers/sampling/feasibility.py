"""How far stochastic constraints are broken, and how far inside them a search should aim.

The optimum usually lies on a constraint, and there the confirmation could never say "feasible".
"""

from typing import TYPE_CHECKING

import numpy as np

from simsift.problem.box import Floats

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
    return np.asarray(STANDARD_ERRORS * np.sqrt(variances / max(share * context.budget, 16)))
