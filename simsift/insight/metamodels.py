"""Three ways to know a measure at a point: from its formula, from its runs there, or by kriging."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from simsift.insight.axes import Axes, Scope
from simsift.insight.means import Means
from simsift.problem.box import Floats
from simsift.solvers.surrogates.kriging import Kriging

FEWEST_DESIGNS = 8
# A model is trusted from this cross-validated share of variance. Few designs must show more.
LEAST_FIT, FIT_BY_CHANCE = 0.3, 2.0
# In that share, a design counts once for each of its runs, up to this.
MOST_WEIGHT = 20
# The log of the Bayes factor against pure noise that it must also have.
LEAST_EVIDENCE = 3.0
# The hyperparameters are fitted to so many of the designs.
TUNING_DESIGNS = 160
# The deviation of the logarithm of a further share of noise, which the likelihood sets.
NOISE_DOUBT = 1.5


class Metamodel(ABC):
    """Of a measure that is turned so that less is better. NaN stands for "not known"."""

    scope: Scope | None = None
    """Outside it, nothing is claimed."""
    freedom = np.inf

    @abstractmethod
    def mean(self, points: Floats) -> Floats: ...

    @abstractmethod
    def _errors(self, points: Floats) -> Floats:
        """The standard error of each point's difference from the first."""

    def change(self, origin: Floats, points: Floats, confidence: float) -> tuple[Floats, Floats]:
        """From the origin to each point, and the half-width of its interval."""
        both = np.vstack([origin, points])
        means, factor = self.mean(both), stdtrit(self.freedom, (1 + confidence) / 2)
        return means[1:] - means[0], factor * self._errors(both)[1:]


class Exact(Metamodel):
    def __init__(self, function: Callable[[Floats], Floats]) -> None:
        self._function = function

    def mean(self, points: Floats) -> Floats:
        values = np.broadcast_to(self._function(points), len(points))
        return np.where(np.isfinite(values), values, np.nan)

    def _errors(self, points: Floats) -> Floats:
        return np.zeros(len(points))


class Observed(Metamodel):
    """It knows only the designs that have `fewest` runs, and assumes nothing of others."""

    def __init__(self, points: Floats, means: Means, fewest: int) -> None:
        rows = enumerate(map(tuple, points.tolist()))
        self._rows, self._means = {row: i for i, row in rows if means.runs[i] >= fewest}, means
        self.freedom = float(np.clip(means.runs.sum() - len(points), 1, 30))

    def _find(self, points: Floats) -> NDArray[np.intp]:
        return np.array([self._rows.get(tuple(row), -1) for row in points.tolist()], dtype=np.intp)

    def mean(self, points: Floats) -> Floats:
        rows = self._find(points)
        return np.where(rows < 0, np.nan, self._means.values[rows])

    def _errors(self, points: Floats) -> Floats:
        rows = self._find(points)
        return _from_the_first(self._means.noise[np.ix_(rows, rows)])


class Kriged(Metamodel):
    scope: Scope

    def __init__(self, axes: Axes, points: Floats, means: Means) -> None:
        """The points that matter most come first."""
        self.scope, self.size, self.means = Scope(axes, points), len(points), means
        self._kriging = _fitted(self.scope.inputs(points), means)
        self.residuals, self.variances = self._kriging.left_out()
        self.freedom = max(self.size / 2 - 1, 2)
        # Where the designs that were left out miss by more than it expected, so may its claims.
        self._stretch = max(float(np.sqrt(np.mean(self.residuals**2 / self.variances))), 1.0)
        weights = np.minimum(means.runs, MOST_WEIGHT)
        total = weights @ (means.values - np.average(means.values, weights=weights)) ** 2
        misses = self.residuals + self._kriging.noise_left_out(means.noise)
        misses -= np.average(misses, weights=weights)
        self.fit = float(1 - weights @ misses**2 / total) if total else 0.0
        """The share of the variance among the designs' means that it predicts from the others."""
        enough = self.fit >= max(LEAST_FIT, FIT_BY_CHANCE / self.size**0.5)
        self.trusted = enough and self._kriging.evidence(means.noise) > LEAST_EVIDENCE
        self.fits_noise = enough and not self.trusted
        """Whether all that it predicts may be the surfaces of a few shared seeds."""

    def score(self, count: int) -> Floats:
        """The log density of each of the first designs' means, predicted from the others."""
        scores = -(self.residuals**2 / self.variances + np.log(self.variances)) / 2
        return np.asarray(scores[:count])

    def mean(self, points: Floats) -> Floats:
        return self._kriging.mean(self.scope.inputs(points))

    def doubt(self, points: Floats) -> float:
        """How unsure it is of the differences among these points, over how large they are."""
        means, covariance = self._kriging.joint(self.scope.inputs(points))
        unsure = covariance.diagonal().mean() - covariance.mean()
        return float(self._stretch**2 * unsure / max(means.var(), 1e-300))

    def _errors(self, points: Floats) -> Floats:
        return self._stretch * _from_the_first(self._kriging.joint(self.scope.inputs(points))[1])


def _fitted(x: Floats, means: Means) -> Kriging:
    scale = float(means.values.std() or np.sqrt(means.noise.diagonal().mean()))

    def fit(rows: NDArray[np.intp], theta: Floats | None, effort: int) -> Kriging:
        y, noise, runs = means.at(rows)
        more = np.diag(np.median(noise.diagonal() * runs) / runs / 20)
        options = {"theta": theta, "effort": effort, "scale": scale}
        return Kriging.fit(x[rows], y, noise, parts=[more], doubts=[NOISE_DOUBT], **options)  # type: ignore[arg-type]

    every = np.arange(len(x))
    if len(x) <= TUNING_DESIGNS:
        return fit(every, None, 60)
    some = np.linspace(0, len(x) - 1, TUNING_DESIGNS).astype(np.intp)
    return fit(every, fit(some, None, 40).theta, 8)


def _from_the_first(covariance: Floats) -> Floats:
    variances = covariance.diagonal() + covariance[0, 0] - 2 * covariance[0]
    return np.asarray(np.sqrt(np.maximum(variances, 0)))
