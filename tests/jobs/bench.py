"""The store without a server or workers."""

import json

from simsift.jobs import leases, listings, submission, telling
from simsift.jobs.leases import Wish
from simsift.jobs.migrate import migrate
from simsift.jobs.settings import Settings
from simsift.jobs.step import Stepper
from simsift.jobs.store import Store
from tests import api


class Bench:
    """A store whose steps the test runs by hand."""

    def __init__(self, url):
        self.store = Store.open(Settings(database_url=url), signals=self)
        migrate(self.store.database)
        self.queued, self.steppers = [], []
        self.stepper = self.new_stepper()

    def step(self, pk, ticket):
        self.queued.append((pk, ticket))

    def wake(self, pk, topic):
        pass

    def new_stepper(self):
        self.steppers.append(Stepper(self.store))
        return self.steppers[-1]

    def submit(self, job):
        return submission.submit(self.store, "default", job)

    def drain(self, stepper=None):
        while self.queued:
            (stepper or (lambda: self.stepper))().step(*self.queued.pop(0))

    def ask(self, ref, most=10_000):
        runs = leases.ask(self.store, ref, Wish(most)).runs
        return [run._asdict() | {"design": json.loads(run.design)} for run in runs]

    def tell(self, ref, runs):
        return telling.tell(self.store, ref, api.results_of(runs))

    def view(self, ref):
        return json.loads(listings.job_view(self.store, ref).text)

    def advance(self, ref, rounds=10**9, stepper=None):
        """Simulate so many rounds, or to the end. Returns the job."""
        self.drain(stepper)
        while rounds and not self.store.get(ref).done:
            runs, rounds = self.ask(ref), rounds - 1
            assert runs, self.store.get(ref)
            self.tell(ref, runs)
            self.drain(stepper)
        return self.view(ref)

    def close(self):
        for stepper in self.steppers:
            stepper.close()
        self.store.database.close()
