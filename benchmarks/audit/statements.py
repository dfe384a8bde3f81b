"""Checking each statement of an answer against the truth.

A check returns None where the job has no such statement to make. Where an answer holds several of
a kind, one is drawn at random, so that every job is one independent trial. To audit a new kind of
statement, add a function to `CHECKS`.
"""

import re
from functools import cached_property
from typing import NamedTuple

import numpy as np

from benchmarks.audit import noises
from benchmarks.audit.cases import FORMULAS
from tests.driving import insight_of

# The truths of quantiles and tails come from a grid, which is this accurate.
ROUNDING = 1e-9
GRID = 2e-3


class Finding(NamedTuple):
    made: bool
    false: bool = False
    width: float | None = None


WITHHELD = Finding(made=False)


class Answer:
    def __init__(self, case, result, incumbents, first_event, engine):
        self.case, self.result, self.incumbents = case, result, incumbents
        self.first_event, self._engine = first_event, engine
        self.design = result["design"]
        self._rng = np.random.default_rng(case.seed)
        exact = case.statistic == "mean" or case.noise in ("none", "0/1", "counts")
        exact |= case.statistic in FORMULAS and case.statistic != "mean and std"
        self.slack = ROUNDING if exact else GRID

    @cached_property
    def idea(self):
        return self.case.tried(self.design)

    @cached_property
    def insight(self):
        return insight_of(self._engine).model_dump()

    def one_of(self, items):
        return items[self._rng.integers(len(items))] if items else None

    def covers(self, ends, truth):
        low, high = (ends["low"], ends["high"]) if ends else (None, None)
        if low is None and high is None:
            return WITHHELD
        false = (low is not None and truth < low - self.slack) or (
            high is not None and truth > high + self.slack
        )
        return Finding(
            None not in (low, high) or false, false, None if None in (low, high) else high - low
        )

    def infeasible(self, design):
        return self.case.excess(design) > self.slack

    def intolerable(self, design):
        """Whether it misses the limit by more than may be called feasible."""
        return self.case.excess(design) > self.case.tolerance + self.slack

    @property
    def caveat(self):
        """Whether the answer itself says that its statements may not hold, and for what reason."""
        pattern = "may be too narrow|may not hold|not been shown to meet"
        looked = (self.result["guarantee"] or {}).get("rarest") or 0
        unseen = self.case.noise == "rare" and looked > noises.EVENT_CHANCE
        return unseen or any(re.search(pattern, text) for text in self.result["warnings"])


def estimate(a):
    return a.design and a.covers(a.result["estimate"], a.case.truth(a.design))


def output(a):
    """The mean of the constrained output, which a job without a limit only reports."""
    ends = a.result["outputs"].get(a.case.first_element)
    return a.design and a.covers(ends, a.case.truth(a.design, "c", "mean"))


def improvement(a):
    case = a.case
    if not a.design or case.goal == "front" or a.design == case.job["start"]:
        return None
    return a.covers(a.result["improvement"], case.loss(case.job["start"]) - case.loss(a.design))


def gap(a):
    case, promise = a.case, a.result["guarantee"]
    if not a.design or case.goal == "front":
        return None
    if not promise:
        return WITHHELD
    rivals = [item["design"] for item in a.result["runners_up"]]
    if promise["procedure"] != "confirmation" and promise["among"] == len(case.designs):
        rivals = [design for design in case.designs if not a.infeasible(design)]
    elif promise["procedure"] != "confirmation":
        rivals = [design for design in rivals if not a.infeasible(design)]
    behind = case.loss(a.design) - min(map(case.loss, rivals), default=np.inf)
    return Finding(True, behind > promise["gap"] + a.slack, promise["gap"])


def _verdict(a, contender):
    """Of all elements of a vector together."""
    if not contender or not contender["design"] or not contender["constraints"]:
        return None
    said, design = {item["verdict"] for item in contender["constraints"]}, contender["design"]
    false = ("feasible" in said and a.intolerable(design)) or (
        "infeasible" in said and a.case.excess(design) < -a.slack
    )
    return WITHHELD if said == {"undecided"} else Finding(True, false)


def verdict(a):
    return _verdict(a, a.result)


def limit(a):
    """The intervals of the winner's constraint: of all elements of a vector together."""
    case = a.case
    if not a.design or case.limit == "none":
        return None
    truth = (
        case.sign * case.excess(a.design) if case.form == "at_start" else case.truth(a.design, "c")
    )
    found = [a.covers(item["estimate"], truth) for item in a.result["constraints"]]
    return Finding(all(f.made for f in found), any(f.false for f in found), found[0].width)


def choice(a):
    """That the design given as the best is feasible, whatever its verdict."""
    if a.case.limit == "none" or a.case.goal == "front":
        return None
    return Finding(True, a.intolerable(a.design)) if a.design else WITHHELD


def start(a):
    """Its verdict, or else its estimate."""
    if not (item := a.result.get("start")):
        return WITHHELD
    return _verdict(a, item) or a.covers(item["estimate"], a.case.truth(item["design"]))


def runner_up(a):
    item = a.one_of(a.result["runners_up"])
    return item and a.covers(item["estimate"], a.case.truth(item["design"]))


def nearest(a):
    if a.design:
        return None
    if not (item := a.result.get("nearest")) or not item["misses"]:
        return WITHHELD
    return a.covers(item["misses"][0], a.case.excess(item["design"]))


def selected(a):
    case, result = a.case, a.result
    if case.solver not in ("subset", "feasibility", "ordinal"):
        return None
    if case.solver != "ordinal" and result["stopped_because"] != "guarantee":
        return WITHHELD
    chosen = [item["design"] for item in result["selected"] or ()]
    if not case.designs or (not result["details"] and case.solver != "subset"):
        return WITHHELD
    losses, share = sorted(map(case.loss, case.designs)), len(chosen) / len(case.designs)
    if case.solver == "feasibility":
        tolerance = max(result["details"]["tolerance"]) + a.slack
        sure = [d for d in case.designs if abs(case.excess(d) - case.tolerance / 2) > tolerance]
        return Finding(True, any((d in chosen) == a.infeasible(d) for d in sure), share)
    good = losses[result["details"]["good"] - 1] if case.solver == "ordinal" else losses[0]
    return Finding(True, min(map(case.loss, chosen)) > good + a.slack, share)


def front(a):
    """That a member is feasible, where there is a limit; or else its second estimate."""
    if a.case.goal != "front":
        return None
    if not (item := a.one_of(a.result["pareto"])):
        return WITHHELD
    if a.case.limit != "none":
        return Finding(True, a.intolerable(item["design"]))
    second = item["estimates"][1] if item["estimates"] else None
    return a.covers(second, a.case.truth(item["design"], "c", "mean"))


def incumbent(a):
    """Of those shown once a rare event, if the model has one, has happened in some run."""
    item = a.one_of([i for i in a.incumbents[:-1] if i["replications"] > a.first_event["y"]])
    return item and a.covers(item["estimate"], a.case.truth(item["design"]))


def blind_incumbent(a):
    """Of those shown before that. No method could hold its level here, so this is only counted."""
    item = a.one_of([i for i in a.incumbents[:-1] if i["replications"] <= a.first_event["y"]])
    return item and a.covers(item["estimate"], a.case.truth(item["design"]))


def words(a):
    """One of the summary's claims, and always that its printed design is as good as the answer."""
    case, text, begun = a.case, a.result["summary"], a.case.job["start"]
    if not a.design or case.goal == "front":
        return None
    printed = dict(a.design)
    for name, value in a.design.items():
        if isinstance(value, float):
            printed[name] = float(re.search(rf"\b{name} (-?[\d.e-]*\d)", text)[1])
    apart = max(abs(value - a.design[name]) for name, value in printed.items() if name != "rule")
    gain = case.loss(begun) - case.loss(a.design)
    claims = {
        "It beats the start": gain > -a.slack,
        "The start has the better": gain < a.slack and case.excess(begun) < 0.5,
        "Meeting the constraints costs": gain < a.slack,
        "The start breaks": case.excess(begun) > -a.slack,
        " holds": not a.intolerable(a.design),
    }
    made = [true for claim, true in claims.items() if claim in text]
    return Finding(True, apart > 2e-3 or not a.one_of(made or [True]))


def target(a):
    if a.case.goal != "target":
        return None
    if not a.result["target"]["reached"]:
        return WITHHELD
    short = a.case.loss(a.design) > a.case.sign * a.case.target + a.slack
    return Finding(True, short or a.intolerable(a.design))


def contradiction(a):
    """The warning that the earlier runs are from another model."""
    if not (data := a.result["data"]):
        return None
    return Finding(data["contradicted"], data["contradicted"] and a.case.earlier != "stale")


def tried(a):
    """An idea's difference from the answer, from which "better" and "worse" follow."""
    if not a.design or a.idea["design"] == a.design:
        return None
    return a.covers(a.idea["difference"], a.case.loss(a.idea["design"]) - a.case.loss(a.design))


def tried_verdict(a):
    return a.design and _verdict(a, a.idea)


def room(a):
    """That one variable's range, all through, is as near the winner as it says and feasible.

    Where the winner itself is not feasible, the claim is only that none of it is less so.
    """
    case = a.case
    if not a.design or case.goal == "front":
        return None
    name = a.one_of(list(a.design))
    if not (extent := a.insight["ranges"][name]):
        return WITHHELD
    values = extent["values"] or np.linspace(extent["low"], extent["high"], 9).tolist()
    values = np.rint(values).tolist() if isinstance(extent["low"], int) else values
    designs = [a.design | {name: value} for value in values]
    worse = max(map(case.loss, designs)) - case.loss(a.design) - a.insight["within"]
    broken = max(map(case.excess, designs)) - max(case.tolerance, case.excess(a.design))
    return Finding(len(set(values)) > 1, max(worse, broken) > a.slack)


def _price(a):
    if not a.design or a.case.goal == "front" or a.case.limit == "none":
        return None
    return a.insight["prices"][0]


def price(a):
    """The slope of the best objective in the bound, or that between the winner and its step."""
    case, item = a.case, _price(a)
    if not item or item["value"] is None:
        return item and WITHHELD
    if item["step"] and item["low"] * item["high"] > 0:
        ends = a.design, a.design | item["step"]["design"]
        rise, run = (np.diff([case.truth(end, name) for end in ends])[0] for name in "yc")
        truth = rise / run if run else np.inf
    elif case.space == "continuous" or case.limit != "binding":
        truth = case.price
    elif item["low"] == item["high"] == 0:
        return None if case.form == "vector" else Finding(True, True)
    else:
        truth = 0.0  # In a mixed space, with the whole number where it is.
    return None if truth is None else a.covers(item, truth)


def step(a):
    """What the next step past the limit changes; or else the bound that it needs."""
    case, item = a.case, _price(a)
    if not item or case.space == "continuous" or case.limit != "binding":
        return None
    if not item["step"]:
        return WITHHELD
    design = a.design | item["step"]["design"]
    if a.one_of([True, False]):
        return a.covers(item["step"]["change"], case.truth(design) - case.truth(a.design))
    bound = a.result["constraints"][0]["bound"]
    return a.covers(item["step"]["bound"], bound + case.sign * case.excess(design))


CHECKS = (
    estimate,
    output,
    gap,
    improvement,
    verdict,
    limit,
    choice,
    start,
    runner_up,
    nearest,
    selected,
    front,
    incumbent,
    blind_incumbent,
    words,
    target,
    contradiction,
    tried,
    tried_verdict,
    room,
    price,
    step,
)


def audit(case):
    """A job's factors, its cost, and what each check found."""
    answer = Answer(case, *case.run())
    found = {check.__name__: check(answer) for check in CHECKS}
    feasible = [d for d in case.designs if not answer.infeasible(d)]
    regret = None
    if answer.design and feasible and case.goal != "front":
        regret = case.loss(answer.design) - min(map(case.loss, feasible))
    return {
        "seed": case.seed,
        "levels": case.levels,
        "runs": answer.result["replications"],
        "caveat": bool(answer.caveat),
        "regret": regret,
        "found": {name: (bool(f.made), bool(f.false), f.width) for name, f in found.items() if f},
    }
