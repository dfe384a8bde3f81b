"""`simsift worker`: a Celery worker for steps, with runners and a sweeper beside it."""

import logging
import os
import threading
import time
from functools import cache
from importlib import import_module
from typing import Any

from celery import signals
from celery.utils.log import current_process_index

from simsift.jobs.database import Database
from simsift.jobs.errors import SetupError
from simsift.jobs.migrate import migrate
from simsift.jobs.settings import Settings
from simsift.jobs.store import Store
from simsift.solvers import registry
from simsift.workers import logs
from simsift.workers.broker import STEP_TASK, Broker, celery_app
from simsift.workers.runners import Runners
from simsift.workers.sweeper import Sweeper
from simsift.workers.turns import Turns, new_slate

log = logging.getLogger(__name__)


def work(settings: Settings) -> int:
    """Run until SIGTERM, and return the exit status."""
    if not settings.broker_url:
        raise SetupError(
            "A worker needs SIMSIFT_BROKER_URL. Without a broker, `simsift serve` runs the jobs."
        )
    logs.configure(settings.log_level)
    database = Database(settings.database_url)
    migrate(database)
    database.close()  # A connection must not cross a fork.
    import_module("simsift.jobs.step")  # Imported once, and shared by the children.
    registry.load("auto")
    app, broker, parent = celery_app(settings), Broker(settings), os.getpid()
    store = Store.open(settings, broker)
    runners, sweeper = Runners(store), Sweeper(store, broker.backlog)
    slates = [new_slate() for _ in range(settings.processes)]

    @cache
    def turns() -> Turns:
        own = Broker(settings)
        own.start()
        # A child that replaces a dead one gets its index.
        return Turns(Store.open(settings, own), slates[current_process_index(base=0)])

    def step(pk: int, ticket: int) -> None:
        if job := turns().claim(pk, ticket):
            turns().work_on(job)

    def child_started(**_: Any) -> None:
        threading.Thread(target=_follow, args=(parent,), daemon=True).start()
        turns()

    def ready(**_: Any) -> None:
        broker.start()
        broker.listen(runners.hear)
        runners.start()
        sweeper.start()
        log.info("The worker is ready, with %d processes.", settings.processes)
        log.info("The database is %s", database.name)

    app.task(name=STEP_TASK)(step)
    signals.setup_logging.connect(lambda **_: None, weak=False)
    signals.worker_process_init.connect(child_started, weak=False)
    signals.worker_ready.connect(ready, weak=False)
    os.environ.setdefault("C_FORCE_ROOT", "1")
    worker = app.Worker(
        concurrency=settings.processes,
        pool_cls="prefork",
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    try:
        worker.start()
    finally:
        sweeper.close()
        runners.close()
        broker.close()
    log.info("The worker has stopped.")
    return int(worker.exitcode or 0)


def _follow(parent: int) -> None:
    """End this child if the worker is killed."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
