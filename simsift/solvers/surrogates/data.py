"""The data that models are fitted to: a row for each design on each block of seeds."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from simsift.problem.box import Floats
from simsift.solvers.sampling import Observations
from simsift.solvers.state import Array, Memory

BATCHES = 24  # A row's replications are kept as at most this many batch means.
# Beyond this, squares overflow; a simulator that reports such a value means "very bad".
LARGEST = 1e60


class Dataset(Memory):
    points: Array
    means: Array
    """A column an objective, then one a stochastic constraint. NaN where the design failed."""
    seed_effects: Array
    """The part of each mean that all of its block shares."""
    residuals: Array
    """Row, measure, batch. Their products, summed, estimate the covariance of single runs."""
    freedom: Array
    """The degrees of freedom in a row's residuals."""
    count: Array
    """The replications behind a row's means."""
    block: Array
    """Rows of one block share their seeds. It is the index of their first replication.

    The blocks of a job's earlier runs are below 0.
    """
    slopes: Array
    """The told gradient of the objective; NaN for a row without, and no columns if none has one."""

    @classmethod
    def of(cls, observations: Sequence[Observations]) -> Self:
        """Two runs make two rows, so that each can share its block with single runs."""
        rows: list[tuple[Any, ...]] = []
        for seen in observations:
            runs, first = seen.measures.clip(-LARGEST, LARGEST), int(seen.replications[0])
            residuals, slopes = residuals_of(runs), seen.gradients
            if seen.n == 2:
                rows.append((seen.design, runs[0], residuals, 1, 1, first, slopes[0]))
                rows.append((seen.design, runs[1], 0 * residuals, 0, 1, first + 1, slopes[1]))
            else:
                mean, freedom = runs[0] + (runs - runs[0]).mean(axis=0), min(seen.n, BATCHES) - 1
                rows.append((seen.design, mean, residuals, freedom, seen.n, first, slopes.mean(0)))
        points, means, residuals, freedoms, count, block, slopes = map(
            np.array, zip(*rows, strict=True)
        )
        return cls(
            points=points,
            means=means,
            seed_effects=np.zeros_like(means),
            residuals=residuals,
            freedom=freedoms * ~np.isnan(means[:, 0]),
            count=count,
            block=block,
            slopes=slopes if np.isfinite(slopes).any() else slopes[:, :0],
        )

    def __len__(self) -> int:
        return len(self.points)

    @property
    def failed(self) -> NDArray[np.bool_]:
        return np.asarray(np.isnan(self.means[:, 0]))

    @property
    def aligned(self) -> Floats:
        """Means that can be compared across blocks."""
        return np.asarray(self.means - self.seed_effects)

    def ranking(self) -> NDArray[np.intp]:
        """With one objective: feasible before infeasible before failed, then by its means."""
        violation = np.maximum(self.means[:, 1:], 0).sum(axis=1)
        return np.lexsort((self.aligned[:, 0], violation, self.failed))

    def rows(self, index: NDArray[Any]) -> Self:
        return self.but(**{name: column[index] for name, column in self})

    def after(self, earlier: Self | None) -> Self:
        """Both sets of rows. A design that has now failed has failed in all of them."""
        if earlier is None:
            return self
        width = max(self.slopes.shape[1], earlier.slopes.shape[1])
        parts = [
            dict(d) | ({} if d.slopes.size else {"slopes": np.full((len(d), width), np.nan)})
            for d in (earlier, self)
        ]
        data = self.but(**{name: np.concatenate([p[name] for p in parts]) for name in parts[0]})
        for point in self.points[self.failed]:
            data.means[(data.points == point).all(axis=1)] = np.nan
        return data


def residuals_of(runs: Floats) -> Floats:
    count, found = len(runs), np.zeros((runs.shape[1], BATCHES))
    if count > 1:
        shifted, batches = runs - runs[0], min(count, BATCHES)  # Exactly 0 for a constant.
        edges = np.arange(batches + 1) * count // batches
        sums = np.add.reduceat(shifted - shifted.mean(axis=0), edges[:-1])
        found[:, :batches] = np.nan_to_num(sums.T) / np.sqrt(np.diff(edges) * (batches - 1))
    return found
