"""Storing a job that has run on a bare engine, as if its steps had been made here."""

from simsift.engine.log import Log
from simsift.jobs import submission
from simsift.jobs.harvest import Harvest
from simsift.jobs.store import Ref, Store


def record(store: Store, project: str, log: Log) -> Ref:
    engine = log.engine
    assert engine.result is not None
    ref = submission.insert(store, project, submission.runnable(store, engine.problem))
    with store.change(ref) as change:
        job, harvest = change.job, Harvest(change.job, engine)
        harvest.recorded(log.rounds, log.told)
        harvest.gather(with_checkpoint=True)
        job.banked_seconds, job.stop = engine.controls.elapsed, engine.controls.stop
        change.set_status("running")
        harvest.write(change)
        job.round_first = engine.ledger.tally.first_open
        change.end_lease()
        change.conclude(engine.result.model_dump_json())
    return ref
