"""Tells that arrive together share a commit, and each is answered as if it had come alone."""

import asyncio
from contextlib import closing

import pytest

from simsift.app.gateway import Gateway
from simsift.app.teller import Teller
from simsift.jobs import leases, listings
from simsift.jobs.errors import NotFound
from simsift.jobs.leases import Wish
from simsift.jobs.store import Ref
from simsift.problem.errors import SpecError
from tests.api import LISTED, results_of, undisturbed
from tests.jobs.bench import Bench


@pytest.fixture
def bench(database_url):
    with closing(Bench(database_url)) as opened:
        opened.ref = opened.submit(LISTED)
        opened.drain()
        yield opened


def at_once(bench, ref, requests):
    async def send():
        with closing(Gateway(bench.store)) as gateway:
            teller = Teller(gateway)
            told = (teller.tell(ref, results, wish) for results, wish in requests)
            return await asyncio.gather(*told, return_exceptions=True)

    return asyncio.run(send())


def test_one_commit_takes_many_tells_and_lends_each_simulator_its_own_runs(bench):
    ref, results = bench.ref, results_of(bench.ask(bench.ref, 8))
    version = bench.store.get(ref).version
    wishes = [Wish(1 + i % 3, f"simulator {i}", 100.0 + i) for i in range(8)]
    receipts = at_once(bench, ref, [([r], w) for r, w in zip(results, wishes, strict=True)])
    assert bench.store.get(ref).version == version + 1
    for receipt, wish in zip(receipts, wishes, strict=True):
        assert receipt.accepted == 1 and len(receipt.grant.runs) == wish.most
        held = leases.heartbeat(bench.store, ref, None, wish.worker, None)[1]
        assert held == [run.id for run in receipt.grant.runs]
    leases.release(bench.store, ref, None, None)
    assert bench.advance(ref)["result"] == undisturbed(LISTED)


def test_a_faulty_or_repeated_tell_spoils_no_other(bench):
    first, second, third = results_of(bench.ask(bench.ref, 3))
    again, faulty = first | {"outputs": {"y": 1e6}}, [second, {"id": third["id"], "outputs": {}}]
    replies = at_once(bench, bench.ref, [(r, None) for r in ([first], faulty, [again, third])])
    assert isinstance(replies[1], SpecError)
    assert [(reply.accepted, reply.duplicates) for reply in replies[::2]] == [(1, 0), (1, 1)]
    stored = listings.runs(bench.store, bench.ref, 10, None).items
    assert [{"id": run["id"], "outputs": run["outputs"]} for run in stored] == [first, third]
    stranger = at_once(bench, Ref(bench.ref.id, "another"), [([second], None)] * 2)
    assert [type(reply) for reply in stranger] == [NotFound] * 2
