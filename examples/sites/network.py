"""A season's orders go to the open warehouse that handles them most cheaply, until it is full."""

import random

SITES = ["north", "east", "west", "south", "port", "airport"]


def model(design, seed):
    # The job draws the level of demand. The season's orders scatter around it.
    left, handled = design["demand"] * random.Random(seed).uniform(0.9, 1.1), 0.0
    for i in sorted(map(SITES.index, design["sites"]), key=lambda i: design["handling"][i]):
        taken = min(left, design["capacity"][i])
        left, handled = left - taken, handled + taken * design["handling"][i]
    return {"handled": handled, "lost": left}
