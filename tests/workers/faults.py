"""What can befall a deployment. Each fault lasts for the length of a `with` block."""

import signal
import time
from contextlib import ExitStack, contextmanager, suppress

import psycopg

from simsift.simulators.holder import process_of
from tests.servers import until
from tests.workers.deployment import LEASE_SECONDS
from tests.workers.traffic import HEAVY, request

FAULTS = {}
"""By name, each with the parts that it strikes or needs. None needs what a later one strikes."""


def fault(*parts):
    def register(steps):
        FAULTS[steps.__name__] = contextmanager(steps), set(parts)

    return register


def can_coincide(first, second):
    return not FAULTS[first][1] & FAULTS[second][1]


def lasting(name, deployment):
    return FAULTS[name][0](deployment)


def strike(deployment, *names):
    """Let these faults hold at the same time, and then mend them."""
    with ExitStack() as stack:
        for name in sorted(names, key=list(FAULTS).index):
            stack.enter_context(lasting(name, deployment))
        time.sleep(deployment.rng.uniform(0.2, 0.8))


def _catch_in_mid_step(deployment):
    """A worker that has been frozen while it held a job's lease."""

    def caught():
        worker = deployment.rng.choice(deployment.workers)
        worker.send(signal.SIGSTOP)
        held = deployment.postgres.query("SELECT lease_token FROM jobs WHERE lease_token > ''")
        if {process_of(token) for (token,) in held} & {p.pid for p in worker.family()}:
            return worker
        return worker.send(signal.SIGCONT)

    return until(caught, what="a step to be in progress")


@contextmanager
def _tasks_held_up(deployment):
    """Gives those that are queued, once the workers have been frozen for long enough."""
    for worker in deployment.workers:
        worker.send(signal.SIGSTOP)
    try:
        yield until(lambda: deployment.redis.client.lrange("simsift", 0, -1), what="a queued task")
    finally:
        for worker in deployment.workers:
            worker.send(signal.SIGCONT)


def _await_consumers(deployment):
    def consumers():
        return sum(client["cmd"] == "brpop" for client in deployment.redis.client.client_list())

    until(lambda: consumers() >= len(deployment.workers), what="every worker to take tasks")


def _is_replicating(primary):
    return primary.query("SELECT 1 FROM pg_stat_replication WHERE state = 'streaming'")


@fault("workers")
def kill_worker(deployment):
    (worker := _catch_in_mid_step(deployment)).kill()
    yield
    worker.start()


@fault("workers")
def freeze_worker(deployment):
    worker, end = _catch_in_mid_step(deployment), time.monotonic() + 1.5 * LEASE_SECONDS
    yield
    time.sleep(max(end - time.monotonic(), 0))
    worker.send(signal.SIGCONT)


@fault("workers", "redis")
def deliver_twice(deployment):
    """Repeat every task that is queued, and each of them again once it is stale."""
    with _tasks_held_up(deployment) as tasks:
        deployment.redis.client.lpush("simsift", *tasks)
    yield
    deployment.redis.client.lpush("simsift", *tasks)


@fault("workers", "redis")
def restart_redis(deployment):
    """It dies just after handing out a task, which the worker then cannot acknowledge."""
    _await_consumers(deployment)
    with _tasks_held_up(deployment):
        deployment.redis.kill()
    yield
    deployment.redis.start()
    _await_consumers(deployment)


@fault("jobs")
def submit_heavy_job(deployment):
    path = "/v1/jobs/" + request(deployment.clients, "POST", "/v1/jobs", json=HEAVY)["id"]
    yield
    request(deployment.clients, "POST", path + "/cancel")


@fault("jobs")
def prune(deployment):
    """The cancelled jobs, which are made to look old. It is run again if it breaks off."""
    job = request(deployment.clients, "POST", "/v1/jobs", json=HEAVY)
    request(deployment.clients, "POST", f"/v1/jobs/{job['id']}/cancel")
    deployment.postgres.query("UPDATE jobs SET finished_at = 1 WHERE status = 'cancelled'")
    server, command = deployment.rng.choice(deployment.servers), ("prune", "--older-than", "30")
    pruning = server.run_aside(*command)
    yield
    pruning.communicate()
    if pruning.returncode:
        until(lambda: not server.run(*command).returncode, what="a prune to succeed")
    assert not deployment.postgres.query("SELECT id FROM jobs WHERE finished_at = 1")


@fault("servers")
def kill_api(deployment):
    (server := deployment.rng.choice(deployment.servers)).kill()
    yield
    server.start()


@fault("proxy")
def restart_proxy(deployment):
    deployment.proxy.kill()
    yield
    deployment.proxy.start()


@fault("redis")
def flush_redis(deployment):
    for _ in range(5):
        deployment.redis.client.flushall()
        time.sleep(0.03)
    yield
    deployment.redis.client.flushall()


@fault("redis")
def fill_redis(deployment):
    deployment.redis.limit_memory(1)
    yield
    deployment.redis.limit_memory(0)


@fault("pooler")
def restart_pooler(deployment):
    deployment.pooler.kill()
    yield
    deployment.pooler.start()


@fault("postgres")
def restart_postgres(deployment):
    deployment.postgres.stop()  # An immediate shutdown: the next start recovers as after a crash.
    yield
    deployment.postgres.start()


@fault("postgres")
def turn_read_only(deployment):
    deployment.postgres.set_read_only(True)
    yield
    deployment.postgres.set_read_only(False)


@fault("postgres")
def fail_over(deployment):
    """The primary becomes a standby, so that there are two, until the other is promoted."""
    old, new = deployment.postgres, deployment.standby
    until(lambda: _is_replicating(old), what="the standby to catch up")
    old.process.send_signal(signal.SIGINT)  # It sends all that it has before it ends.
    old.process.wait()
    old.follow(new)
    old.start()
    yield
    new.query("SELECT pg_promote()")
    deployment.postgres, deployment.standby = new, old
    deployment.pooler.lead_to(new)


@fault("postgres")
def fill_disk(deployment):
    """Room comes back a little at a time. Postgres may stop itself meanwhile."""
    disk, postgres = deployment.disk, deployment.postgres
    with disk.full(postgres):
        yield
        for pages in (1, 2, 4):
            disk.leave(4096 * pages, postgres)
            time.sleep(0.2)

    def recovered():
        for server in (postgres, deployment.standby):
            if not server.running:
                server.launch()
        with suppress(psycopg.Error):
            postgres.query("CHECKPOINT")
            deployment.standby.query("CHECKPOINT")
            return _is_replicating(postgres)

    until(recovered, what="Postgres to recover")
