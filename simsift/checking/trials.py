"""The runs of a check: each made once unless it is repeated on purpose, and timed."""

import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from simsift.engine.rounds import Results
from simsift.engine.seeds import Seeds
from simsift.engine.tabulation import Tabulator
from simsift.problem.box import Design, Floats
from simsift.problem.problem import Problem
from simsift.problem.results import Outcome
from simsift.simulators.crew import Crew
from simsift.simulators.simulator import Run, Simulator, failure

# Sums that threads add up in another order differ by about this share.
ROUNDING = 1e-13


class Trial(NamedTuple):
    design: Design
    replication: int
    """It has the same seed in every design."""


class Trials:
    def __init__(
        self, problem: Problem, simulator: Simulator, seeds: int, on_run: Callable[[int], object]
    ) -> None:
        self.problem, self.simulator, self._on_run = problem, simulator, on_run
        self.replications = range(seeds)
        self._seeds = Seeds(problem.spec.seed or 0)
        self.rng = self._seeds.generator(0)
        self.runs = 0
        self.outcomes: dict[Trial, Outcome] = {}
        self.seconds: dict[Trial, float] = {}
        """How long each took, but for the first call, which may import and compile."""

    def of(self, design: Design) -> list[Trial]:
        return [Trial(design, replication) for replication in self.replications]

    def good(self, trials: Sequence[Trial]) -> list[Trial]:
        """Those that did not fail, once all have been run."""
        new = [trial for trial in dict.fromkeys(trials) if trial not in self.outcomes]
        self.outcomes |= zip(new, self.again(new), strict=True)
        return [trial for trial in trials if self.outcomes[trial].error is None]

    def again(self, trials: Sequence[Trial]) -> list[Outcome]:
        """New runs, one call after another."""
        found, first = {}, not self.outcomes
        runs = self._runs(trials)
        for call in self.simulator.calls(list(runs)):
            began = time.perf_counter()
            outcomes = self.simulator.run(call)
            each = (time.perf_counter() - began) / len(call)
            for run, outcome in zip(call, outcomes, strict=True):
                trial = trials[run.id - runs[0].id]
                found[trial] = self._judged(trial, outcome)
                if not first:
                    self.seconds[trial] = each
            self._on_run(call[-1].id)
        return [found[trial] for trial in trials]

    def together(self, trials: Sequence[Trial], crew: Crew) -> list[Outcome]:
        """New runs, side by side."""
        crew.deadline = math.inf
        for run in (runs := self._runs(trials)):
            crew.add([run])
        crew.wait(lambda: False)
        found = {run: outcome for run, outcome, _ in crew.take()}
        self._on_run(self.runs)
        return [self._judged(trial, found[run.id]) for trial, run in zip(trials, runs, strict=True)]

    def _runs(self, trials: Sequence[Trial]) -> list[Run]:
        first, self.runs = self.runs + 1, self.runs + len(trials)
        named = self.problem.space.named
        return [Run(first + i, named(t.design), self.seed(t)) for i, t in enumerate(trials)]

    def seed(self, trial: Trial) -> int:
        return int(self._seeds.of(np.array([trial.replication]))[0])

    def _judged(self, trial: Trial, outcome: Outcome) -> Outcome:
        """As in a job, a run also fails if a formula of its outputs is undefined."""
        errors = self._table(trial, outcome)[1] if outcome.error is None else {}
        return failure(errors[0]) if errors else outcome

    def _table(self, trial: Trial, outcome: Outcome) -> tuple[Floats, dict[int, str]]:
        return Tabulator(self.problem, "").table([trial.design], [1], Results.of([outcome]))

    def measures(self, trials: Sequence[Trial]) -> Floats:
        """For good runs, a row each of the objectives and then the stochastic constraints."""
        count = len(self.problem.measures)
        rows = [self._table(trial, self.outcomes[trial])[0][0, :count] for trial in trials]
        return np.array(rows).reshape(len(rows), count)

    def differing(self, a: Outcome, b: Outcome) -> list[str]:
        """Among the outputs that the job uses: another may well be the time that the run took."""
        return [
            name
            for name in self.problem.outputs
            if not math.isclose(a.outputs[name], b.outputs[name], rel_tol=ROUNDING)
        ]

    def alike(self, a: Trial, b: Trial) -> bool:
        first, second = self.outcomes[a], self.outcomes[b]
        if first.error is not None or second.error is not None:
            return first.error is not None and second.error is not None
        return not self.differing(first, second)

    def has_ties(self, trials: Sequence[Trial]) -> bool:
        return any(self.alike(a, b) for i, a in enumerate(trials) for b in trials[:i])
