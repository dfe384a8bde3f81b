"""Bringing an engine from a job's checkpoint up to the runs that have been handed out.

A pipelined solver's checkpoint holds all of those. Any other solver repeats its open iteration,
and on another processor its arithmetic may differ in the last digits.
"""

import logging

import numpy as np

from simsift.engine.engine import Engine
from simsift.engine.rounds import Round
from simsift.jobs.history import StoredHistory
from simsift.problem.box import Design

log = logging.getLogger(__name__)

# A replayed design this near the stored one, as a share of each range, stands for it.
SAME = 1e-6


class Diverged(Exception):
    """A replay asks for other runs than the first time."""


def catch_up(
    engine: Engine, history: StoredHistory, checkpoint: str, issued: int, job: str
) -> None:
    aliases: list[tuple[Design, Design]] = []
    try:
        while engine.restore(checkpoint, aliases):
            if not (more := _replay(engine, history, issued)):
                return
            if dict(more).keys() & dict(aliases).keys():
                raise Diverged
            aliases += more
        news = "The solver's saved state is from another release; restarting warm from the ledger."
    except Diverged:
        engine.restore(checkpoint)
        news = "The replay differs from the ledger; going on from the runs handed out."
    log.warning(news, extra={"job_id": job})
    spent = engine.ledger.tally.spent
    engine.adopt(history.handed_out(spent + 1, issued) if issued > spent else None)


def _replay(engine: Engine, history: StoredHistory, issued: int) -> list[tuple[Design, Design]]:
    """Stops at the first round whose designs are only nearly the stored ones, and pairs them."""
    while engine.ledger.tally.spent < issued:
        history.deliver(engine)
        if not engine.ready:
            raise Diverged
        engine.advance()
        if not (rounds := engine.hand_out()):
            raise Diverged
        for round_ in rounds:
            if round_.ids[-1] > issued:
                raise Diverged
            if pairs := _near_misses(
                engine, round_, history.handed_out(*round_.ids[[0, -1]].tolist())
            ):
                return pairs
    return []


def _near_misses(engine: Engine, own: Round, stored: Round) -> list[tuple[Design, Design]]:
    if own.counts != stored.counts or not np.array_equal(own.replications, stored.replications):
        raise Diverged
    known, space = dict(engine.ledger.tally.aliases), engine.problem.space
    pairs = [
        (a, b) for a, b in zip(own.designs, stored.designs, strict=True) if known.get(a, a) != b
    ]
    if pairs and np.abs(np.diff(space.to_unit(pairs), axis=1)).max() > SAME:
        raise Diverged
    return pairs
