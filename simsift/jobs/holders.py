"""Leases that a process on this machine held when it died.

They would expire by themselves. But one who restarts a program wants it to go on at once.
"""

import psutil
from sqlalchemy import func, select

from simsift.jobs import tables
from simsift.jobs.job import Job
from simsift.jobs.store import Change, Ref, Store
from simsift.simulators.holder import process_of

# The system gives a process's start only to about this many seconds.
START_ERROR = 2.0


def _has_died(holder: str, seen: float) -> bool:
    if (pid := process_of(holder)) is None:
        return False
    try:
        process = psutil.Process(pid)
        # One that began later has only inherited the number.
        return bool(
            process.status() == psutil.STATUS_ZOMBIE or process.create_time() > seen + START_ERROR
        )
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


def step_has_died(store: Store, job: Job) -> bool:
    renewed = (job.lease_until or 0) - store.settings.step_lease_seconds
    return job.lease_token is not None and _has_died(job.lease_token, renewed)


def reclaim(store: Store, target: Ref | int, stop_clock: bool = False) -> None:
    """With `stop_clock`, the time for which nobody has worked on the job is not counted."""
    with store.change(target, durable=False) as change:
        job = change.job
        if step_has_died(store, job):
            change.end_lease()
            job.crashes = 0
            change.schedule()
        busy = _release_runs(change)
        if stop_clock and job.running_since and not (busy or job.lease_token):
            skip_idle_time(change)


def skip_idle_time(change: Change) -> None:
    """The time since anyone last worked on this running job is not counted."""
    job, known = change.job, tables.simulators.c
    seen = change.connection.scalar(select(func.max(known.last_seen)).where(known.job == job.pk))
    job.banked_seconds = job.elapsed(max(seen or 0, job.reported_at))
    job.running_since = change.now
    change.schedule()


def _release_runs(change: Change) -> bool:
    """Whether a living process still holds some."""
    pk, offers, known, busy = change.job.pk, tables.offers.c, tables.simulators.c, False
    held = offers.job == pk, offers.id >= change.job.round_first, offers.available_at > change.now
    holders = select(known.worker, known.last_seen).where(
        known.job == pk, known.worker.in_(select(offers.holder).where(*held))
    )
    for holder, seen in change.connection.execute(holders).all():
        if _has_died(holder, seen):
            update = tables.offers.update().where(*held, offers.holder == holder)
            change.connection.execute(update.values(available_at=0, holder=None))
            change.offer()
        else:
            busy = True
    return busy
