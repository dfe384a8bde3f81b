"""OCBA-CO: the best feasible design (Lee, Pujowidianto, Li, Chen and Yap, 2012).

Each rival is run in proportion to (σ / δ)² of whichever rules it out more clearly: its objective
or its worst constraint. The leader gets what its rivals call for, or what its own tightest
constraint does if that is more. Under common seeds the objective is compared in pairs.
"""

from simsift.solvers.base import Suits
from simsift.solvers.sampling.ocba import apportion, shares
from simsift.solvers.sampling.standings import Standings
from simsift.solvers.selection.allocation import Allocation, AllocationOptions
from simsift.solvers.selection.procedure import MAX_DESIGNS
from simsift.stats.samples import Ints


class ConstrainedOcba(Allocation[AllocationOptions]):
    name = "constrained-ocba"
    suits = Suits(
        "Finds the best design that meets stochastic constraints, on a fixed budget.",
        stochastic_constraints=True,
        max_designs=MAX_DESIGNS,
    )
    options_type = AllocationOptions

    def allocate(self, standings: Standings, runs: int) -> Ints:
        return apportion(standings.n, shares(standings), runs)
