"""How noisy the runs are, and how much of that common seeds cancel.

`PooledNoise` takes all designs alike. A `Variogram` is half the variance of the difference between
two designs on one seed, as a function of the distance h between them, `white + jumpy * h + smooth *
h**2`. A simulator that ignores its seed is all `white`; one with smooth sample paths, all `smooth`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from simsift.problem.box import Floats
from simsift.solvers.base import Context
from simsift.solvers.geometry.trust_box import TrustBox
from simsift.solvers.sampling import Observations
from simsift.solvers.state import Array, Memory
from simsift.solvers.surrogates.data import Dataset

ENOUGH = 40  # The latest blocks are pooled, until they hold about this many degrees of freedom.
# No part is put below this share of them all: a few runs cannot rule it out, and a model must not
# count on noise that is exactly a random plane.
LEAST_PART = 0.1
PAIRED = 0.25  # The correlation between designs below which seeds count as independent...
CONVINCING = 12  # ...once this many degrees of freedom show it.
LEAST_DOUBT, MOST_DOUBT = 0.3, 1.5  # Of the logarithm of a variance.
MEMORY = 8  # The degrees of freedom that the earlier generations of a population count for.
SPLIT_DOUBT = 0.7  # More for how a variogram divides into its parts.


class Variogram(NamedTuple):
    white: float = 0.0
    jumpy: float = 0.0
    smooth: float = 0.0
    shared: float = 0.0
    """The variance of what one seed adds to every design alike."""
    freedom: float = 0.0

    @classmethod
    def measure(cls, data: Dataset, box: TrustBox, column: int, context: Context) -> "Variogram":
        """From the rows that have several runs, above all the latest good ones near the centre."""
        rows = data.rows((data.freedom > 0) & ~data.failed)
        if not len(rows):
            return cls()
        trust = 1 / (1 + box.distances(rows.points) ** 4) ** 2
        if len(context.problem.objectives) == 1:
            trust *= _promise(rows, column)
        trust = np.maximum(trust / trust.max(), 1e-100)
        residuals = rows.residuals[:, column]
        variances, weights = (residuals**2).sum(axis=1), _recent(rows.block, trust * rows.freedom)
        total, freedom = float(np.average(variances, weights=weights)), float(weights.sum())
        total = max(total, LEAST_PART * _usual(variances))
        same = (rows.block[:, None] == rows.block) & (rows.count[:, None] == rows.count)
        if not (context.common and total):
            return cls(white=total, freedom=freedom)
        # Each row is compared with the few before it in its block.
        i, j = np.nonzero(np.triu(same, k=1) & ~np.triu(same, k=6))
        if not len(i):
            return cls._make([total / 4] * 4 + [freedom])
        inputs = box.inputs(rows.points)
        h = np.linalg.norm(inputs[i] - inputs[j], axis=1)
        each = np.minimum(trust[i], trust[j]) * rows.freedom[i] / np.bincount(j)[j]
        weights = _recent(rows.block[i], each)
        usual = max(
            np.average(variances[i] + variances[j], weights=weights) / 2, LEAST_PART * total
        )
        halves = ((residuals[i] - residuals[j]) ** 2).sum(axis=1) / 2 / usual
        if weights.sum() >= CONVINCING and np.average(halves, weights=weights) >= 1 - PAIRED:
            return cls(white=total, freedom=freedom)
        weights = np.sqrt(weights) / (h + np.median(h) + 1e-9)
        basis, weights = np.column_stack([np.ones(len(h)), h, h * h]), weights / weights.max()
        parts = nnls(basis * weights[:, None], halves * weights)[0]
        typical = np.average(basis, axis=0, weights=weights**2).clip(0.01)
        whole = float(parts @ typical)
        whole = max(whole, LEAST_PART * _usual(halves))
        parts = np.maximum(parts, LEAST_PART * whole / typical) * usual
        return cls._make(
            [*parts.tolist(), max(total - float(parts[0]), LEAST_PART * total), freedom]
        )

    @property
    def total(self) -> float:
        """The variance of one run."""
        return self.white + self.shared

    @property
    def paired(self) -> bool:
        return self.shared > PAIRED * self.total

    @property
    def doubts(self) -> Floats:
        """The standard deviation of the logarithm of each part."""
        doubt = np.hypot(LEAST_DOUBT, MOST_DOUBT / np.sqrt(1 + self.freedom / 4))
        return np.asarray(np.hypot(doubt, SPLIT_DOUBT * bool(self.shared) * np.array([1, 1, 1, 0])))

    def at(self, h: Floats | float) -> Floats:
        return np.asarray(self.white + self.jumpy * h + self.smooth * h * h)

    def covariance(self, rows: Dataset, inputs: Floats, column: int) -> list[Floats]:
        """Of the rows' means, for each of the four parts.

        A row with many runs has some say in its own variance.
        """
        own = (rows.residuals[:, column] ** 2).sum(axis=1) / (self.total or 1.0)
        freedom = np.minimum(rows.freedom, rows.count - 1)
        # A row with few events has a low mean and a low variance; trusting it flatters it.
        trust = freedom / (freedom + np.where(own < 1, 32, 8))
        sds = np.sqrt((trust * own + 1 - trust) / rows.count)
        same = (rows.block[:, None] == rows.block) * np.outer(sds, sds)
        parts = [np.diag(self.white * sds**2), 0 * same, 0 * same]
        if self.shared:
            inner = inputs @ inputs.T
            lengths = np.sqrt(inner.diagonal())
            apart = np.sqrt(np.maximum(lengths[:, None] ** 2 + lengths**2 - 2 * inner, 0.0))
            parts[1] = self.jumpy * same * (lengths[:, None] + lengths - apart)
            parts[2] = 2 * self.smooth * same * inner
        counts = np.maximum(rows.count[:, None], rows.count)
        return [*parts, self.shared * (same > 0) / counts]


def _usual(variances: Floats) -> float:
    """A low value among the latest. One design without noise says little of its neighbours."""
    latest = variances[-ENOUGH:]
    return float(np.quantile(latest[latest > 0], 0.25)) if latest.any() else 0.0


def _recent(blocks: NDArray[np.int64], weights: Floats) -> Floats:
    """Less weight for a block, the more that later ones have."""
    places = np.unique(blocks, return_inverse=True)[1]
    sums = np.bincount(places, weights)
    return np.asarray(
        weights * np.exp(-np.minimum((sums.sum() - sums.cumsum()) / ENOUGH, 30))[places]
    )


def _promise(rows: Dataset, column: int) -> Floats:
    """Less weight for the worse designs: they are often far noisier than the best."""
    values, variances = rows.aligned[:, column], (rows.residuals[:, column] ** 2).sum(axis=1)
    values = np.abs(values) if column else values - values.min()
    third = np.sort(values)[len(values) // 3]
    errors = 1.5 * np.sqrt(
        np.median((variances if column else variances / rows.count)[values <= third])
    )
    usual = 2 * max(third, errors)
    return np.maximum(values / usual, 1.0) ** -3.0 if usual else np.ones(len(rows))


def analysed(runs: Floats, common: bool) -> tuple[Floats, Floats, int]:
    """A two-way analysis of variance; `runs` is indexed by design, replication and measure.

    Gives one run's variance, the part that common seeds leave, and that part's degrees of freedom.
    """
    (designs, n, _), residuals = runs.shape, runs - runs[:, :1]
    residuals -= residuals.mean(axis=1, keepdims=True)
    total, freedom = (
        (residuals**2).sum(axis=(0, 1)) / (designs * (n - 1)),
        (designs - common) * (n - 1),
    )
    own = ((residuals - common * residuals.mean(axis=0)) ** 2).sum(axis=(0, 1)) / max(freedom, 1)
    return total, np.where(own > 1e-12 * total, own, 0.0), freedom


class PooledNoise(Memory):
    """Variances of one run: of each objective, then of each stochastic constraint."""

    total: Array
    own: Array
    """The part that common seeds do not cancel."""
    freedom: int = 0

    @property
    def shared(self) -> Floats:
        """The share that they do cancel."""
        return np.asarray((self.total - self.own) / np.where(self.total > 0, self.total, 1.0))

    def updated(self, seen: Sequence[Observations], common: bool) -> "PooledNoise":
        """After an analysis of variance of these designs, whose runs begin together."""
        tables = [o.measures for o in seen if o.n > 1 and not o.failed]
        if len(tables) < 2:
            return self
        runs = min(map(len, tables))
        total, own, freedom = analysed(np.array([table[:runs] for table in tables]), common)
        weight = freedom / (freedom + self.freedom)
        total, own = _blend(self.total, total, weight), _blend(self.own, own, weight)
        freedom = min(self.freedom + freedom, MEMORY)
        return PooledNoise(total=total, own=np.minimum(own, total), freedom=freedom)


def _blend(old: Floats, new: Floats, weight: float) -> Floats:
    """The noise of the first, bad designs can be vast; it must not linger."""
    return weight * new + (1 - weight) * np.where(new > 0, np.minimum(old, 30 * new), old)
