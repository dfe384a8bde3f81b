"""Jobs that run while faults strike, and the check that nothing of them was lost or changed."""

import random
import threading
import time
from contextlib import suppress
from typing import NamedTuple

import httpx

from tests import api, driving
from tests.servers import until
from tests.workers.operator_models import Dozing

EXTERNAL = api.JOB | {"budget": {"replications": 120}}
UNREPEATABLE = api.LISTED | {"solver": "auto", "simulator": {"parallelism": 8, "repeatable": False}}
# Its first round takes longer than a step may, so it is broken off.
HOSTED = api.LISTED | {
    "designs": [{"x": x / 10, "seconds": 0.008} for x in range(4)],
    "simulator": {"type": "hosted", "model": "dozing"},
    "budget": {"replications": 80},
}
EXPENSIVE = HOSTED | {"simulator": {"type": "hosted", "model": "sleeping"}}
HEAVY = HOSTED | {"solver": "equal", "budget": {"replications": 10**5}}
_answers = {}


def is_hosted(spec):
    return "model" in spec.get("simulator", {})


def undisturbed(spec):
    if (key := repr(spec)) not in _answers:
        if is_hosted(spec):
            _answers[key] = driving.solve(spec, Dozing.outcome).model_dump(mode="json")
        else:
            _answers[key] = api.undisturbed(spec)
    return _answers[key]


def request(clients, method, path, **options):
    """Any reply but success, or the word to try again, is a failure."""
    headers = {"Idempotency-Key": str(random.random())}

    def attempt():
        with suppress(httpx.TransportError):
            reply = random.choice(clients).request(method, path, headers=headers, **options)
            return reply.status_code not in (502, 503) and api.ok(reply)

    return until(attempt, 120, what=path)


class Followed(NamedTuple):
    spec: dict
    path: str
    acknowledged: dict
    """By run, the outputs that a server has said it took."""


class Traffic:
    """Keeps a job of each kind running, one after another. A simulator's run takes `seconds`."""

    def __init__(self, clients, specs, seconds=0):
        self._clients, self._seconds = clients, seconds
        self._stop, self._failures, self.jobs = threading.Event(), [], []
        self._threads = [threading.Thread(target=self._run, args=(s,), daemon=True) for s in specs]
        for thread in self._threads:
            thread.start()

    @property
    def told(self):
        return sum(len(job.acknowledged) for job in list(self.jobs))

    def so_far(self):
        return [job._replace(acknowledged=job.acknowledged.copy()) for job in list(self.jobs)]

    def _request(self, method, path, **options):
        return request(self._clients, method, path, **options)

    def _run(self, spec):
        try:
            while not self._stop.is_set():
                path = "/v1/jobs/" + self._request("POST", "/v1/jobs", json=spec)["id"]
                self.jobs.append(job := Followed(spec, path, {}))
                self._finish(job)
        except BaseException as error:
            self._failures.append(error)

    def _finish(self, job):
        if is_hosted(job.spec):
            while not self._request("GET", job.path, params={"wait": 5})["done"]:
                pass
            return
        ask, reply = {"max": 7, "wait": 5, "lease_seconds": 1}, {"runs": [], "done": False}
        while not reply["done"]:
            time.sleep(self._seconds * len(results := api.results_of(reply["runs"])))
            reply = self._request("POST", job.path + "/tell", json={"results": results, "ask": ask})
            job.acknowledged.update((result["id"], result["outputs"]) for result in results)

    def await_progress(self):
        told = self.told
        until(lambda: self._failures or self.told > told + 10, what="the jobs to go on")
        assert not self._failures, self._failures

    def verify(self):
        """Let the jobs end, and check each. Returns how many there were."""
        self._stop.set()
        for thread in self._threads:
            thread.join(180)
            assert not thread.is_alive(), "A job never ended."
        assert not self._failures, self._failures
        for job in self.jobs:
            self._check(job)
        return len(self.jobs)

    def take_over(self, jobs):
        """Finish jobs that were begun elsewhere. What they were told there must not be missing."""
        for job in jobs:
            self._ledger(job)  # First, since a run that was lost would only be made again.
            self._finish(job)
            self.jobs.append(job)

    def _ledger(self, job):
        runs = self._request("GET", job.path + "/runs", params={"limit": 10_000})["items"]
        by_id = {run["id"]: run["outputs"] for run in runs}
        assert len(by_id) == len(runs) and job.acknowledged.items() <= by_id.items(), job.path
        return runs

    def _check(self, job):
        ended, runs = self._request("GET", job.path), self._ledger(job)
        assert ended["status"] == "succeeded", ended
        assert len(runs) == ended["progress"]["replications"]
        if job.spec.get("simulator", {}).get("repeatable", True):
            assert ended["result"] == undisturbed(job.spec), ended
            assert [run["id"] for run in runs] == list(range(1, len(runs) + 1))
            assert len(runs) == ended["result"]["replications"]
