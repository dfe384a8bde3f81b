"""The state of CMA-ES. Its update is the `cmaes` library's.

Hansen (2016), The CMA evolution strategy: a tutorial.
"""

from typing import Self

import numpy as np
from numpy.random import Generator

from simsift.problem.box import Floats
from simsift.solvers.state import Array, Memory


class CmaStrategy(Memory):
    """All that changes in the library's optimiser, which has no public way to give it out."""

    mean: Array
    sigma: float
    covariance: Array
    sigma_path: Array
    covariance_path: Array
    generation: int = 0

    @classmethod
    def around(cls, mean: Floats, sigma: float) -> Self:
        still, covariance = np.zeros(len(mean)), np.eye(len(mean))
        return cls(
            mean=mean, sigma=sigma, covariance=covariance, sigma_path=still, covariance_path=still
        )

    @property
    def deviations(self) -> Floats:
        return np.asarray(self.sigma * np.sqrt(self.covariance.diagonal()))

    def draws(self, rng: Generator, count: int) -> Floats:
        """By the symmetric root, since eigenvectors differ from processor to processor."""
        variances, axes = np.linalg.eigh(self.covariance)
        root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
        return np.asarray(self.mean + self.sigma * rng.standard_normal((count, len(root))) @ root)

    def after(self, draws: Floats, losses: Floats) -> Self:
        from cmaes import CMA  # Slow to import, and a listing of solvers does not need it.

        cma = CMA(self.mean, self.sigma, population_size=len(draws), cov=self.covariance.copy())
        cma._p_sigma, cma._pc, cma._g = self.sigma_path, self.covariance_path, self.generation
        cma.tell(list(zip(draws, losses, strict=True)))
        return self.but(
            mean=cma.mean,
            sigma=float(cma._sigma),
            covariance=cma._C,
            sigma_path=cma._p_sigma,
            covariance_path=cma._pc,
            generation=cma.generation,
        )
