"""How many runs to keep in flight, so that no simulator waits for a slow one."""

import math
from dataclasses import dataclass
from typing import Self

from simsift.problem.spec import Simulator

# A repeatable search takes results in the order in which it asked for them, so others must fill
# the time of the slowest run. Among P lognormal(0, 1) run times that grows with log P, and this
# many runs for each simulator keep a job within 1.5 times the length of never waiting.
PER_DOUBLING, OFFSET = 1.3, 1.2
# But a search must hear of some results before it has spent its budget.
MOST_OF_BUDGET = 0.45
# In any order of results, the spare runs need only cover the solver's thinking.
SPARE = 0.25
# Such a search ends without its slowest runs. They may be the costly ones, so they are few: this
# share of the simulators, and at most that of the budget.
LEFT_BEHIND, MOST_LEFT_BEHIND = 0.1, 0.01


@dataclass(frozen=True)
class Window:
    lag: int
    """The solver goes on once no more than this many runs are out."""
    batch: int
    """The fewest runs that it then adds."""
    left_behind: int = 0
    """The runs that the search does not wait for at its end."""

    @classmethod
    def of(cls, simulator: Simulator, budget: int) -> Self:
        simulators = simulator.parallelism
        if simulators == 1:
            return cls(0, 1)
        if simulator.repeatable:
            each, batch = max(PER_DOUBLING * math.log2(simulators) - OFFSET, 1), simulators
        else:
            each, batch = 1 + SPARE, -(-simulators // 2)
        left = int(min(LEFT_BEHIND * simulators + 0.6, MOST_LEFT_BEHIND * budget))
        lag = int(min(each * simulators, MOST_OF_BUDGET * budget))
        return cls(lag, batch, left * (not simulator.repeatable))

    def room(self, out: int) -> int:
        """The new runs that would fill it."""
        if out and not self.lag:
            return 0
        return self.batch + max(self.lag - out, 0)
