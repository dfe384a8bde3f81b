"""Finding every object of a kind in this process, wherever a model keeps it."""

import gc
from itertools import compress
from typing import Any


def live_objects(*kinds: type) -> list[Any]:
    wanted, pending = set(), list(kinds)
    while pending:
        wanted.add(id(kind := pending.pop()))
        pending += type.__subclasses__(kind)
    objects = gc.get_objects()
    # By identity: `isinstance` would wake up lazy proxies, and a class may be unhashable.
    return list(compress(objects, map(wanted.__contains__, map(id, map(type, objects)))))
