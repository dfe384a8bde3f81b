"""The Nelder-Mead simplex, modified for noise.

Nelder and Mead (1965), with Barton and Ivey's (1996) RS + S9: a shrink takes a tenth off the
simplex, not a half, and runs the best vertex afresh, so that one lucky draw cannot pull the simplex
in on itself. It suits a few variables and modest noise, and needs no smoothness.

Beyond that paper: when noise hides the differences between the vertices, the replications grow and
the simplex is widened; expansion and contraction soften with the dimension (Gao and Han 2012); and
a simplex that has collapsed is built again once, to see whether it had only gone flat.
"""

import numpy as np
from numpy.random import Generator
from pydantic import Field

from simsift.problem.box import Floats
from simsift.problem.schema import Number
from simsift.solvers.base import NUMERIC, Recommendation, SearchOptions, Suits
from simsift.solvers.continuous.descent import TOLERANCE, Descent, Leg
from simsift.solvers.continuous.experiment import Experiment
from simsift.solvers.sampling import Iteration, Sample
from simsift.solvers.sampling.schedules import grown
from simsift.solvers.state import Array

SHRINK = 0.9
# The vertices must differ by this many times what noise alone would make them.
CLARITY = 1.3


class NelderMeadOptions(SearchOptions):
    size: Number = Field(0.25, gt=0, le=0.5)
    """The first simplex's edges, as a share of each range."""


class Simplex(Leg):
    vertices: Array
    """Best first, as far as is known."""
    n: int = 2
    first: int = 0
    """The first replication of those that the vertices are compared on."""
    dented: bool = False
    """Whether a bound or a constraint has moved a vertex, which tends to flatten the simplex."""
    settled: Array | None = None
    """Where it last collapsed."""
    blurred: bool = False
    """Whether noise has been hiding the differences, so that the centroid is the better guess."""


class NelderMead(Descent[NelderMeadOptions, Simplex]):
    name = "nelder-mead"
    suits = Suits(
        "A few numeric variables and modest noise; the objective need not be smooth.",
        kinds=NUMERIC,
        stochastic_constraints=True,
        max_dimension=50,
    )
    options_type = NelderMeadOptions
    state_type = Simplex

    def first_state(self, rng: Generator) -> Simplex:
        start = self.cube.point(self.context.starts[0])
        return Simplex(vertices=self._built(start, self.options.size))

    def _built(self, point: Floats, size: float) -> Floats:
        edges = np.maximum(size, self.cube.pitch(point)) * np.where(point > 0.5, -1.0, 1.0)
        vertices = [point]
        for edge in np.diag(edges):
            ends = self.cube.confine(point + edge), self.cube.confine(point - edge)
            lengths = [float(np.abs(end - point).sum()) for end in ends]
            vertices.append(ends[lengths[1] > 1.001 * lengths[0]])
        return np.array(vertices)

    def advance(self, state: Simplex, rng: Generator) -> Iteration[Simplex]:
        cube, context = self.cube, self.context
        n, designs = context.replications(state.n), cube.designs(state.vertices)
        experiment = Experiment(context, (yield Sample(designs, n, state.first)))
        if not experiment.worked.any():
            return state.but(vertices=self._built(cube.anywhere(rng), self.options.size))
        order = experiment.merits.argsort(kind="stable")
        vertices, merits = state.vertices[order], experiment.merits[order]
        size = float(np.ptp(cube.points(designs), axis=0).max())
        if size < TOLERANCE or (merits[0] == merits[-1] and not experiment.error):
            return self._collapsed(state, vertices[0], n)
        if experiment.clarity < CLARITY and experiment.worked.all():
            return self._widened(state, vertices, size, n)

        centroid, dimension = vertices[:-1].mean(axis=0), max(cube.dimension, 2)

        def trial(factor: float) -> Iteration[tuple[float, Floats, bool]]:
            aim = centroid + factor * (centroid - vertices[-1])
            point = cube.confine(aim)
            (seen,) = yield Sample([cube.design(point)], n, state.first)
            return experiment.judge(seen), point, bool(np.abs(point - aim).max() > 1e-9)

        chosen = reflected = yield from trial(1.0)
        if reflected[0] < merits[0]:
            expanded = yield from trial(1 + 2 / dimension)
            chosen = expanded if expanded[0] < reflected[0] else reflected
        elif reflected[0] >= merits[-2]:
            side = 1 if reflected[0] < merits[-1] else -1
            chosen = yield from trial(side * (0.75 - 0.5 / dimension))
            if chosen[0] >= min(reflected[0], merits[-1]):
                # Without noise there is no lucky draw to guard against.
                shrink, first = (SHRINK, context.ledger.unused)
                if not experiment.error:
                    shrink, first = 0.5, state.first
                vertices = vertices[0] + shrink * (vertices - vertices[0])
                return state.but(vertices=vertices, first=first)
        vertices = np.insert(vertices[:-1], np.searchsorted(merits[:-1], chosen[0]), chosen[1], 0)
        return state.but(vertices=vertices, dented=state.dented or chosen[2])

    def _widened(self, state: Simplex, vertices: Floats, size: float, n: int) -> Simplex:
        centroid = vertices.mean(axis=0)
        if state.dented:
            vertices = self._built(centroid, min(1.5 * size, 0.5))
        else:
            factor = max(min(2.0, 0.6 / size), 1.0)
            vertices = np.array(
                [self.cube.confine(v) for v in centroid + factor * (vertices - centroid)]
            )
        return state.but(vertices=vertices, n=grown(n, 1.2), dented=False, blurred=True)

    def _collapsed(self, state: Simplex, point: Floats, n: int) -> Simplex:
        point, context = self.cube.point(self.cube.design(point)), self.context
        (seen,) = context.ledger.seen([self.cube.design(point)])
        again = state.settled is not None and np.abs(point - state.settled).max() < 100 * TOLERANCE
        if again and (not seen.variance or n > context.budget / 20):
            return state.but(
                vertices=np.tile(point, (len(state.vertices), 1)), finished="converged"
            )
        vertices = self._built(point, self.options.size / 2)
        n = grown(n, 1.5) if seen.variance else n
        return state.but(vertices=vertices, settled=point, n=n, dented=False)

    def recommend(self, state: Simplex) -> Recommendation:
        points = [state.vertices[0], state.vertices.mean(axis=0)][:: -1 if state.blurred else 1]
        points += [] if state.settled is None else [state.settled]
        return Recommendation(self.cube.designs(np.array(points)))
