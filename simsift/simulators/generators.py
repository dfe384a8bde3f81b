"""Giving each process its own random numbers, where a model draws without using its seed.

A generator that is forked, pickled or made on import from a fixed seed is the same in every
process. Their runs then repeat each other, and intervals come out far too narrow.
"""

import random
import secrets
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.random import Generator, RandomState, SeedSequence

# A bare bit generator is left alone: it cannot be drawn from, and `jumped(seed)` must repeat.
GENERATORS = (random.Random, Generator, RandomState, SeedSequence)


def reseed(objects: Iterable[Any]) -> None:
    """Those that are generators. A model that seeds one in each run is not affected."""
    for item in objects:
        # SystemRandom has no state, and a subclass may refuse a new one.
        with suppress(Exception):
            _reseed(item)


def _reseed(item: Any) -> None:
    if isinstance(item, random.Random):
        item.seed(secrets.randbits(128))
    elif isinstance(item, Generator):
        item.bit_generator.state = type(item.bit_generator)(secrets.randbits(128)).state
    elif isinstance(item, RandomState):
        kind = getattr(np.random, item.get_state(legacy=False)["bit_generator"])
        item.set_state(kind(secrets.randbits(128)).state | {"has_gauss": 0, "gauss": 0.0})
    elif isinstance(item, SeedSequence):
        # Only what it spawns from now on changes, since a model may combine its entropy and seed.
        SeedSequence.__init__(
            item,
            item.entropy,
            spawn_key=item.spawn_key,
            pool_size=item.pool_size,
            n_children_spawned=secrets.randbits(31),
        )
