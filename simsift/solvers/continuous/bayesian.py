"""Bayesian optimization with stochastic kriging.

A Gaussian process is fitted to every mean so far (Ankenman, Nelson and Staum 2010), and the next
designs are those of greatest expected improvement or knowledge gradient among some hundreds of
candidates. It suits a few variables and a costly simulator. The answer is the model's optimum.

Designs are chosen a few at a time, each as if the earlier ones had come out as predicted. They
share seeds that no others have, so the model's noise is correlated within a batch and independent
between batches. Each stochastic constraint has a model of its own, and weights the expected
improvement by the chance that it holds (Schonlau, Welch and Jones 1998).
"""

import math
from typing import Annotated, Literal

import numpy as np
from numpy.random import Generator
from pydantic import BeforeValidator
from scipy.special import ndtr

from simsift.problem.box import Design, Floats, as_designs
from simsift.problem.problem import Problem
from simsift.problem.schema import unbox
from simsift.solvers.base import NUMERIC, Context, Options, Recommendation, Solver, Suits
from simsift.solvers.geometry.cube import Cube
from simsift.solvers.geometry.trust_box import TrustBox
from simsift.solvers.sampling import Iteration, Sample
from simsift.solvers.sampling.feasibility import margins
from simsift.solvers.state import Array, State
from simsift.solvers.surrogates.acquisition import believe, expected_improvement, knowledge_gradient
from simsift.solvers.surrogates.data import Dataset
from simsift.solvers.surrogates.models import Models

# A larger budget goes to replications, since a fit's cost grows as the cube of the means.
MEANS, MEANS_A_VARIABLE = 70, 10
CANDIDATES, EFFORT = 200, 6
LARGEST_BATCH = 8
POLISH = (0.1, 0.03, 0.01, 0.003)


class BayesianOptions(Options):
    acquisition: Annotated[
        Literal["expected-improvement", "knowledge-gradient"], BeforeValidator(unbox)
    ] = "expected-improvement"
    """What a design is chosen for. The knowledge gradient also values what it shows of others."""


class Belief(State):
    best: Design
    pending: list[Design]
    data: Dataset | None = None
    thetas: list[Array] = []
    """Each model's hyperparameters."""
    estimate: tuple[float, float, int] | None = None


class Bayesian(Solver[BayesianOptions, Belief]):
    name = "bayesian"
    suits = Suits(
        "Up to about ten numeric variables and a simulator so costly that runs are few.",
        kinds=NUMERIC,
        stochastic_constraints=True,
        max_dimension=30,
    )
    options_type = BayesianOptions
    state_type = Belief
    state_version = 2

    def __init__(self, options: BayesianOptions, context: Context) -> None:
        super().__init__(options, context)
        self.cube = Cube(self.space)
        self._capacity = MEANS + MEANS_A_VARIABLE * min(self.cube.dimension, 13)

    @classmethod
    def objection(cls, problem: Problem, options: BayesianOptions | None = None) -> str | None:
        if options and options.acquisition == "knowledge-gradient" and problem.constraints:
            return "does not take stochastic constraints with the knowledge gradient"
        return super().objection(problem, options)

    def begin(self, rng: Generator) -> Belief:
        context = self.context
        count = min(2 * self.cube.dimension + 6, max(context.budget // 6, 2))
        designs = [*context.starts[: count // 2], *self.space.fill(rng, count)]
        return Belief(best=context.starts[0], pending=list(dict.fromkeys(designs)))

    def _replications(self, designs: int) -> int:
        context = self.context
        wanted = min(context.budget // self._capacity, context.remaining // designs)
        return context.replications(max(wanted, 2), designs)

    def iterate(self, state: Belief, rng: Generator) -> Iteration[Belief]:
        context, n = self.context, self._replications(len(state.pending))
        data = Dataset.of((yield Sample(state.pending, n, context.ledger.unused))).after(state.data)
        if data.failed.all():
            return state.but(pending=self.space.fill(rng, 4), data=data)
        # Beyond the capacity, the oldest of the worse half are forgotten.
        surplus = np.sort(data.ranking()[len(data) // 2 :])[
            : max(len(data) - self._capacity * 5 // 4, 0)
        ]
        data = data.rows(np.delete(np.arange(len(data)), surplus))
        box = TrustBox(self.space, state.best, np.full(self.space.dimension, 0.5))
        models = Models(context, data, box, state.thetas, EFFORT)
        variances = np.array([noise.total for noise in models.noises[1:]])
        models.margins[1, : len(variances)] = margins(context, variances)

        best = _least(models, as_designs(models.rows.points))
        for radius in POLISH:
            best = _least(models, [best, *self._near(best, radius, 40, rng)])
        point = np.array([best])
        mean, (deviation,) = (
            models.objectives(point)[0, 0],
            models.fits[0].predict(box.inputs(point))[1],
        )
        return Belief(
            best=best,
            pending=self._choose(models, best, rng),
            data=models.realigned(data),
            thetas=models.thetas,
            estimate=(float(mean), float(deviation), int(data.count.sum())),
        )

    def _near(
        self, design: Design, radius: float | Floats, count: int, rng: Generator
    ) -> list[Design]:
        point, size = self.cube.point(design), self.cube.dimension
        reach = np.maximum(radius, self.cube.pitch(point) / 2)
        moved = rng.random((count, size)) < max(0.5, 2 / size)
        return self.cube.designs(point + moved * reach * rng.standard_normal((count, size)))

    def _choose(self, models: Models, best: Design, rng: Generator) -> list[Design]:
        radii = 0.4 * 0.02 ** rng.random((CANDIDATES * 2 // 3, 1))
        near = self._near(best, radii, len(radii), rng)
        candidates = list(dict.fromkeys([best, *near, *self.space.fill(rng, CANDIDATES // 3)]))
        x, unit = models.box.inputs(np.array(candidates)), models.fits[0].scale
        means, covariance = models.fits[0].joint(x)
        means, covariance, chance = (means - means[0]) / unit, covariance / unit**2, np.ones(len(x))
        for fit, slack in zip(models.fits[1:], models.margins[1], strict=True):
            excess, deviation = fit.predict(x)
            chance *= ndtr(-(excess + slack) / np.maximum(deviation, 1e-9 * fit.scale))
        size = min(max(self.context.budget // 60, 2), self._capacity // 20, LARGEST_BATCH)
        noise = np.full(len(x), models.noises[0].total / unit**2 / self._replications(size))

        chosen: list[int] = []
        for _ in range(min(size, len(candidates))):
            variances = np.maximum(covariance.diagonal(), 0.0)
            if self.options.acquisition == "knowledge-gradient":
                worth = knowledge_gradient(means, covariance, noise)
            elif chance[0] < 0.2:  # Nothing seems feasible, so finding what is comes first.
                worth = chance.copy()
            else:
                worth = expected_improvement(means, np.sqrt(variances), 0.0) * chance
            worth[chosen] = -math.inf
            chosen.append(i := int(worth.argmax()))
            believe(covariance, i, noise[i])
        return [candidates[i] for i in chosen]

    def recommend(self, state: Belief) -> Recommendation:
        return Recommendation([state.best], estimate=state.estimate)


def _least(models: Models, designs: list[Design]) -> Design:
    """The design of least predicted mean among those predicted feasible, or nearest to it."""
    return designs[int(models.ranking(np.array(designs))[0])]
