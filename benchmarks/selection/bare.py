"""A selection solver run without the engine, for studies of many thousands of jobs.

It is the same solver code, at about a quarter of the cost: there are no checkpoints, no events, no
confirmation and no summary. A test checks that it decides as the engine does.
"""

import numpy as np

from simsift.problem.problem import Problem, read_spec
from simsift.solvers import registry
from simsift.solvers.base import Context
from simsift.solvers.sampling import Await, Observations, Submit

# Runs are drawn ahead in blocks; the solver sees, and pays for, only those that it asks for.
AHEAD = 128


class Ledger:
    """Every measure of the job must be the one output, which `draw(i, first, stop)` gives."""

    def __init__(self, problem, draw, bounds):
        self._problem, self._draw, self._bounds = problem, draw, bounds
        k = len(problem.spec.designs)
        self._tables = [np.empty((0, len(problem.measures)))] * k
        self._counts, self.spent, self.pending = [0] * k, 0, []

    def cost(self, sample):
        return sum(max(stop - self._counts[int(d[0])], 0) for d, _, stop in sample.ranges())

    def seen(self, designs):
        return [self._observe(design, self._counts[int(design[0])]) for design in designs]

    def cached(self, sample):
        return [
            self._observe(d, min(stop, self._counts[int(d[0])])) for d, _, stop in sample.ranges()
        ]

    def serve(self, request):
        if isinstance(request, Await):
            ranges, self.pending = self.pending, []
        else:
            ranges = request.ranges()
            self.pending += ranges if isinstance(request, Submit) else []
        return [self._observe(design, stop) for design, _, stop in ranges]

    def _observe(self, design, n):
        i = int(design[0])
        if n > (have := len(table := self._tables[i])):
            more = self._draw(i, have, 2 * n + AHEAD)[:, None].repeat(table.shape[1], axis=1)
            table = self._tables[i] = np.concatenate([table, more])
        if n > self._counts[i]:
            self.spent += n - self._counts[i]
            self._counts[i] = n
        return Observations(self._problem, design, np.arange(n), table[:n], self._bounds, False)


class Bare:
    """One job, to be run again and again on different runs."""

    def __init__(self, job, bounds=()):
        self.problem = Problem(read_spec({"seed": 1, "objective": {"minimize": "y"}} | job))
        self._type, self._options = registry.choose(self.problem)
        self._bounds, self._rng = np.array(bounds, dtype=float), np.random.default_rng(0)
        self.common = self.problem.spec.common_random_numbers and not self._solver(None).independent

    def _solver(self, ledger):
        spec = self.problem.spec
        context = Context(self.problem, ledger, self.problem.starts, spec.budget.replications, True)
        return self._type(self._options, context)

    def run(self, draw, watch=None):
        """The last recommendation and the runs spent. `watch(spent, state)` sees each iteration."""
        ledger = Ledger(self.problem, draw, self._bounds)
        solver = self._solver(ledger)
        solver.context.common = self.common
        state = solver.begin(self._rng)
        while (solver.context.remaining or ledger.pending) and not state.finished:
            solver.context.room = min(solver.context.remaining, 1)
            iteration, seen = solver.iterate(state, self._rng), None
            try:
                while True:
                    seen = ledger.serve(iteration.send(seen))
            except StopIteration as end:
                state = end.value
            if watch:
                watch(ledger.spent - sum(stop - first for _, first, stop in ledger.pending), state)
        solver.context.closing = True
        return solver.recommend(state), ledger.spent
