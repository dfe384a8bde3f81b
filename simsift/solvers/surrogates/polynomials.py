"""Polynomial response surfaces, fitted by weighted least squares."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

Array = NDArray[np.float64]
Terms = Literal["linear", "squares", "quadratic"]  # "squares" is a quadratic with no cross terms.


def basis(x: Array, terms: Terms) -> Array:
    """The model matrix: a constant, the inputs, their squares, then their products in pairs."""
    columns = [np.ones((len(x), 1)), x]
    if terms != "linear":
        columns.append(x * x)
    if terms == "quadratic":
        first, second = np.triu_indices(x.shape[1], k=1)
        columns.append(x[:, first] * x[:, second])
    return np.hstack(columns)


@dataclass(frozen=True)
class Surface:
    """constant + gradient·x + x·hessian·x / 2. Centre and scale the inputs before fitting."""

    constant: float
    gradient: Array
    hessian: Array
    residual_squares: float  # Weighted sum, for a test of lack of fit.
    freedom: int  # Rows less the coefficients that they determine.

    @classmethod
    def fit(
        cls,
        x: Array,
        y: Array,
        terms: Terms,
        weights: Array | None = None,
        cutoff: float | None = None,
    ) -> Self:
        """Where the rows leave coefficients open, the smallest that fit are taken.

        A direction counts as open if its singular value is below `cutoff` times the largest.
        """
        size = x.shape[1]
        root = np.ones(len(y)) if weights is None else np.sqrt(weights)
        shift = float(np.average(y, weights=weights))  # Keeps the digits of means near 1e9.
        matrix, target = basis(x, terms) * root[:, None], (y - shift) * root
        coefficients, _, rank, _ = np.linalg.lstsq(matrix, target, rcond=cutoff)
        hessian = np.zeros((size, size))
        if terms != "linear":
            hessian[np.diag_indices(size)] = coefficients[1 + size : 1 + 2 * size]
        if terms == "quadratic":
            hessian[np.triu_indices(size, k=1)] = coefficients[1 + 2 * size :]
        residuals = target - matrix @ coefficients
        return cls(
            constant=shift + float(coefficients[0]),
            gradient=coefficients[1 : 1 + size].astype(np.float64),
            hessian=hessian + hessian.T,
            residual_squares=float(residuals @ residuals),
            freedom=len(y) - int(rank),
        )

    def predict(self, x: Array) -> Array:
        return np.asarray(self.constant + x @ self.gradient + ((x @ self.hessian) * x).sum(-1) / 2)

    def minimum(self, low: Array, high: Array) -> Array:
        """The lowest point of a box; only a local one if the surface is not convex."""
        size = float(np.abs(self.gradient).max() + np.abs(self.hessian).max()) or 1.0
        gradient, hessian = self.gradient / size, self.hessian / size

        def value_and_slope(x: Array) -> tuple[float, Array]:
            return float(x @ (gradient + hessian @ x / 2)), gradient + hessian @ x

        # The corners get the search off a saddle point in the middle.
        starts = (low + high) / 2, np.where(gradient > 0, low, high), low, high
        bounds = np.column_stack([low, high])
        found = [minimize(value_and_slope, x, jac=True, bounds=bounds, tol=1e-12) for x in starts]
        return np.asarray(min(found, key=lambda result: result.fun).x)
