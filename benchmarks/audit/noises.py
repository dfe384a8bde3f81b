"""Outputs whose mean, chance, quantile and cvar are known at every design.

An output has a `level`, which orders the designs, and a `risk` from 0 to 1, which scales its tail.
Runs come from standard normals, so sharing those among designs leaves each one's law as it is.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, pdtr, stdtrit

TAIL = 0.9
THRESHOLD = {"0/1": 0.5, "counts": 6.5}
EVENT_CHANCE, EVENT_COST = 0.02, 100.0
_GRID = np.linspace(-8, 8, 8_000)
_WEIGHTS = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()
_STUDENT = stdtrit(3, ndtr(_GRID)).clip(-1e5, 1e5) / np.sqrt(3)
_COUNTS = np.arange(60)

NOISES = ("none", "normal", "skewed", "heavy", "0/1", "rare", "counts")


def draw(noise, level, risk, g, h):
    """A run for each pair of standard normals."""
    match noise:
        case "none":
            return np.full(len(g), level)
        case "normal":
            return level + g
        case "skewed":
            return level + (0.2 + 0.6 * risk) * (np.exp(g) - np.exp(0.5))
        case "heavy":
            return level + np.interp(g, _GRID, _STUDENT)
        case "0/1":
            return 1.0 * (ndtr(g) < _chance(level))
        case "rare":
            return level + 0.5 * g + EVENT_COST * risk * ((ndtr(h) < EVENT_CHANCE) - EVENT_CHANCE)
    return 1.0 * pdtr(_COUNTS, 3 + level).searchsorted(ndtr(g))


def divisor(risk, g):
    """A skewed second output, which moves with the first. Its mean is 2 - risk."""
    return (2 - risk) * np.exp(0.5 * g - 0.125)


def _chance(level):
    return 0.03 + 0.08 * level


@dataclass(frozen=True)
class Law:
    values: np.ndarray
    weights: np.ndarray

    def statistic(self, kind, threshold):
        if kind == "mean":
            return float(self.values @ self.weights)
        if kind == "std":
            return float((self.values - self.values @ self.weights) ** 2 @ self.weights) ** 0.5
        if kind == "chance":
            return float(self.weights[self.values > threshold].sum())
        order = self.values.argsort()
        cut = self.values[order][self.weights[order].cumsum().searchsorted(TAIL)]
        excess = np.maximum(self.values - cut, 0) @ self.weights / (1 - TAIL)
        return float(cut + excess * (kind == "cvar"))


def threshold(noise):
    return THRESHOLD.get(noise, 2.25)


@lru_cache(maxsize=100_000)
def truth(noise, kind, level, risk):
    if noise == "none":
        law = Law(np.array([level]), np.ones(1))
    elif noise == "0/1":
        law = Law(np.array([0.0, 1.0]), np.array([1 - _chance(level), _chance(level)]))
    elif noise == "counts":
        law = Law(1.0 * _COUNTS, np.diff(pdtr(_COUNTS, 3 + level), prepend=0))
    elif kind == "mean":
        return level
    else:
        cases = [(0.0, 1 - EVENT_CHANCE), (-9.0, EVENT_CHANCE)] if noise == "rare" else [(0.0, 1.0)]
        values = [draw(noise, level, risk, _GRID, np.full(len(_GRID), h)) for h, _ in cases]
        law = Law(np.concatenate(values), np.concatenate([_WEIGHTS * p for _, p in cases]))
    return law.statistic(kind, threshold(noise))
