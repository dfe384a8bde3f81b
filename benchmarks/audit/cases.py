"""A job for each choice of the audit's factors, with its model and its truth."""

import math
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from benchmarks.audit import noises
from simsift.engine.engine import Engine
from simsift.engine.rounds import Round
from simsift.engine.seeds import Seeds
from simsift.engine.tries import judged
from simsift.problem.errors import SpecError
from simsift.problem.problem import Problem, read_spec
from tests.driving import assert_untroubled, normal, own_stream, simulate, uniform, with_its_runs

NAMED = ("ocba", "kn", "subset", "feasibility", "ordinal", "spsa", "cma-es", "nested-partitions")
# A level that is listed twice is drawn twice as often.
FACTORS = {
    "space": ("short list", "long list", "integer", "continuous", "mixed"),
    "noise": noises.NOISES,
    "cancelled": ("fully", "partly", "not at all"),
    "statistic": ("mean", "mean", "chance", "quantile", "cvar"),
    "sense": ("minimize", "maximize"),
    "limit": ("none", "none", "slack", "binding", "binding", "impossible"),
    "trouble": ("none", "none", "failures", "tiny budget", "stop", "extend", "no confirmation"),
    "start": ("feasible", "infeasible"),
    "goal": ("best", "best", "best", "indifference", "front", "target"),
    "earlier": ("none", "none", "none", "none", "reused", "stale"),
    "solver": ("auto",) * 12 + NAMED,
}
SHARED = {"fully": 1.0, "partly": 0.6, "not at all": 0.0}
LISTS = {"short list": 6, "long list": 120}
BUDGET, TINY_BUDGET, FAILURE_RATE, TRY_RUNS = 1_200, 60, 0.02, 30
# The objective is best at this position, and a binding limit allows only those above the other.
OPTIMUM, BOUNDARY = 0.2, 0.57


@dataclass(frozen=True)
class Case:
    """Every design has a position from 0 to 1, which sets its objective and its constraint."""

    space: str = "short list"
    noise: str = "normal"
    cancelled: str = "partly"
    statistic: str = "mean"
    sense: str = "minimize"
    limit: str = "none"
    trouble: str = "none"
    start: str = "feasible"
    goal: str = "best"
    earlier: str = "none"
    solver: str = "auto"
    seed: int = 0

    @classmethod
    def drawn(cls, seed, **fixed):
        """At random, among the cases that their solver takes."""
        rng = np.random.default_rng(seed)
        while True:
            levels = {name: str(rng.choice(choices)) for name, choices in FACTORS.items()}
            case = cls(**levels | fixed, seed=seed)
            try:
                Engine(Problem(read_spec(case.job)))
            except SpecError:
                continue
            return case

    @property
    def levels(self):
        return {name: level for name, level in asdict(self).items() if name in FACTORS}

    @property
    def sign(self):
        return 1.0 if self.sense == "minimize" else -1.0

    @property
    def designs(self):
        return [{"i": i} for i in range(LISTS.get(self.space, 0))]

    def position(self, design):
        if self.space in LISTS:
            return design["i"] / (LISTS[self.space] - 1)
        return design["a"] / 40 if self.space != "continuous" else design["a"]

    def _levels(self, design):
        """Of the objective and of the constrained output."""
        p, aside = self.position(design), 0.0
        if self.space not in LISTS:
            b = design["b"] / 40 if self.space == "integer" else design["b"]
            aside = 2 * (b - 0.5) ** 2 + 0.3 * (design.get("rule", "x") != "x")
        return {"y": 2.5 * abs(p - OPTIMUM) + aside, "c": 3 * (1 - p)}

    def _risk(self, design):
        return 1 - self.position(design)

    def model(self, design, seeds):
        """Maximising jobs see 1 − y, so that every statistic is mirrored."""
        share, own, outputs = SHARED[self.cancelled], own_stream(design), {}
        for j, (name, level) in enumerate(self._levels(design).items()):
            g, h = (
                math.sqrt(share) * normal(seeds, k) + math.sqrt(1 - share) * normal(seeds, own + k)
                for k in (2 * j + 1, 2 * j + 2)
            )
            runs = noises.draw(self.noise, level, self._risk(design), g, h)
            outputs[name] = runs if self.sign > 0 else 1 - runs
        if self.trouble == "failures":
            crashed = uniform(seeds, 9 + own * (self.seed % 2)) < FAILURE_RATE
            outputs = {name: np.where(crashed, np.nan, runs) for name, runs in outputs.items()}
        return outputs

    def truth(self, design, output="y", statistic=None):
        level = self._levels(design)[output]
        value = noises.truth(self.noise, statistic or self.statistic, level, self._risk(design))
        return value if self.sign > 0 else 1 - value

    def loss(self, design):
        return self.sign * self.truth(design)

    def _text(self, output):
        tail, threshold = noises.TAIL, noises.threshold(self.noise)
        if self.statistic == "chance":
            test = f"> {threshold}" if self.sign > 0 else f">= {1 - threshold}"
            return f"prob({output} {test})"
        level = "" if self.statistic == "mean" else f", {tail if self.sign > 0 else 1 - tail:.1f}"
        return f"{self.statistic}({output}{level})"

    @cached_property
    def bound(self):
        p = {"slack": -0.4, "binding": BOUNDARY}.get(self.limit, 1.0)
        value = noises.truth(self.noise, self.statistic, 3 * (1 - p), min(1 - p, 1))
        if self.limit == "slack":
            value = min(value + 1, 0.995) if self.statistic == "chance" else value + 1
        elif self.limit == "impossible":
            rate = self.statistic == "chance" or self.noise == "0/1"
            value = value / 2 if rate and value else value - 0.3
        return round(value if self.sign > 0 else 1 - value, 6)

    def excess(self, design):
        """By how much the design truly breaks the limit."""
        return -1.0 if self.limit == "none" else self.sign * (self.truth(design, "c") - self.bound)

    def _at(self, p):
        if self.space in LISTS:
            return {"i": round(p * (LISTS[self.space] - 1))}
        a = p if self.space == "continuous" else round(40 * p)
        rule = {"rule": "y"} if self.space == "mixed" else {}
        return {"a": a, "b": 8 if self.space == "integer" else 0.2, **rule}

    @property
    def _space(self):
        whole, real = (
            {"type": "integer", "low": 0, "high": 40},
            {"type": "continuous", "low": 0, "high": 1},
        )
        a, b = {"integer": (whole, whole), "continuous": (real, real)}.get(
            self.space, (whole, real)
        )
        rule = [{"name": "rule", "type": "categorical", "values": ["x", "y", "z"]}]
        variables = [a | {"name": "a"}, b | {"name": "b"}, *rule * (self.space == "mixed")]
        return {"designs": self.designs} if self.space in LISTS else {"variables": variables}

    @cached_property
    def target(self):
        """Within reach for half of the jobs, and just beyond the best design for the others."""
        p = BOUNDARY if self.limit == "binding" else OPTIMUM
        if self.seed % 2:
            return self.truth(self._at(p + 0.25))
        levels = 2.5 * abs(p - OPTIMUM), 1 - p
        value = noises.truth(self.noise, self.statistic, *levels) - 0.005
        return value if self.sign > 0 else 1 - value

    def _earlier_runs(self):
        """Those of a smaller job with the same seed. If stale, its model had the other slope."""

        def model(design, seeds):
            name, top = ("i", len(self.designs) - 1) if self.designs else ("a", self._at(1)["a"])
            stale = design | {name: top - design[name]}
            return self.model(stale if self.earlier == "stale" else design, seeds)

        budget = {"replications": self.job["budget"]["replications"] // 2}
        return with_its_runs(self.job | {"budget": budget}, model)[1]

    def tried(self, incumbent):
        """A design drawn at random, tried beside the incumbent."""
        problem, rng = Problem(read_spec(self.job)), np.random.default_rng(self.seed)
        n = TRY_RUNS * (1 if self.statistic in ("mean", "chance") else 4)
        own, rival = map(problem.space.naming.encode, (self._at(rng.random()), incumbent))
        designs = list(dict.fromkeys([rival, own]))
        ids, seeds = (
            np.arange(n * len(designs)),
            np.tile(Seeds(self.seed).for_tries(0, n), len(designs)),
        )
        round_ = Round(ids, designs, [0] * len(designs), [n] * len(designs), ids % n, seeds)
        return judged(
            problem, own, rival, simulate(problem, round_, self.model), seeds
        ).model_dump()

    @cached_property
    def job(self):
        runs = TINY_BUDGET if self.trouble == "tiny budget" else BUDGET
        runs *= 1 if self.statistic in ("mean", "chance") else 4
        job = self._space | {
            "objective": {self.sense: self._text("y")},
            "start": self._at(0.95 if self.start == "feasible" else 0.1),
            "budget": {"replications": runs // (2 if self.trouble == "extend" else 1)},
            "solver": self.solver,
            "seed": self.seed,
        }
        if self.trouble == "no confirmation":
            job["budget"]["confirmation"] = 0
        if self.limit != "none":
            relation = "<=" if self.sign > 0 else ">="
            job["constraints"] = [f"{self._text('c')} {relation} {self.bound}"]
        if self.goal == "indifference":
            job["indifference"] = 0.05 if self.statistic == "chance" or self.noise == "0/1" else 0.4
        if self.goal == "target":
            job["budget"]["target"] = self.target
        if self.goal == "front":
            job["objective"] = [job["objective"], {self.sense: "mean(c)"}]
        return job

    def run(self):
        """The answer and the incumbents, as a client sees them; and the runs before each output
        first showed a rare event.
        """
        data = None if self.earlier == "none" else self._earlier_runs()
        engine = Engine(Problem(read_spec(self.job | {"data": data})))
        total, first = engine.controls.replications, dict.fromkeys("yc", math.inf)
        while True:
            while (round_ := engine.next_round()) is not None:
                results = simulate(engine.problem, round_, self.model)
                for name, runs in results.outputs.items():
                    if self.noise != "rare" or (np.abs(runs) > noises.EVENT_COST / 10).any():
                        first[name] = min(first[name], round_.first - 1)
                engine.tell(results)
                engine.controls.stop = self.trouble == "stop" and round_.first - 1 > total / 3
            if self.trouble != "extend" or engine.controls.extensions:
                break
            engine.controls.replications, engine.controls.extensions = 2 * total, 1
        assert_untroubled(engine.result)
        shown = [event.model_dump() for kind, event in engine.events if kind == "incumbent"]
        return engine.result.model_dump(), shown, first
