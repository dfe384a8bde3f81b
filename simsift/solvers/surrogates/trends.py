"""What is known of a measure before its model is fitted: a formula, or told gradients."""

import numpy as np

from simsift.problem.box import Floats
from simsift.problem.expression import evaluate
from simsift.problem.problem import Problem
from simsift.solvers.geometry.trust_box import TrustBox
from simsift.solvers.surrogates.data import Dataset
from simsift.solvers.surrogates.kriging import Trend

# Told gradients are dropped if the values less their trend vary this much more than the values.
MISLEADING = 1.5


def formula(problem: Problem, column: int, box: TrustBox) -> Trend | None:
    """An objective that names only numeric variables, and so needs no model."""
    measure, space = problem.measures[column], problem.space
    names, numeric = measure.per_run.names(), np.isin(space.kinds, ("integer", "continuous"))
    known = {*names} <= {*np.array(space.box.names)[numeric]} and not measure.formula
    if column >= len(problem.objectives) or not known:
        return None

    def values(inputs: Floats) -> Floats:
        points = box.unsnapped(inputs[:, : len(box.ordered)], np.array(box.centre))
        found = measure.sign * evaluate(measure.per_run, space.naming.columns(points, names))
        return np.broadcast_to(found, len(inputs))

    # It may be undefined or wild in a part of the region, where the runs have to speak.
    corners = np.vstack([np.minimum(box.low, -1), np.zeros_like(box.low), np.maximum(box.high, 1)])
    return values if np.isfinite(values(corners)).all() else None


def from_gradients(rows: Dataset, box: TrustBox, values: Floats) -> Trend | None:
    """The quadratic whose gradient best fits the told ones, the nearest and latest above all."""
    if not rows.slopes.size:
        return None
    told = np.isfinite(rows.slopes[:, box.ordered]).all(axis=1)
    if not (size := len(box.ordered)) or np.count_nonzero(told) < 2:
        return None
    inputs, base = box.inputs(rows.points[told])[:, :size], np.array(box.centre)
    stretch = (box.unsnapped(inputs + 1e-3, base) - box.unsnapped(inputs, base)) / 1e-3
    slopes = (rows.slopes[told] * stretch)[:, box.ordered]
    weights = rows.count[told] / (1 + (inputs**2).mean(axis=1)) ** 2
    weights /= 1 + (slopes**2).sum(axis=1) / (4 * np.median((slopes**2).sum(axis=1)) + 1e-300)
    weights /= weights.sum()
    middle, slope = weights @ inputs, weights @ slopes
    x, y = (np.sqrt(weights)[:, None] * a for a in (inputs - middle, slopes - slope))
    spreads, effective = (x * x).sum(axis=0), 1 / (weights @ weights)
    if not spreads.any():
        return None
    # Each axis's own curvature first, shrunk towards the usual one; then the couplings.
    prior, usual = 2 * spreads.mean() / effective, np.vdot(x, y) / spreads.sum()
    diagonal = ((x * y).sum(axis=0) + prior * usual) / (spreads + prior)
    coupling = np.linalg.solve(x @ x.T + prior * size * np.eye(len(x)), y - x * diagonal)

    def quadratic(points: Floats) -> Floats:
        z = points[:, :size] - middle
        coupled = ((z @ x.T) * (z @ coupling.T)).sum(axis=1)
        return np.asarray(z @ slope + (z * z @ diagonal + coupled) / 2)

    near = weights >= np.median(weights)
    left = (values[told] - quadratic(inputs))[near]
    return quadratic if left.var() <= MISLEADING * values[told][near].var() else None
