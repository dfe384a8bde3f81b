"""What the runs say about a design. Every interval and verdict of an answer is made here."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import ndtri

from simsift.engine.ledger import Ledger
from simsift.engine.result import Contender, Estimate, Range, Verdict
from simsift.problem.box import Design, Floats
from simsift.problem.problem import Problem
from simsift.solvers.sampling import Observations
from simsift.stats import intervals
from simsift.stats.intervals import Interval, combine, interval, is_binary, paired_interval
from simsift.stats.multiplicity import CLOSE, error_after_choice
from simsift.stats.samples import Samples
from simsift.stats.statistic import Statistic
from simsift.stats.tails import Tails, runs_to_show

# Every design of a space up to this size is read back, not only the contenders.
WHOLE_SPACE = 1_000
# A constraint is judged on all of a design's runs where they are this many times the fresh ones.
MANY_MORE = 2


class Evidence:
    def __init__(
        self,
        problem: Problem,
        ledger: Ledger,
        designs: Sequence[Design],
        first: int,
        confidence: float | None = None,
    ) -> None:
        """From the replication `first` on, runs are fresh: they have helped to choose nothing."""
        self.problem, self._first, self._spent = problem, first, ledger.spent
        self.confidence = confidence or problem.spec.confidence
        listed = (
            problem.space.designs(WHOLE_SPACE) if problem.space.box.size <= WHOLE_SPACE else None
        )
        outliers = [design for _, _, design in ledger.tally.variation.outliers.values()]
        self._whole = listed is not None
        pool = list(dict.fromkeys([*designs, *(listed or ()), *outliers]))
        self.seen = {seen.design: seen for seen in ledger.measured(pool)}
        self.alive = [seen for seen in self.seen.values() if seen.n and not seen.failed]
        self._places = {seen.design: i for i, seen in enumerate(self.alive)}
        self._fresh: dict[Design, Observations] = {}
        self._columns: dict[int, Samples] = {}
        self._estimates: dict[tuple[Design, int], Estimate] = {}

    def failed(self, design: Design) -> bool:
        return self.seen[design].failed

    def fresh(self, design: Design) -> bool:
        return bool(self.seen[design].n and self.seen[design].replications[-1] >= self._first)

    def runs(self, design: Design, j: int = 0) -> Observations:
        """Those that the j-th measure is estimated from. Their number alone decides."""
        every = self.seen[design]
        if not self.fresh(design):
            return every
        if design not in self._fresh:
            self._fresh[design] = every.since(self._first)
        constraint = j >= len(self.problem.objectives)
        return (
            every
            if constraint and every.n > MANY_MORE * self._fresh[design].n
            else self._fresh[design]
        )

    def _is_fresh(self, runs: Observations) -> bool:
        return bool(runs.replications[0] >= self._first)

    # What all designs' runs show of an output's shape.

    def _column(self, j: int) -> Samples:
        if j not in self._columns:
            statistic = self.problem.measures[j].statistic
            self._columns[j] = Samples([statistic.pseudo_values(o.table[:, j]) for o in self.alive])
        return self._columns[j]

    @cached_property
    def _binary(self) -> list[str]:
        """The needed outputs that have only been 0 or 1."""
        names = self.problem.outputs
        return [name for name in names if all(is_binary(o.outputs[name]) for o in self.alive)]

    @cached_property
    def _silent(self) -> list[str]:
        """Those that have only been 0, so that nothing shows how large they can be."""
        return [name for name in self._binary if not any(o.outputs[name].any() for o in self.alive)]

    def _tails(self, design: Design, j: int) -> Tails:
        below, above = self._column(j).tails.of(self._places[design])
        jump = self.problem.events(j, design, self._binary).jump
        return Tails(np.maximum(below, jump), np.maximum(above, jump))

    def levels(self, design: Design, j: int) -> tuple[float, float] | None:
        """The two values that a run can have, where it is a chance or arithmetic on one."""
        if not self.problem.measures[j].statistic.is_mean:
            return None
        return self.problem.events(j, design, self._binary).levels

    def silent_outputs(self, design: Design, j: int) -> list[str]:
        """The outputs that have only been 0, where that leaves this measure without a bound."""
        seen, problem = self.seen[design], self.problem
        spoken = [name for name in self._binary if name not in self._silent]
        if not self._silent or np.ptp(seen.table[:, j]) > 0:
            return []
        if problem.events(j, design, spoken) == problem.events(j, design, self._binary):
            return []
        if seen.n >= runs_to_show(problem.spec.rarest, self.confidence):
            return []
        place, levels = j - len(problem.objectives), self.levels(design, j)
        if place >= 0 and levels and levels[0] < seen.bounds[place] < levels[1]:
            return []  # A limit between 0 and 1 is a limit on a rate.
        return [name for name in problem.measures[j].per_run.names() if name in self._silent]

    # Intervals.

    def _interval(self, runs: Observations, j: int, confidence: float) -> Interval:
        design, x, statistic = runs.design, runs.table[:, j], self.problem.measures[j].statistic
        levels = self.levels(design, j)
        if self.silent_outputs(design, j):
            low, high = levels or (-math.inf, math.inf)
            value = float(x[0])
            return Interval(
                value, low if low == value else -math.inf, high if high == value else math.inf
            )
        if levels:
            return intervals.two_level_interval(x, *levels, confidence)
        shape = self.seen[design].table[:, j]
        return interval(x, statistic, confidence, False, shape, self._tails(design, j))

    def _after_choice(self, runs: Observations, j: int) -> Interval:
        """From runs that helped to single the design out: wider, most of all where they flatter."""
        flattered = error_after_choice(self.confidence, self._rivals(runs.design, j))
        other = error_after_choice(self.confidence, 1)
        wide, plain = (self._interval(runs, j, 1 - 2 * error) for error in (flattered, other))
        if self.problem.measures[j].sign > 0:
            return Interval(plain.value, plain.low, wide.high)
        return Interval(plain.value, wide.low, plain.high)

    def _rivals(self, design: Design, j: int) -> float:
        """How many designs luck could have put in this one's place, itself included."""
        if not self._whole:
            return self._spent / self.seen[design].n
        means, errors, here = self._column(j).means, self._errors(j), self._places[design]
        if j < len(self.problem.objectives):
            near = np.abs(means - means[here]) <= CLOSE * np.hypot(errors, errors[here])
        else:
            near = np.abs(self._excess(j)) <= CLOSE * errors
        return max(int(near.sum()), 1)

    def _errors(self, j: int) -> Floats:
        """Rough standard errors; a design with few runs takes the others' variance."""
        column, above = self._column(j), self.problem.measures[j].sign > 0
        place = j - len(self.problem.objectives)
        if place >= 0 and self.problem.measures[j].statistic.kind == "quantile":
            column, above = Samples([o.constraints[:, place] for o in self.alive]), True
        variances = column.guarded(above)
        usual = float(np.median(variances[column.n > 1])) if (column.n > 1).any() else 0.0
        variances = variances + np.maximum(usual - variances, 0) / column.n * (variances > 0)
        return np.asarray(np.sqrt(np.where(column.n > 1, variances, usual) / column.n))

    def _excess(self, j: int) -> Floats:
        place = j - len(self.problem.objectives)
        return np.array([seen.excess[place] for seen in self.alive])

    @cached_property
    def _scores(self) -> Floats:
        """A row a design and a column a constraint: its excess in standard errors."""
        skip, scores = len(self.problem.objectives), []
        for j in range(skip, len(self.problem.measures)):
            excess, errors = self._excess(j), self._errors(j)
            bounds = np.array([abs(seen.bounds[j - skip]) or 1.0 for seen in self.alive])
            exact = np.where(excess > 1e-12 * bounds, 1, -1) * 1e9 + excess / bounds
            scores.append(
                np.divide(excess, errors, out=exact, where=errors > 1e-9 * np.abs(excess))
            )
        return np.column_stack(scores)

    def risk(self, design: Design) -> float:
        """The worst constraint's excess in standard errors: negative if all seem to hold."""
        return float(self._scores[self._places[design]].max())

    def shortfall(self, design: Design, confidence: float, more_runs: int = 0) -> float:
        """The standard errors by which the design lacks a clear `feasible` at this confidence.

        With `more_runs`, as it would be if they came out like those so far.
        """
        skip, n, found = len(self.problem.objectives), self.seen[design].n, []
        for place, score in enumerate(self._scores[self._places[design]].tolist()):
            error = (1 - confidence) / 2
            if not self._is_fresh(self.runs(design, skip + place)):
                error = error_after_choice(confidence, self._rivals(design, skip + place))
            found.append(score * math.sqrt(1 + more_runs / n) - float(ndtri(error)))
        return float(max(found))

    def estimate(self, design: Design, j: int = 0) -> Estimate | None:
        """Of the j-th measure, in the user's units."""
        if design not in self._places:
            return None
        if (design, j) not in self._estimates:
            runs = self.runs(design, j)
            fresh = self._is_fresh(runs)
            ends = (
                self._interval(runs, j, self.confidence) if fresh else self._after_choice(runs, j)
            )
            self._estimates[design, j] = Estimate.over(ends, self.confidence, runs.n, fresh)
        return self._estimates[design, j]

    def contender(self, design: Design) -> Contender:
        count = len(self.problem.objectives)
        estimates = [e for j in range(count) if (e := self.estimate(design, j))]
        return Contender(
            design=self.problem.space.named(design),
            estimate=estimates[0] if estimates else None,
            estimates=estimates if count > 1 else None,
            constraints=self.verdicts(design),
        )

    def outputs(self, design: Design) -> dict[str, Range]:
        if design not in self._places:
            return {}
        runs, found = self.runs(design), {}
        error = error_after_choice(self.confidence, self._rivals(design, 0))
        confidence = self.confidence if self._is_fresh(runs) else 1 - 2 * error
        for name, x in runs.outputs.items():
            shape = self.seen[design].outputs[name]
            others = [
                o.outputs[name] for o in self.alive if o.design != design and name in o.outputs
            ]
            everyone = np.concatenate([shape, *others])
            if not everyone.any():
                found[name] = Range(value=0, low=0, high=None)
                continue
            tails = Samples([shape, *others]).tails.of(0)
            ends = interval(x, Statistic(), confidence, is_binary(everyone), shape, tails)
            found[name] = Range.of(ends)
        return found

    def excess(self, design: Design, place: int) -> Interval | None:
        """By how much the design breaks a constraint; negative where it holds."""
        measure = self.problem.constraints[place]
        if (estimate := self.estimate(design, len(self.problem.objectives) + place)) is None:
            return None
        bound = float(self.seen[design].bounds[place])
        value, *ends = (measure.sign * (x - bound) + 0.0 for x in estimate.interval())
        return Interval(value, min(ends), max(ends))

    def verdicts(self, design: Design) -> list[Verdict]:
        verdicts, skip = [], len(self.problem.objectives)
        for place, measure in enumerate(self.problem.constraints):
            verdict: Literal["feasible", "infeasible", "undecided"] = "undecided"
            if excess := self.excess(design, place):
                rounding = 1e-12 * abs(self.seen[design].bounds[place])
                allowed = np.nextafter(-rounding, -1) if measure.strict else rounding
                if excess.high <= allowed or excess.low > allowed:
                    verdict = "feasible" if excess.high <= allowed else "infeasible"
            estimate = self.estimate(design, skip + place)
            verdicts.append(Verdict(constraint=measure.text, verdict=verdict, estimate=estimate))
        return verdicts

    def lead(self, a: Design, b: Design, confidence: float, j: int = 0) -> Interval | None:
        """By how much a beats b in the j-th objective, paired where they share replications."""
        if a not in self._places or b not in self._places:
            return None
        measure = self.problem.objectives[j]
        a, b = (b, a) if measure.sign > 0 else (a, b)
        if not (self.fresh(a) and self.fresh(b)):
            rivals = max(self._rivals(design, j) for design in (a, b) if not self.fresh(design))
            confidence = 1 - 2 * error_after_choice(confidence, rivals)
        x, y = _paired(self.runs(a), self.runs(b), j)
        if len(x) < 2 or self.silent_outputs(a, j) or self.silent_outputs(b, j):
            first, second = (self._interval(self.runs(d), j, confidence) for d in (a, b))
            return combine(first, second)
        if (of_a := self.levels(a, j)) and (of_b := self.levels(b, j)):
            step = of_a[1] - of_a[0]
            if step and math.isclose(step, of_b[1] - of_b[0]):
                x, y = np.round((x - of_a[0]) / step), np.round((y - of_b[0]) / step)
                ends = paired_interval(x, y, Statistic(), confidence, binary=True)
                return Interval(*(of_a[0] - of_b[0] + step * end for end in ends))
        shape, tails = (
            _paired(self.seen[a], self.seen[b], j),
            (self._tails(a, j), self._tails(b, j)),
        )
        return paired_interval(x, y, measure.statistic, confidence, False, shape, tails)


def _paired(a: Observations, b: Observations, j: int) -> tuple[Floats, Floats]:
    _, of_a, of_b = np.intersect1d(a.replications, b.replications, True, return_indices=True)
    return a.table[of_a, j], b.table[of_b, j]
