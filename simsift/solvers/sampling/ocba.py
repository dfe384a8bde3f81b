"""Optimal computing budget allocation, for any solver that has designs to tell apart.

    seen = yield from ocba(self.context, designs, runs=200)
    best = rank(seen, self.context.common)[0]

The best design: Chen, Lin, Yücesan and Chick (2000). The top m: Chen, He, Fu and Lee (2008).
Stochastic constraints: Lee, Pujowidianto, Li, Chen and Yap (2012). Those papers assume independent
runs. Under common seeds, the noise left in a paired difference takes the place of a design's own.
"""

import math
from collections.abc import Sequence

import numpy as np

from simsift.problem.box import Design
from simsift.solvers.base import Context
from simsift.solvers.sampling import Iteration, Observations, Sample
from simsift.solvers.sampling.standings import Standings, rank
from simsift.stats.samples import Floats, Ints

__all__ = ["apportion", "ocba", "rank", "shares", "shares_for_top", "signal"]

# Signal-to-noise ratios, squared, are kept within this range: ties and constants have none.
FAINTEST, CLEAREST = 1e-8, 1e12


def ocba(
    context: Context,
    designs: Sequence[Design],
    runs: int,
    *,
    pilot: int = 5,
    top: int = 1,
    first: int = 0,
    rounds: int = 4,
) -> Iteration[list[Observations]]:
    """Each design's observations from replication `first` on, after about `runs` new runs.

    Every design is first brought up to `pilot` runs, whatever that costs. What is left of `runs`,
    within the budget, goes out in at most `rounds` rounds, none narrower than `context.width`.
    Runs that the ledger already has are used, and are free.
    """
    distinct, ledger = list(dict.fromkeys(designs)), context.ledger
    goal, pilot = ledger.spent + runs, context.replications(pilot, len(distinct))
    counts = [max(o.unbroken(first), pilot) for o in ledger.seen(distinct)]
    seen = yield Sample(distinct, counts, first)
    for left in range(rounds, 0, -1):
        alive = [o for o in seen if not o.failed]
        room = min(goal - ledger.spent, context.remaining)
        if room <= 0 or len(alive) <= (0 if context.problem.constraints else top):
            break
        standings = Standings(alive, context.common)
        weights = shares(standings) if top == 1 else shares_for_top(standings, top)
        size = min(max(math.ceil(room / left), context.width), context.remaining)
        extra = apportion(standings.n, weights, size)
        chosen = np.flatnonzero(extra)
        grown = yield Sample(
            [alive[i].design for i in chosen], (standings.n + extra)[chosen], first
        )
        seen = list({o.design: o for o in (*seen, *grown)}.values())
    by_design = {o.design: o for o in seen}
    return [by_design[design] for design in designs]


def signal(gaps: Floats, variances: Floats) -> Floats:
    """(δ / σ)², finite and positive. A gap without noise is clear, even a gap of 0."""
    clear = variances * CLEAREST <= gaps**2
    return np.where(clear, CLEAREST, np.maximum(gaps**2 / np.where(clear, 1, variances), FAINTEST))


def shares(standings: Standings, slack: float | Floats = 0.0) -> Floats:
    """The relative number of runs that each design should have, to find the best.

    `slack` is added to each gap: a rival need only be shown not to lead by that much.
    """
    best = standings.best
    gaps = standings.means - standings.means[best] + slack
    _, own, shared = standings.against(best)
    own = np.maximum(own, shared / 100) if standings.paired else own
    worse, broken = signal(gaps, own), np.zeros(len(gaps))
    if standings.excess.size:
        # A design is ruled out by whichever is clearer: its objective or its worst constraint.
        worse *= (gaps >= 0) & (standings.violations[best] == 0)
        broken = np.maximum(standings.clearances.max(axis=1), 0) ** 2
    weights = 1 / np.maximum(np.maximum(worse, broken), FAINTEST)  # N_i ∝ (σ_i / δ_i)²
    rivals = worse > broken
    rivals[best] = False
    ratios = np.divide(shared, own, out=np.ones(len(own)), where=own > 0)
    needed = math.sqrt((ratios * weights**2)[rivals].sum())  # N_b = σ_b √Σ(N_i / σ_i)²
    if standings.paired:
        needed = max(needed, weights[rivals].max(initial=0))
    if standings.excess.size:
        needed = max(needed, 1 / max(standings.clearances[best].max() ** 2, FAINTEST))
    weights[best] = max(needed, 1 / CLEAREST)
    return weights


def shares_for_top(standings: Standings, top: int) -> Floats:
    """The same, to find the best `top` designs in any order."""
    if top >= len(standings.n):
        inside = outside = int(standings.order[-1])
    else:
        inside, outside = standings.order[top - 1 : top + 1].tolist()
    means, variances = standings.means, standings.variances
    if standings.paired:
        _, own, shared = standings.against(inside)
        variances = own + shared
        variances[inside] = variances[outside]
    a, b = (math.sqrt(variances[i] / standings.n[i]) for i in (inside, outside))
    border = means[inside] + (means[outside] - means[inside]) * (a / (a + b) if a + b else 0.5)
    clarity = signal(means - border, variances)
    if standings.excess.size:
        worst = standings.clearances.max(axis=1)
        wanted = (means <= border) | (standings.violations[outside] > 0) | (inside == outside)
        stays_in = np.where(wanted, np.minimum(clarity, worst**2), clarity)
        clarity = np.where(worst > 0, np.maximum(worst**2, clarity * ~wanted), stays_in)
    weights = 1 / np.maximum(clarity, FAINTEST)
    if standings.paired:
        weights[inside] = weights.max()
    return weights


def apportion(n: Ints, weights: Floats, runs: int) -> Ints:
    """Share exactly `runs` new runs so that the totals come closest to the given proportions.

    A design that already has more than its share keeps its runs and gets none.
    """
    weights = np.maximum(weights / weights.max(), 1e-30)
    order = np.argsort(n / weights, kind="stable")
    levels = (runs + n[order].cumsum()) / weights[order].cumsum()
    wanted = np.maximum(levels.min() * weights - n, 0)
    extra: Ints = wanted.astype(np.int64)
    extra[np.argsort(extra - wanted, kind="stable")[: runs - extra.sum()]] += 1
    return extra
