import sys
from contextlib import closing

import pytest

from simsift.jobs import claims
from tests.api import LISTED, Job, refusal, results_of, undisturbed
from tests.disks import Disk
from tests.jobs.bench import Bench
from tests.servers import Server, until
from tests.workers.faults import lasting

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Needs Linux's mounts or limits.")


@pytest.fixture
def disk():
    with Disk() as opened:
        yield opened


def come_through(server, full, says_why):
    job = Job(server.http, LISTED, simulator={"lease_seconds": 1})
    acknowledged = results_of(job.simulate(rounds=1))
    # Gradients that the solver ignores take up room, so that the database has to grow.
    slopes = {"gradients": {str(i): {"x": 1 / (i + 3)} for i in range(999)}}
    bulky = [result | slopes for result in results_of(job.ask())]
    with full:
        for reply in (job.send("tell", results=bulky), server.http.get("/readyz")):
            assert "no room left" in refusal(reply, 503)["detail"] or not says_why
    until(lambda: job.send("tell", results=bulky).is_success)
    assert job.finish() == undisturbed(LISTED) and server.http.get("/readyz").is_success
    ledger = job.everything("/runs")[: len(acknowledged)]
    assert [run["outputs"] for run in ledger] == [result["outputs"] for result in acknowledged]


def test_a_full_disk_under_sqlite_is_a_503_that_says_so_and_loses_nothing(disk):
    with Server(f"sqlite:///{disk.folder}/a.db", step_lease_seconds=1) as server:
        come_through(server, disk.full(server), says_why=True)


def test_a_full_disk_under_postgres_is_a_503_and_loses_nothing(deployment):
    # If its log is what finds no room, Postgres stops, and is then merely away.
    come_through(deployment.servers[0], lasting("fill_disk", deployment), says_why=False)


def test_commits_that_fail_while_room_comes_back_do_not_count_against_the_job(disk):
    if not disk.mounted:
        pytest.skip("Needs the right to mount a file system.")
    with closing(Bench(f"sqlite:///{disk.folder}/a.db")) as bench:
        ref = bench.submit(LISTED)
        # Each time there is room for the claim, and then none until its lease has run out.
        for _ in range(2 * claims.MAX_CRASHES):
            claimed = bench.stepper.claim(*bench.queued[0])
            with disk.full():
                bench.stepper.work_on(claimed)
            with bench.store.change(ref) as change:
                assert (change.job.status, change.job.crashes) == ("queued", 0)
                change.job.lease_until = change.now
            bench.queued = [(change.job.pk, change.job.ticket)]
        assert bench.advance(ref)["result"] == undisturbed(LISTED)
