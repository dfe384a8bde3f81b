"""Taking results into the ledger."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from simsift.jobs import tables
from simsift.jobs.database import direct
from simsift.jobs.errors import StoreError
from simsift.jobs.job import FIRST_TRY, LIVE, TRIES, Job
from simsift.jobs.leases import (
    UNNAMED,
    Grant,
    Wish,
    end_tries,
    lend,
    note_simulator,
    require_external,
    results_are_in,
)
from simsift.jobs.store import Change, Ref, Store, dumps
from simsift.problem.errors import Fault, SpecError, pointer_to, quote, suggest
from simsift.problem.limits import Limits, over
from simsift.problem.results import Outcome, read_number, read_outcome
from simsift.problem.schema import MAX_FAULTS

# A simulator may send a run back with what ask gave it.
_FIELDS = {
    "id",
    "outputs",
    "gradients",
    "error",
    "design",
    "seed",
    "replication",
    "lease_expires_at",
}
_TAKE = "DELETE FROM offers WHERE job = :job AND id IN :ids RETURNING " + ", ".join(
    tables.offers.columns.keys()
)


class Telling(NamedTuple):
    """One request. With no results it is an ask."""

    results: Sequence[Any]
    wish: Wish | None

    @property
    def size(self) -> int:
        return max(len(self.results), self.wish.most if self.wish else 1)


@dataclass(frozen=True)
class Receipt:
    job: Job
    accepted: int
    duplicates: int
    failed: int
    grant: Grant | None

    @property
    def counts(self) -> dict[str, Any]:
        return {"accepted": self.accepted, "duplicates": self.duplicates, "failed": self.failed}


def tell(
    store: Store,
    target: Ref | int,
    results: Sequence[Any],
    wish: Wish | None = None,
    seeds: Mapping[int, int] | None = None,
) -> Receipt:
    """Commit all of the results or none, and lend the runs wished for. Raises SpecError.

    `seeds` has, by run, the seeds that the results claim; they must be the runs' own.
    """
    with store.change(target, durable=bool(results)) as change:
        require_external(change.job, target)
        outcomes = _read(results, change.job, store.settings.limits)
        return _settle(change, Telling(results, wish), outcomes, seeds or {})


def tell_together(store: Store, ref: Ref, group: Sequence[Telling]) -> list[Receipt | Exception]:
    """As `tell` for each in order, in one transaction. One that is faulty spoils no other."""
    receipts: list[Receipt | Exception] = []
    try:
        with store.change(ref, durable=any(told.results for told in group)) as change:
            require_external(change.job, ref)
            for told in group:
                try:
                    outcomes = _read(told.results, change.job, store.settings.limits)
                except SpecError as error:
                    receipts.append(error)
                else:
                    receipts.append(_settle(change, told, outcomes, {}))
    except Exception as error:
        if len(group) == 1 or isinstance(error, StoreError):
            return [error] * len(group)
        return [tell_together(store, ref, [told])[0] for told in group]
    return receipts


def _settle(
    change: Change, told: Telling, outcomes: dict[int, Outcome], seeds: Mapping[int, int]
) -> Receipt:
    accepted, failed = _record(change, outcomes, told.wish, seeds)
    grant = lend(change, told.wish) if told.wish else None
    return Receipt(change.job, accepted, len(told.results) - accepted, failed, grant)


def _read(results: Sequence[Any], job: Job, limits: Limits) -> dict[int, Outcome]:
    if len(results) > limits.batch:
        raise SpecError.at("/results", over("batch", len(results), limits.batch))
    needed, outcomes, faults = json.loads(job.outputs), dict[int, Outcome](), list[Fault]()
    for i, result in enumerate(results):
        at = f"/results/{i}"
        try:
            run = _run_id(result, job, at)
            outcomes.setdefault(run, read_outcome(result, needed, run, at, limits))
        except SpecError as error:
            faults += error.problems
            if len(faults) >= MAX_FAULTS:
                break
    if faults:
        raise SpecError(faults)
    return outcomes


def _run_id(result: Any, job: Job, at: str) -> int:
    if not isinstance(result, Mapping) or "id" not in result:
        raise SpecError.at(at, f'A result is an object with the run\'s "id", not {quote(result)}.')
    for name in result.keys() - _FIELDS:
        hint = f'Outputs go under "outputs". {suggest(name, ("outputs", "gradients", "error"))}'
        raise SpecError.at(at + pointer_to(name), f"Unknown field {quote(name)}. {hint}")
    run = result["id"]
    if type(run) is not int:
        number = None if isinstance(run, bool) else read_number(run)
        if number is None or not number.is_integer():
            raise SpecError.at(f"{at}/id", f"{quote(run)} is not a run's id.")
        run = int(number)
    if not job.has_run(run):
        raise SpecError.at(f"{at}/id", f"This job has no run {quote(run)}.")
    return run


def _record(
    change: Change, outcomes: dict[int, Outcome], wish: Wish | None, seeds: Mapping[int, int]
) -> tuple[int, int]:
    """Move each run from the offers to the ledger, or back on offer for a retry.

    Returns how many results were accepted, and how many of those were failures.
    """
    job, finished, kept, accepted = change.job, [], [], 0
    completed, failed, reasons = Counter[str](), Counter[str](), dict[str, str]()
    awaited = False
    values = {"job": job.pk, "ids": list(outcomes)}
    for offer in direct(change.connection, _TAKE, values).fetchall() if outcomes else ():
        _, run, design, replication, seed, attempts, available_at, holder, retried_for, _ = offer
        if seeds.get(run, seed) != seed:
            detail = f"Run {run} has the seed {seed}, not {seeds[run]}."
            raise SpecError.at("", f"{detail} Is this table from another job?")
        outputs, gradients, error = outcomes[run]
        late = available_at is None
        if error is not None and attempts and holder is None:
            kept.append(offer)  # The same failure, told again before any retry began.
            continue
        accepted, worker = accepted + 1, holder or (wish.worker if wish else UNNAMED)
        identity = (job.pk, run, design, replication, seed, attempts + 1)
        if error is None:
            completed[worker] += 1
        else:
            failed[worker] += 1
            reasons[worker] = error
            if attempts < job.retries and not late:
                kept.append((*identity, 0.0, None, error, None))
                change.offer()
                continue
        slopes = dumps(gradients) if gradients else None
        told = (worker, change.now, late, dumps(outputs), slopes, error, retried_for)
        finished.append((*identity, *told))
        if run >= FIRST_TRY:
            job.trying -= not late
            change.topics.add("status")
        else:
            job.pending -= not late
            awaited |= run <= job.awaited and not late
    change.database.insert(change.connection, tables.runs, finished)
    change.database.insert(change.connection, tables.offers, kept)
    for worker in sorted({*completed, *failed, *([wish.worker] if wish else ())}):
        note_simulator(change, worker, completed[worker], failed[worker], reasons.get(worker))
    change.count_told(sum(row[1] < FIRST_TRY for row in finished))
    if job.phase == TRIES and not job.trying:
        end_tries(change)
    if awaited and job.status in LIVE and results_are_in(change):
        change.schedule()
    return accepted, failed.total()
