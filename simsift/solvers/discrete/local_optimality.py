"""The test that ends a local search: is a design at least as good as all its neighbours?

Xu, Nelson and Hong (2010) pose it as a comparison with a standard, and use the fully sequential
procedure of Kim (2005). With normal runs, a design that no neighbour beats passes, and one that a
neighbour beats by δ fails, each with the given confidence. The runs are new ones.
"""

import math
from collections.abc import Sequence

import numpy as np

from simsift.problem.box import Design
from simsift.solvers.base import Context
from simsift.solvers.sampling import Iteration, Observations, Sample, difference
from simsift.solvers.sampling.schedules import grown
from simsift.stats.constants import kim_nelson

PILOT = 15
GROWTH = 1.4


def _h_squared(context: Context, neighbours: int, pilot: int) -> float:
    return kim_nelson((1 - context.problem.spec.confidence) / neighbours, pilot - 1)[1]


def affordable_delta(
    context: Context, centre: Observations, around: Sequence[Observations], runs: int
) -> float:
    """A δ for which the test should take no more than about `runs`, judging by earlier runs."""
    spreads = [difference(o, centre, context.common) for o in around if not o.failed]
    if not spreads:
        return 0.0
    variance = float(np.median([error**2 * n for _, error, n in spreads]))
    # A comparison ends by run h² S² / (δ/2)² at the latest, and most end far sooner.
    longest = max(3 * runs / (len(spreads) + 1), PILOT)
    return 2 * math.sqrt(_h_squared(context, len(spreads), PILOT) * variance / longest)


def better_neighbour(
    context: Context, centre: Design, neighbours: Sequence[Design], delta: float
) -> Iteration[Design | None]:
    """A neighbour that is shown to beat `centre`, or None if `centre` passes."""
    if not neighbours:
        return None
    first, alive, margin = context.ledger.unused, list(neighbours), delta / 2
    n = context.replications(PILOT, len(alive) + 1)
    h_squared = _h_squared(context, len(alive), n)
    variances: dict[Design, float] = {}
    while True:
        standard, *seen = yield Sample([centre, *alive], n, first)
        seen = [o for o in seen if not o.failed]
        if standard.failed or not seen:
            return seen[0].design if seen else None
        gaps = np.array([o.values for o in seen]) - standard.values
        if not variances:
            variances = {o.design: v for o, v in zip(seen, gaps.var(axis=1, ddof=1), strict=True)}
        # The standard is favoured by δ/2, which puts both hypotheses δ/2 away from a tie.
        totals = gaps.sum(axis=1) + n * margin
        spread = h_squared * np.array([variances[o.design] for o in seen])
        widths = np.maximum(spread / (2 * margin) - n * margin / 2, 0) if margin > 1e-150 else 0.0
        if (beaten := totals < -widths).any():
            return seen[int(np.where(beaten, totals, np.inf).argmin())].design
        if not (alive := [seen[i].design for i in np.flatnonzero(totals < widths)]):
            return None
        n = max(grown(n, GROWTH), n + context.replications(1, len(alive) + 1))
