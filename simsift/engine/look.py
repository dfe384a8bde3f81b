"""The look for rare events that comes before a search ends early."""

from simsift.problem.box import Design
from simsift.solvers.base import Context
from simsift.solvers.sampling import Iteration, Sample
from simsift.stats.tails import shows_a_new_event


def runs_lacking(context: Context, design: Design) -> int:
    """How many more runs of the design the look needs and can have."""
    (seen,) = context.ledger.seen([design])
    if seen.failed or (seen.n and seen.violation):
        return 0
    return min(max(context.look - seen.n, 0), context.remaining)


def look(context: Context, design: Design) -> Iteration[bool]:
    """Whether the new runs show an event that the design's earlier ones had not."""
    (before,), columns = context.ledger.seen([design]), context.problem.raw_columns
    (after,) = yield Sample([design], runs_lacking(context, design), context.ledger.unused)
    return after.failed or any(
        shows_a_new_event(before.table[:, j], after.table[:, j]) for own in columns for j in own
    )
