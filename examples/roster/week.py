"""A week of 21 shifts on a helpline. A caller who finds every agent busy hangs up."""

import heapq
import random

SHIFT_HOURS, CALL_HOURS = 8, 0.2
# Calls before the shift, so that it does not begin with every agent free.
WARM_UP_HOURS = 1.5


def shift(agents, calls_an_hour, rng):
    free_at, now, arrived, served = [-WARM_UP_HOURS] * agents, -WARM_UP_HOURS, 0, 0
    while (now := now + rng.expovariate(calls_an_hour)) < SHIFT_HOURS:
        length = rng.expovariate(1 / CALL_HOURS)
        if answered := free_at[0] <= now:
            heapq.heapreplace(free_at, now + length)
        if now >= 0:
            arrived, served = arrived + 1, served + answered
    return arrived, served


def model(design, seed):
    rng = random.Random(seed)
    pairs = zip(design["staff"], design["calls_an_hour"], strict=True)
    arrived, served = zip(*(shift(agents, calls, rng) for agents, calls in pairs), strict=True)
    return {"arrived": list(arrived), "served": list(served)}
