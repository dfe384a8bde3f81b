"""A whole deployment, as real processes."""

import random
import sys
from contextlib import ExitStack, closing
from pathlib import Path

from simsift.jobs import keys
from simsift.jobs.database import Database
from simsift.jobs.migrate import migrate
from tests.disks import Disk
from tests.proxies import Nginx, PgBouncer
from tests.servers import Certificate, Postgres, Redis, Server, Worker

LEASE_SECONDS = 1
MODELS = Path(__file__).with_name("operator_models.py")


class Deployment(ExitStack):
    """Postgres and its standby, Redis with TLS, and two each of servers and workers.

    The first server and worker know both hosts. The second go through PgBouncer, and nginx stands
    before that server.
    """

    def __enter__(self):
        super().__enter__()
        try:
            self._start_stores()
            self._start_simsift()
        except BaseException:
            self.close()
            raise
        self.rng = random.Random(1)
        return self

    def __exit__(self, kind, *details):
        if kind:
            for process in (self.postgres, self.standby, *self.servers, *self.workers):
                told = [line for line in process.log.splitlines() if '"level":"info"' not in line]
                print(process.command, *told[-20:], sep="\n", file=sys.stderr)
        return super().__exit__(kind, *details)

    def _start_stores(self):
        enter = self.enter_context
        self.disk, kept = enter(Disk()), ("wal_keep_size=256MB", "wal_retrieve_retry_interval=100")
        self.postgres = enter(Postgres(*kept, parent=self.disk.folder))
        self.standby = enter(Postgres(*kept, parent=self.disk.folder, copy_of=self.postgres))
        self.pooler = enter(PgBouncer(self.postgres, sessions=6))
        self.redis = enter(Redis(Certificate(self.disk.folder)))

    def _start_simsift(self):
        direct = self.postgres.url().replace("@", f"@127.0.0.1:{self.standby.port},")
        pooled = self.pooler.url(self.postgres.url())
        with closing(Database(pooled)) as database:
            migrate(database)
            _, self.key = keys.create(database, "lab", "admin")
        settings = {"broker_url": self.redis.url, "model_files": MODELS}
        settings |= {"step_lease_seconds": LEASE_SECONDS}
        self.servers = [Server(url, **settings) for url in (direct, pooled)]
        self.workers = [Worker(database_url=url, **settings) for url in (direct, pooled)]
        for process in self.servers + self.workers:
            self.callback(process.launch().kill)
        self.proxy = self.enter_context(Nginx(self.servers[1]))
        for entrance in (*self.servers, self.proxy):
            entrance.http.headers["Authorization"] = f"Bearer {self.key}"
        self.clients = [self.servers[0].http, self.proxy.http]
        for process in self.servers + self.workers:
            process.wait_ready()

    def leaks(self):
        """The passwords and keys that are in any log, whole or in part."""
        logs = "".join(process.log for process in self.servers + self.workers)
        return [secret for secret in ("s3cret", self.key[-16:]) if secret in logs]
