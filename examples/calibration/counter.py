"""One counter with random arrivals and service times (M/M/1). A run follows 60 customers."""

import random

CUSTOMERS = 60


def model(design, seed):
    rng, rate, service = random.Random(seed), design["arrivals_a_minute"], design["service_minutes"]
    # The first customer meets the queue in its long-run state.
    chance, backlog = rng.random(), rng.expovariate(1 / service - rate)
    wait, total = backlog * (chance < rate * service), 0.0
    for _ in range(CUSTOMERS):
        total += wait
        wait = max(wait + rng.expovariate(1 / service) - rng.expovariate(rate), 0.0)
    return {"wait": total / CUSTOMERS}
