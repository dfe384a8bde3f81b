"""Finite-difference stochastic approximation.

Kiefer and Wolfowitz (1952), "Stochastic estimation of the maximum of a regression function", with
a central difference along each axis (Blum 1954). A gradient costs two runs a variable and has no
cross-talk between variables, so it suits a few of them. All runs of a gradient share their seeds.
"""

import numpy as np
from numpy.random import Generator

from simsift.problem.box import Floats
from simsift.solvers.base import NUMERIC, Suits
from simsift.solvers.continuous.differencing import (
    Differencing,
    DifferencingOptions,
    DifferencingPath,
)
from simsift.solvers.sampling.schedules import per_iteration


class FiniteDifference(Differencing[DifferencingOptions, DifferencingPath]):
    name = "finite-difference"
    suits = Suits(
        "A smooth objective of a few numeric variables, with many runs to spend.",
        kinds=NUMERIC,
        stochastic_constraints=True,
        max_dimension=200,
    )
    options_type = DifferencingOptions
    state_type = DifferencingPath

    def plan(self, state: DifferencingPath, rng: Generator) -> tuple[Floats, int, bool]:
        designs = 2 * self.cube.dimension
        n = self.context.replications(round(per_iteration(self.context) / designs), designs)
        # The first pair is the one that checks the width, so every axis gets its turn there.
        return rng.permutation(np.eye(self.cube.dimension)), n, True
