"""What sampling each candidate is worth, given a joint normal belief. Less is better."""

import numpy as np
from scipy.special import ndtr

from simsift.problem.box import Floats
from simsift.solvers.surrogates.models import Models

# Cuts of the standard normal line, and the probability and first moment between neighbours.
_CUTS = np.array([-np.inf, -4.0, -3.0, -2.2, -1.5, -0.9, -0.3, 0.3, 0.9, 1.5, 2.2, 3, 4, np.inf])
_MASSES = np.diff(ndtr(_CUTS))
_NODES = -np.diff(np.exp(-(_CUTS**2) / 2)) / np.sqrt(2 * np.pi) / _MASSES


def expected_improvement(means: Floats, deviations: Floats, best: float) -> Floats:
    """E[max(best - f, 0)]: Jones, Schonlau and Welch (1998), eq. 15."""
    deviations = np.maximum(deviations, 1e-12)
    z = (best - means) / deviations
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    return np.asarray((best - means) * ndtr(z) + deviations * density)


def knowledge_gradient(means: Floats, covariance: Floats, noise: Floats) -> Floats:
    """How far one sample is expected to lower the least mean (Frazier, Powell and Dayanik 2009).

    `noise` is that sample's variance at each candidate. The paper sums the envelope of lines
    exactly; this takes it at thirteen nodes, for every candidate at once, and is a lower bound.
    """
    shifts = covariance / np.sqrt(np.maximum(covariance.diagonal(), 0.0) + noise + 1e-24)
    gaps = (means - means.min())[:, None]
    least = np.array([(gaps + z * shifts).min(axis=0) for z in _NODES])
    return np.asarray(np.maximum(-_MASSES @ least, 0.0))


def believe(covariance: Floats, row: int, noise: float) -> None:
    """Condition, in place, on a run that comes out as predicted (Ginsbourger et al. 2010)."""
    variances = np.maximum(covariance.diagonal(), 0.0)
    limit = np.sqrt(variances * variances[row])  # Rounding errors can carry a covariance past it.
    shared = np.clip(covariance[row], -limit, limit)
    covariance -= np.outer(shared, shared / (variances[row] + noise + 1e-10))


def promising_and_telling(
    models: Models, pool: Floats, pending: Floats, count: int, runs: int, optimism: float, turn: int
) -> Floats:
    """The second of the pool, then in turn what may be best and what would teach the most.

    Each choice allows for those before it, and for the `pending` designs (Desautels, Krause and
    Burdick 2014). Everything is a difference from the first of the pool, the best design so far.
    """
    points, size = np.vstack([pool, pending]), len(pool)
    inputs, unit = models.box.inputs(points), models.fits[0].scale
    mean, covariance = np.zeros(len(points)), np.zeros((len(points), len(points)))
    for weight, fit in zip(models.weights / unit, models.fits, strict=True):
        if weight:
            part, joint = fit.joint(inputs)
            mean += weight * (part - part[0])
            covariance += weight**2 * (joint - joint[0] - joint[:, :1] + joint[0, 0])
    noise = models.noise.at(np.linalg.norm(inputs - inputs[0], axis=1)) / runs / unit**2
    for row in range(size, len(points)):
        believe(covariance, row, noise[row])
    mean, covariance, noise = mean[:size], covariance[:size, :size].copy(), noise[:size]
    merit = models.objectives(pool)[:, 0] / unit + 1e3 * models.violations(pool, -0.5)
    sd = np.sqrt(np.maximum(covariance.diagonal(), 1e-18))
    contending = np.exp(-0.5 * np.minimum((mean - mean.min()) / sd, 30) ** 2) / sd
    contending[0], chosen = 0.0, [0]
    while len(chosen) <= min(count, size - 1):
        variance = np.maximum(covariance.diagonal(), 0.0)
        if len(chosen) == 1:
            loss = np.arange(size, dtype=float)
        elif (len(chosen) + turn // 2) % 2:
            loss = merit - optimism * np.sqrt(variance)
        else:
            # The fall in variance at the designs that may be best.
            loss = -(contending @ covariance**2) / (variance + noise + 1e-10)
        loss[chosen] = np.inf
        chosen.append(row := int(np.argmin(loss)))
        believe(covariance, row, noise[row])
    return pool[chosen[1:]]
