"""Sample-size schedules: how many runs an iteration gets, and how that grows."""

import math

from simsift.solvers.base import Context

MOST_ITERATIONS = 400


def per_iteration(context: Context) -> int:
    """Runs for each step of a method that takes many small ones.

    Both the steps and their batches grow with the budget: 100 runs make about 17 steps, 5,000
    make 200, and no job makes more than a few hundred rounds for the simulators to wait on.
    """
    budget = max(context.budget, 1)
    return max(math.ceil(budget / min(budget**0.62, MOST_ITERATIONS)), context.width)


def grown(replications: int, factor: float) -> int:
    """The next size of a geometric schedule; always larger."""
    return max(replications + 1, math.ceil(replications * factor))


def raised(context: Context, replications: int, factor: float, designs: int) -> int:
    """`grown`, for designs that have those replications already.

    The new runs fill the simulators, and stop short of the budget's end if one more each fits.
    """
    more = max(grown(replications, factor) - replications, math.ceil(context.width / designs))
    return replications + max(min(more, context.remaining // (designs + 2)), 1)
