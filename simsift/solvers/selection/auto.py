"""What `auto` does with a list of designs, or a space small enough to list.

A pilot measures how much of the noise common seeds cancel. On a long list, sequential halving
leaves a few finalists. OCBA then shares the runs, allowing for `indifference`, and aiming under
constraints at the best design that can be shown to be feasible. Bounds that hold at every sample
size give the gap to the best of the whole list. The job stops once that is within `indifference`,
and the leader has run often enough to show a rare event. Several objectives go to MOCBA.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from simsift.problem.box import Design
from simsift.solvers.base import Guarantee, Recommendation, Suits
from simsift.solvers.sampling import Await, Iteration, Observations, Sample, Submit
from simsift.solvers.sampling.ocba import apportion, shares
from simsift.solvers.sampling.standings import Standings
from simsift.solvers.selection import halving
from simsift.solvers.selection.allocation import (
    INCREMENT,
    PILOT,
    Allocated,
    Allocation,
    AllocationOptions,
)
from simsift.solvers.selection.earlier import Earlier
from simsift.solvers.selection.mocba import Mocba
from simsift.solvers.selection.procedure import MAX_DESIGNS
from simsift.solvers.selection.race import Race
from simsift.stats.precision import at_most
from simsift.stats.samples import Floats, Ints, Samples
from simsift.stats.sequential import STEADY

# Variances from fewer runs than this mislead OCBA, so the list is halved instead.
FEWEST_FOR_OCBA = 5
# A list longer than this is halved too, down to that many, unless each design can have many runs.
LONG, FINAL_FIELD, MANY_RUNS = 40, 8, 60
# Nor is it halved if the pilot leaves all but so few this many standard errors behind.
PLAINLY = 3.0
# Small sample variances are drawn towards the median as if by this many runs.
CAUTION = 4.0
# Below this correlation between designs, pairing their runs gains nothing.
WEAK_CORRELATION = 0.1
# With this many runs a design, the last part of the budget goes to narrowing the gap.
AMPLE, NARROWING = 20, 0.3
# A gap over the whole list is reported unless it is this many times the one that the confirmation
# can be expected to give over its few finalists.
WHOLE_LIST_WORTH, FINALISTS = 2.0, 4
# While a rival has more than this chance of being the better one, the gap is narrowed only as far
# as this many times the closest rival's bound.
SETTLED, NEGLECTED = 0.002, 1.25
# Those designs grow by at most this factor a round, since a few runs often put them out of the way.
SMALL_STEP = 1.5
# A batch for several simulators goes out in at most this many parts, each spread over the designs.
LAYERS = 8


class _Cautious(Allocation[AllocationOptions]):
    def tighten(self, standings: Standings) -> None:
        # A leader can count on about half of what is left, the confirmation's part included.
        share = self.problem.spec.budget.confirmation
        left = self.context.remaining + self.context.budget * share / (1 - share)
        many = len(self.designs) if len(self.problem.objectives) > 1 else 1
        standings.tighten(self.confidence, left / 2 / many)


class _CautiousMocba(_Cautious, Mocba):
    pass


class SelectionAuto(_Cautious):
    name = "auto"
    suits = Suits(
        "Chooses how to compare a list of designs from the budget, the goal and a pilot.",
        stochastic_constraints=True,
        objectives="any",
        max_designs=MAX_DESIGNS,
    )
    options_type = AllocationOptions
    pipelined = True

    @property
    def _several(self) -> bool:
        return len(self.problem.objectives) > 1

    @property
    def _ample(self) -> bool:
        each = max(AMPLE, 2 * self.fewest_for_a_bound)
        return self.context.budget >= each * len(self.designs)

    @property
    def _long(self) -> bool:
        """Whether the list is halved. Only a list that stays whole can earn `indifference`."""
        k, budget = self._contending, self.context.budget
        return k > LONG and budget < MANY_RUNS * k and not (self.indifference or self._several)

    @property
    def _set_aside(self) -> NDArray[np.bool_]:
        """By the earlier runs. None are, where the job is to earn a guarantee over the list."""
        if (earlier := self._earlier) and not self.indifference:
            return earlier.beaten
        return np.zeros(len(self.designs), bool)

    @property
    def _contending(self) -> int:
        return len(self.designs) - (int(self._set_aside.sum()) if self.context.past else 0)

    def pilot(self) -> int:
        k = self._contending
        parts = halving.stages(k) if self._long else 3
        usual = min(max(self.context.budget // (parts * k), 1 + self._several), PILOT)
        return self.context.replications(self.options.pilot or usual, k)

    @cached_property
    def _all_earlier(self) -> Earlier | None:
        past = self.context.past
        return Earlier(past, self.designs) if past and not self._several else None

    @property
    def _earlier(self) -> Earlier | None:
        return self._all_earlier if self.context.past else None

    @cached_property
    def _places(self) -> dict[Design, int]:
        return {design: i for i, design in enumerate(self.designs)}

    def iterate(self, state: Allocated, rng: Generator) -> Iteration[Allocated]:
        context = self.context
        if context.ledger.pending and (arrived := (yield Await())):
            state = self._with_arrivals(state, arrived, rng)
        if not context.room or state.finished:
            return state
        if context.budget >= 1.5 * state.findings.get("thinned_for", 0):
            # Designs dropped to fit a smaller budget get another chance.
            state = self._shortlisted(state, rng)
        asked = state.counts.copy()
        for design, _, stop in context.ledger.pending:
            asked[self._places[design]] = max(asked[self._places[design]], stop)
        extra = self._extra(state, asked, rng)
        # In layers, so that the first results to come back speak of all the designs.
        for left in range(min(-(-context.room // self._simulators), LAYERS), 0, -1):
            if len(chosen := np.flatnonzero(layer := -(-extra // left))):
                yield Submit(self.at(chosen), layer[chosen], asked[chosen])
                asked, extra = asked + layer, extra - layer
        return state

    @property
    def _simulators(self) -> int:
        return self.problem.spec.simulator.parallelism

    def _with_arrivals(
        self, state: Allocated, arrived: list[Observations], rng: Generator
    ) -> Allocated:
        """A design counts its runs up to the first that is still out; a dropped one comes back."""
        ledger, counts, dropped = self.context.ledger, state.counts.copy(), state.dropped.copy()
        stops = {o.design: o.replications.max(initial=0) + 1 for o in arrived}
        for design, first, _ in ledger.pending:
            if design in stops:
                stops[design] = min(stops[design], first)
        for seen in ledger.cached(Sample(list(stops), list(stops.values()))):
            i = self._places[seen.design]
            counts[i], dropped[i] = max(seen.unbroken(0), counts[i], seen.failed), False
        state = self._widened(state.but(counts=counts, dropped=dropped, finished=None), rng)
        field = np.flatnonzero((counts > 0) & ~state.failed & ~state.dropped)
        return self.learn(state, field, ledger.cached(Sample(self.at(field), counts[field])))

    def _extra(self, state: Allocated, asked: Ints, rng: Generator) -> Ints:
        """The planned runs, less those in flight, and enough to keep the simulators busy."""
        context, playing = self.context, ~state.failed & ~state.dropped
        wanted, flying = self.next_runs(state.but(counts=asked), rng), asked - state.counts
        if (asked[playing] >= self.pilot()).all():
            runs = np.clip(np.maximum(wanted - flying, 0).sum(), context.room, context.remaining)
            if flying.any() or runs != wanted.sum():
                return apportion(flying, wanted.astype(float), runs)
            return wanted
        repeated = state.findings.get("repeated", [])
        affordable = wanted.sum() + 2 * self.pilot() * len(repeated) <= context.remaining
        if affordable and not asked[repeated].any():
            wanted[repeated] = 2 * self.pilot()
        return wanted

    def _shortlisted(self, state: Allocated, rng: Generator) -> Allocated:
        """Less the designs that the budget is better spent without: a random part of the list."""
        k, findings = self._contending, state.findings | {"thinned_for": self.context.budget}
        affordable = self.context.budget // self.pilot()
        if k <= LONG or self._several or self.indifference:
            tried = k if k <= 0.9 * affordable else max(int(0.6 * affordable), 2)
        else:
            tried = halving.designs_to_try(affordable, None)
        state = self._trying(state.but(findings=findings), tried, rng)
        if tried < k and k > LONG and not (self._several or self.indifference):
            repeated = np.flatnonzero(~state.dropped)[: min(halving.REPEATED, tried // 3)]
            state = state.but(findings=state.findings | {"repeated": repeated.tolist()})
        return state

    def _widened(self, state: Allocated, rng: Generator) -> Allocated:
        """With more of the list, once some designs' second runs show that the noise allows it."""
        repeated, pilot, k = state.findings.get("repeated"), self.pilot(), self._contending
        if repeated is None:
            return state
        seen = self.context.ledger.cached(Sample(self.at(repeated), 2 * pilot))
        runs = [o.values for o in seen if o.n == 2 * pilot and not o.failed]
        if self.context.ledger.pending and len(runs) < 2 / 3 * len(repeated):
            return state
        affordable = self.context.budget // pilot
        halves = np.reshape(runs, (len(runs), 2, pilot)).mean(axis=2)
        tried = halving.designs_to_try(affordable, halves)
        tried = k if halving.worth_trying_all(k, tried, affordable) else tried
        findings = {name: value for name, value in state.findings.items() if name != "repeated"}
        return self._trying(state.but(findings=findings), tried, rng)

    def _trying(self, state: Allocated, count: int, rng: Generator) -> Allocated:
        k, begun = len(self.designs), state.counts > 0
        begun[[self._places[design] for design, _, _ in self.context.ledger.pending]] = True
        left_out = self._set_aside.copy()
        if count < self._contending:
            turns = self._earlier.order.argsort() if self._earlier else rng.random(k)
            left_out[np.lexsort((turns, ~begun, left_out))[count:]] = True
            left_out[[self._places[design] for design in self.context.starts]] = False
        findings = {name: value for name, value in state.findings.items() if name != "kept"}
        return state.but(dropped=left_out & ~begun, findings=findings)

    def never_run(self, state: Allocated) -> int:
        earlier = self._earlier
        return int(((state.counts == 0) & (earlier.counts == 0 if earlier else True)).sum())

    def allocate(self, standings: Standings, runs: int) -> Ints:
        return apportion(standings.n, shares(standings, self.indifference), runs)

    def review(self, state: Allocated, field: Ints, seen: Sequence[Observations]) -> Allocated:
        if self._several:
            return _CautiousMocba(self.options, self.context).review(state, field, seen)
        found = dict(state.findings)
        runs = min(o.n for o in seen)
        if self.context.common and runs > 1.5 * found.get("measured_on", 0):
            found["measured_on"] = runs
            found["correlation"] = _correlation(np.array([o.values[:runs] for o in seen]))
        correlation = found.get("correlation")
        paired = self.context.common and (correlation is None or correlation > WEAK_CORRELATION)
        standings = Standings(seen, paired, CAUTION)
        self.tighten(standings)
        if self._earlier and not self.indifference:
            self._earlier.pool(standings, field)
        found |= {"paired": paired, "gap": None}
        flying = [self._places[design] for design, _, _ in self.context.ledger.pending]
        waiting = np.delete(~state.failed & ~state.dropped & (state.counts < self.pilot()), flying)
        piloted = not waiting.any() and "repeated" not in found
        complete = len(field) + state.failed.sum() == len(self.designs)
        if self._long and self._ample and piloted and complete:
            found.setdefault("clear", _few_contend(standings))
        if found.get("clear") and runs < FEWEST_FOR_OCBA:
            extra = np.maximum(FEWEST_FOR_OCBA - standings.n, 0)
            return self.plan(state.but(findings=found), field, standings, extra)
        crowded = self._long and len(field) > FINAL_FIELD and not found.get("clear")
        thin = max(runs, self.pilot()) < FEWEST_FOR_OCBA
        if piloted and (crowded or (thin and len(field) > halving.FEWEST_KEPT)):
            found["thinned_for"] = self.context.budget
            return self._halve(state.but(findings=found), field, standings)
        weights, finished = None, "converged" if _steady(standings) else None
        if complete and len(field) > 1:
            race = Race(standings, self.confidence, self.fewest_for_a_bound)
            useful = self._useful_gap(standings, race)
            found["gap"] = race.gap if race.gap <= useful and race.gap < math.inf else None
            if self.indifference and race.gap <= self.indifference:
                finished = "guarantee"
            elif race.hopeless:
                finished = "converged"
            else:
                weights = self._narrowing(standings, race, useful)
        best = standings.best
        lacking = 0 if standings.violations[best] else self.context.look - standings.n[best]
        if finished and lacking > 0:
            # The leader alone, a step at a time, since an event that shows sends the race on.
            runs = min(lacking, max(self.step(), self.context.look // 4))
            extra = runs * (np.arange(len(field)) == best)
        elif finished or weights is None:
            # OCBA errs in rounds that are large beside the runs of the designs still in play.
            own = max(int(self.options.growth * standings.n.sum()), INCREMENT, self.context.width)
            runs = min(self.step(), own) if state.dropped.any() else self.step()
            state, extra = state.but(finished=finished), self.allocate(standings, runs)
        else:
            needed = max(
                int(np.maximum(weights - standings.n, 0).sum()), INCREMENT, self.context.width
            )
            runs = self.step() if self.indifference else min(self.step(), needed)
            extra = apportion(standings.n, weights, runs)
        return self.plan(state.but(findings=found), field, standings, extra)

    def _halve(self, state: Allocated, field: Ints, standings: Standings) -> Allocated:
        # Designs that come back with late results take others' places, and add none.
        places = min(len(field), max(state.findings.get("kept", len(field)), 2 * FINAL_FIELD))
        count, each = halving.next_stage(places, self.context.remaining)
        kept, dropped = standings.order[:count], state.dropped.copy()
        dropped[field[standings.order[len(kept) :]]] = True
        extra = np.zeros(len(field), np.int64)
        runs = max(each * len(kept), self.context.width)
        extra[kept] = apportion(standings.n[kept], np.ones(len(kept)), runs)
        return self.plan(
            state.but(dropped=dropped, findings=state.findings | {"kept": count}),
            field,
            standings,
            extra,
        )

    def _useful_gap(self, standings: Standings, race: Race) -> float:
        """The widest gap over the whole list that is worth more than one over the finalists."""
        share = self.problem.spec.budget.confirmation
        if self.indifference or not share:
            return math.inf
        each = max(self.context.budget * share / (1 - share) / FINALISTS, 1)
        variance = float(race.variances[standings.order[1:FINALISTS]].max())
        return WHOLE_LIST_WORTH * float(ndtri(self.confidence)) * math.sqrt(variance / each)

    def _narrowing(self, standings: Standings, race: Race, useful: float) -> Floats | None:
        """Shares for the designs that keep the gap wide; None where OCBA should have the runs."""
        context, aim = self.context, self.indifference
        if not self._ample or race.gap <= aim:
            return None
        doubt = _in_doubt(standings)
        if context.remaining > NARROWING * context.budget or (doubt and aim):
            return race.weights(aim) if aim else None
        if doubt:
            # OCBA keeps the closest rival, and these runs go to the designs that it neglects.
            rival = np.where(np.arange(len(race.leads)) == standings.best, 0, standings.n).argmax()
            aim = max(NEGLECTED * float(race.leads[rival]), 0.0)
            if not (0 < aim < race.gap and race.feasible):
                return None
            return np.asarray(np.minimum(race.weights(aim), np.ceil(SMALL_STEP * standings.n)))
        if math.isfinite(useful) and race.gap > useful:
            if np.maximum(race.needs(useful) - standings.n, 0).sum() > context.remaining:
                return None
            return race.weights(0.8 * useful)
        return race.weights(max(aim, 0.7 * float(race.leads[np.isfinite(race.leads)].max())))

    def guarantee(self, state: Allocated) -> Guarantee | None:
        gap = state.findings.get("gap")
        return None if gap is None else self.sequential_guarantee(gap, int((~state.failed).sum()))

    def recommend(self, state: Allocated) -> Recommendation:
        advice, delta = super().recommend(state), self.indifference
        warnings = list(advice.warnings)
        short = not advice.guarantee or advice.guarantee.gap > delta
        if delta and short and not state.finished and not self._several:
            earned = advice.guarantee and f" It earned {at_most(advice.guarantee.gap)}."
            warnings.append(
                f"The job ended before it had earned the indifference of {delta:g} over the "
                f"whole list.{earned or ''} Extend it to go on."
            )
        correlation = state.findings.get("correlation")
        details = None if correlation is None else {"correlation": correlation}
        strategy = self._strategy(state) if state.ranking else None
        return replace(advice, warnings=warnings, details=details, strategy=strategy)

    def _strategy(self, state: Allocated) -> tuple[str, str]:
        k, correlation = len(self.designs), state.findings.get("correlation")
        if self._several:
            return "mocba", f"There are several objectives, and {k:,} designs to sort out."
        if state.dropped.any():
            name, why = "successive-halving", f"The budget gives few runs to each of {k:,} designs"
        elif self.indifference:
            name, why = "race", f"The job can stop once a design is within {self.indifference:g}"
        elif self.problem.constraints:
            name, why = "constrained-ocba", "Runs are shared between objective and constraints"
        else:
            name, why = "ocba", f"A fixed budget is shared among {k:,} designs"
        if correlation is None:
            return name, why + "."
        use = "are compared in pairs" if state.findings["paired"] else "count as independent"
        return (
            name,
            f"{why}. Their correlation under common seeds is {correlation:.2f}, so runs {use}.",
        )


def _correlation(table: Floats) -> float | None:
    """The average correlation between two designs' runs, where there is enough to tell."""
    centred = table - table[:, :1]
    centred -= centred.mean(axis=1, keepdims=True)
    norms = np.sqrt((centred**2).sum(axis=1))
    k = int(np.count_nonzero(norms))
    if table.shape[1] < 3 or k < 2:
        return None
    total = (centred[norms > 0] / norms[norms > 0, None]).sum(axis=0)
    return float((total @ total - k) / (k * (k - 1)))


def _in_doubt(standings: Standings) -> bool:
    best, n = standings.best, standings.n
    _, own, shared = standings.against(best)
    errors = np.sqrt(own / n + shared / n[best])
    rivals = (standings.violations == 0) & (errors > 0) & (np.arange(len(n)) != best)
    behind = standings.means[rivals] - standings.means[best]
    return bool(ndtr(-behind / errors[rivals]).sum() > SETTLED)


def _few_contend(standings: Standings) -> bool:
    """Whether the noise is too small for halving to gain anything, so the list can stay whole."""
    best, n = standings.best, standings.n
    if n.min() < 2 or standings.constraints:
        return False
    _, own, shared = standings.against(best)
    reach = PLAINLY * np.sqrt(np.median(own / n + shared / n[best]))
    return bool((standings.means - standings.means[best] <= reach).sum() <= FINAL_FIELD)


def _steady(standings: Standings) -> bool:
    columns: list[Samples] = [standings.samples, *standings.constraints]
    quiet = not any(column.variances.any() for column in columns)
    return quiet and standings.n.min() >= STEADY and not any(c.hedges.any() for c in columns)
