"""Each design's mean, cleared of what its seeds did to every design, and the noise that is left.

A run is its design's mean, plus an effect of its seed, plus a rest. The means are the generalised
least squares estimates of that two-way mixed model. Part of the rest can be alike in nearby
designs on one seed: it looks like a trend, and running more designs does not average it out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from simsift.problem.box import Floats
from simsift.solvers.surrogates.kriging import cholesky

# A design's own variance is pooled with that of its neighbours, which count as so many runs.
NEIGHBOURS, POOLED_RUNS = 8, 10
# Of a run's rest, this share always counts as the design's own.
LEAST_OWN = 0.05
# Distances over which the rests of two designs may be alike, as multiples of the usual one.
REACHES = (0.25, 0.5, 1.0, 2.0)
TINY = 1e-12


class Means(NamedTuple):
    values: Floats
    noise: Floats
    """Their covariance."""
    runs: Floats

    def at(self, rows: NDArray[np.intp]) -> "Means":
        return Means(self.values[rows], self.noise[np.ix_(rows, rows)], self.runs[rows])

    def differ(self) -> float:
        """The chi-square of their differences."""
        inverse = _inverse(self.noise)
        centred = self.values - (inverse @ self.values).sum() / inverse.sum()
        return float(centred @ inverse @ centred)


def cleared(
    inputs: Floats, runs: Sequence[Floats], seeds: Sequence[NDArray[np.int64]], jump: float
) -> Means:
    """Designs with equal numbers in `seeds` shared a seed. An event moves a run by `jump`."""
    counts, level = np.array([len(x) for x in runs], dtype=float), float(runs[0][0])
    y = np.concatenate(runs) - level
    if not (scale := float(np.abs(y).max()) or jump):
        return Means(np.full(len(runs), level), np.eye(len(runs)) * TINY**2, counts)
    layout, y = _Layout(inputs, counts, np.concatenate(seeds)), y / scale
    deviations = y - (layout.by_design(y) / counts)[layout.design]
    variances = layout.pooled(deviations**2, 1 - 1 / counts[layout.design], jump / scale)
    shared = layout.shared_variance(deviations, variances)
    _, _, rests, freedom = layout.solve(y, variances, 100 * shared)
    # A seed that few designs share leaves little freedom, so the whole variance bounds the rest's.
    own = np.minimum(layout.pooled(rests**2, freedom, jump / scale), variances + shared)
    alike = layout.likeness(rests, freedom)
    values, noise, _, _ = layout.solve(y, own * (1 - alike.diagonal()), shared)
    noise += np.sqrt(np.outer(own, own)) * alike * layout.overlap / np.outer(counts, counts)
    return Means(level + scale * values, scale**2 * noise, counts)


class _Layout:
    """Which design and seed each run belongs to."""

    def __init__(self, inputs: Floats, counts: Floats, seeds: NDArray[np.int64]) -> None:
        self.counts, self.distances = counts, cdist(inputs, inputs)
        self.design = np.repeat(np.arange(len(counts)), counts.astype(int))
        self.seed = np.unique(seeds, return_inverse=True)[1]
        self.overlap = self.products(np.ones(len(seeds)))

    def by_design(self, x: Floats) -> Floats:
        return np.asarray(np.bincount(self.design, x), dtype=float)

    def products(self, x: Floats) -> Floats:
        """For each two designs, the sum over their common seeds of one's x times the other's."""
        table = sparse.csr_array((x, (self.design, self.seed)))
        return np.asarray((table @ table.T).toarray())

    def pooled(self, squares: Floats, freedom: Floats, jump: float) -> Floats:
        sums, freedoms = self.by_design(squares), self.by_design(freedom)
        if not len(known := np.flatnonzero(freedoms > 0.1)):
            return np.full(len(sums), TINY)  # Lone runs: a model must find their noise itself.
        near = known[self.distances[:, known].argsort(axis=1)[:, :NEIGHBOURS]]
        weights = np.minimum(freedoms[near], POOLED_RUNS)
        around = (weights * sums[near] / freedoms[near]).sum(axis=1) / weights.sum(axis=1)
        unseen = jump**2 / (self.counts[near].sum(axis=1) + 1)
        found = (sums + POOLED_RUNS * around) / (freedoms + POOLED_RUNS)
        return np.asarray(np.maximum(found, np.maximum(unseen, TINY + np.median(found) / 100)))

    def shared_variance(self, deviations: Floats, variances: Floats) -> float:
        """The covariance of two designs on one seed, weighted towards the steadier designs."""
        pairs = np.maximum(self.overlap - 1, 0) * (1 - np.eye(len(variances)))
        weights = (pairs > 0) / np.sqrt(np.outer(variances, variances))
        total = (weights * pairs).sum()
        found = (weights * self.products(deviations)).sum() / total if total else 0.0
        return max(float(found), TINY)

    def solve(
        self, y: Floats, variances: Floats, shared: float
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The means and their covariance; and each run's rest and its degrees of freedom."""
        w = 1 / variances[self.design]
        spread = (1 / (1 / shared + np.bincount(self.seed, w)))[self.seed]
        information = np.diag(self.counts / variances) - self.products(w * np.sqrt(spread))

        def less_the_seeds(x: Floats) -> Floats:
            return np.asarray(x - spread * np.bincount(self.seed, w * x)[self.seed])

        covariance = _inverse(information)
        means = covariance @ self.by_design(w * less_the_seeds(y))
        freedom = (1 - w * spread) * (1 - 1 / self.counts[self.design])
        return means, covariance, less_the_seeds(y - means[self.design]), freedom

    def likeness(self, rests: Floats, freedom: Floats) -> Floats:
        """The correlation of two designs' rests on one seed, as it falls off with distance."""
        sums, freedoms = self.by_design(rests**2), self.by_design(freedom)
        scaled = rests / np.sqrt(np.maximum(sums / np.maximum(freedoms, TINY), TINY))[self.design]
        pairs = np.maximum(self.overlap - 1, 0) * (1 - np.eye(len(sums)))
        products, usual = self.products(scaled) * (pairs > 0), np.median(self.distances) or 1.0
        best, found = 0.0, np.zeros_like(pairs)
        for reach in REACHES if pairs.any() else ():
            shape = np.exp(-0.5 * (self.distances / (reach * usual)) ** 2)
            # Less its mean, which went into the seeds' effects.
            centred = shape - (pairs * shape).sum() / pairs.sum()
            along, norm = (centred * products).sum(), (pairs * centred**2).sum() + TINY
            if along > 0 and along**2 / norm > best:
                best, found = along**2 / norm, min(along / norm, 1 - LEAST_OWN) * shape
        return np.asarray(found)


def _inverse(matrix: Floats) -> Floats:
    """Of a positive definite one, whose diagonal may span many powers of ten."""
    scales = np.outer(*[np.sqrt(np.maximum(matrix.diagonal(), 1e-300))] * 2)
    lower = lapack.dpotri(cholesky(matrix / scales), lower=1)[0]
    return np.asarray((np.tril(lower) + np.tril(lower, -1).T) / scales)
