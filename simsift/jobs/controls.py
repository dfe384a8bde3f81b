"""What a user can do to a job once it is submitted.

Each control ends the lease of a step in progress, so no step acts on an outdated wish.
"""

from simsift.jobs.errors import Conflict
from simsift.jobs.job import LIVE, TRIES
from simsift.jobs.leases import end_tries
from simsift.jobs.store import Change, Ref, Store
from simsift.jobs.submission import require_room
from simsift.problem.errors import SpecError
from simsift.problem.limits import over


def pause(store: Store, ref: Ref) -> None:
    with store.change(ref) as change:
        _require_active(change, "paused")
        _move(change, "paused")


def resume(store: Store, ref: Ref) -> None:
    """After a pause, or after crashes whose cause may have been mended."""
    with store.change(ref) as change:
        job = change.job
        if job.crashed:
            require_room(store, change.connection, job.project)
            job.error = None
        else:
            _require_active(change, "resumed")
        if job.status not in LIVE:
            _move(change, "running")


def cancel(store: Store, ref: Ref) -> None:
    with store.change(ref) as change:
        if change.job.phase == TRIES:
            _keep_the_answer(change)
        elif change.job.status != "cancelled":
            _require_active(change, "cancelled")
            _move(change, "cancelled")


def stop(store: Store, ref: Ref) -> None:
    with store.change(ref) as change:
        _require_active(change, "stopped")
        if change.job.phase == TRIES:
            _keep_the_answer(change)
        else:
            change.job.stop = True
            _move(change, "running")


def extend(
    store: Store, ref: Ref, replications: int | None, seconds: float | None, key: str | None = None
) -> None:
    """Add to the budget. A finished job keeps only the kinds of limit that are added to."""
    with store.change(ref) as change:
        job, limit = change.job, store.settings.limits.replications
        if key and key == job.extension_key:
            return
        elapsed = job.elapsed(change.now)
        if replications:
            # What a stop left of the old budget was given up, and does not come back.
            base = job.issued if job.stop else job.replications or job.issued
            job.replications = base + replications
            if job.replications > limit:
                raise SpecError.at("/replications", over("replications", job.replications, limit))
        elif job.answered and (job.replications or 0) <= job.issued:
            job.replications = None
        if seconds:
            job.seconds = (elapsed if job.answered else max(job.seconds or 0, elapsed)) + seconds
        elif job.answered:
            job.seconds = None
        _reopen(store, change, key)


def raise_budget(store: Store, ref: Ref, replications: int | None, seconds: float | None) -> bool:
    """Extend the job to these totals if either is above its own, or it is cancelled; say if so."""
    with store.change(ref) as change:
        job = change.job
        more_runs = (replications or 0) > (job.replications or job.issued)
        more_time = (seconds or 0) > (job.seconds or job.elapsed(change.now))
        if raised := more_runs or more_time or job.status == "cancelled":
            job.replications, job.seconds = replications, seconds
            _reopen(store, change, None)
        return raised


def _reopen(store: Store, change: Change, key: str | None) -> None:
    job = change.job
    if job.status == "failed":
        remedy = "Resume it first." if job.crashed else 'Submit another, with "reuse".'
        raise Conflict(f"A failed job cannot be extended. {remedy}")
    if job.done:
        require_room(store, change.connection, job.project)
    job.stop, job.extensions, job.extension_key = False, job.extensions + 1, key
    change.documents["result"] = None
    status = "paused" if job.status == "paused" else "running"
    _move(change, status, "search" if job.answered else None)
    change.report_progress()


def _keep_the_answer(change: Change) -> None:
    change.end_lease()
    end_tries(change)


def _require_active(change: Change, verb: str) -> None:
    if change.job.done:
        raise Conflict(f"The job has ended ({change.job.status}), so it cannot be {verb}.")


def _move(change: Change, status: str, phase: str | None = None) -> None:
    change.end_lease()
    change.job.crashes = 0
    change.set_status(status, phase)
    if status in LIVE:
        change.schedule()
        change.offer()
