"""For `at_start`: the start runs on every replication that any design does, and is read beside it.

A comparison with the start is then a statistic of paired runs like any other, so every bound on
it counts the start's own noise.
"""

import numpy as np
from numpy.typing import NDArray

from simsift.problem.box import Design
from simsift.solvers.sampling.requests import Ranges


def beside(start: Design, ranges: Ranges) -> Ranges:
    return [(start, first, stop) for first, stop in sorted({(a, b) for _, a, b in ranges})]


def partners(
    own: NDArray[np.int64], starts: NDArray[np.int64]
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """For each replication a row of the start's, and whether it is the same replication."""
    places = np.minimum(starts.searchsorted(own), len(starts) - 1)
    matched = starts[places] == own
    return np.where(matched, places, own % len(starts)), matched
