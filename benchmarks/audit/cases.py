"""A job for each choice of the audit's factors, with its model and its truth."""

import math
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from benchmarks.audit import noises
from simsift.engine.engine import Engine
from simsift.engine.rounds import Round
from simsift.engine.seeds import Seeds
from simsift.engine.tries import beside_any, judged
from simsift.problem.errors import SpecError
from simsift.problem.problem import Problem, read_spec
from tests.driving import assert_untroubled, normal, own_stream, simulate, uniform, with_its_runs

NAMED = ("ocba", "kn", "subset", "feasibility", "ordinal", "spsa", "cma-es", "nested-partitions")
# The last three are flat or kinked at the best design, where they are 0.
FORMULAS = ("ratio", "mean and std", "square", "distance", "two squares")
# A level that is listed twice is drawn twice as often.
FACTORS = {
    "space": ("short list", "long list", "integer", "continuous", "mixed"),
    "noise": noises.NOISES,
    "cancelled": ("fully", "partly", "not at all"),
    "statistic": ("mean", "mean", "chance", "quantile", "cvar") * 2 + FORMULAS,
    "sense": ("minimize", "maximize"),
    "limit": ("none", "none", "slack", "binding", "binding", "impossible"),
    "form": ("plain", "plain", "plain", "at_start", "vector", "tolerance"),
    "inputs": ("none", "none", "uncertain"),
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
ELEMENTS = 4


@dataclass(frozen=True)
class Case:
    """Every design has a position from 0 to 1, which sets its objective and its constraint."""

    space: str = "short list"
    noise: str = "normal"
    cancelled: str = "partly"
    statistic: str = "mean"
    sense: str = "minimize"
    limit: str = "none"
    form: str = "plain"
    inputs: str = "none"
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
            levels |= fixed
            case = cls(
                **levels | ({"form": "plain"} if levels["limit"] == "none" else {}), seed=seed
            )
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
        """Maximising jobs see 1 − y, so that every statistic is mirrored.

        Each element of a vector has the same law and noise of its own.
        """
        own = own_stream({name: x for name, x in design.items() if name != "shock"})
        share, risk, outputs = SHARED[self.cancelled], self._risk(design), {}

        def noise(k):
            shared = design["shock"] if k == 1 and "shock" in design else normal(seeds, k)
            return math.sqrt(share) * shared + math.sqrt(1 - share) * normal(seeds, own + k)

        for j, (name, level) in enumerate(self._levels(design).items()):
            count = ELEMENTS if (name, self.form) == ("c", "vector") else 1
            pairs = [(noise(2 * j + 1 + 10 * i), noise(2 * j + 2 + 10 * i)) for i in range(count)]
            runs = np.column_stack([noises.draw(self.noise, level, risk, *pair) for pair in pairs])
            runs = runs if self.sign > 0 else 1 - runs
            outputs[name] = runs if count > 1 else runs[:, 0]
            if self.statistic in ("ratio", "two squares"):
                outputs[f"{name}2"] = noises.divisor(risk, 0.8 * pairs[0][0] + 0.6 * noise(5 + j))
        if self.trouble == "failures":
            crashed = uniform(seeds, 9 + own * (self.seed % 2)) < FAILURE_RATE
            outputs = {name: np.where(crashed, np.nan, runs.T).T for name, runs in outputs.items()}
        return outputs

    def _observed(self, output):
        """What a calibration aims at: the means of the output and its second at the best design."""
        risk = 1 - OPTIMUM if output == "y" else 0.0
        return noises.truth(self.noise, "mean", 0.0, risk), 2 - risk

    def _value(self, statistic, output, level, risk):
        """Of a minimising job."""
        if statistic not in FORMULAS:
            return noises.truth(self.noise, statistic, level, risk)
        mean, (aim, second) = noises.truth(self.noise, "mean", level, risk), self._observed(output)
        if statistic == "mean and std":
            return mean + 2 * noises.truth(self.noise, "std", level, risk)
        return {
            "ratio": mean / (2 - risk),
            "square": (mean - aim) ** 2,
            "distance": abs(mean - aim),
            "two squares": (mean - aim) ** 2 + (2 - risk - second) ** 2,
        }[statistic]

    def truth(self, design, output="y", statistic=None):
        level = self._levels(design)[output]
        value = self._value(statistic or self.statistic, output, level, self._risk(design))
        return value if self.sign > 0 else 1 - value

    def loss(self, design):
        return self.sign * self.truth(design)

    def _text(self, output):
        tail, threshold = noises.TAIL, noises.threshold(self.noise)
        if self.statistic in FORMULAS:
            y, (aim, second) = output if self.sign > 0 else f"1 - {output}", self._observed(output)
            text = {
                "ratio": f"mean({y}) / mean({output}2)",
                "mean and std": f"mean({y}) + 2 * std({y})",
                "square": f"(mean({y}) - {aim})^2",
                "distance": f"abs(mean({y}) - {aim})",
                "two squares": f"(mean({y}) - {aim})^2 + (mean({output}2) - {second})^2",
            }[self.statistic]
            return text if self.sign > 0 else f"1 - ({text})"
        if self.statistic == "chance":
            test = f"> {threshold}" if self.sign > 0 else f">= {1 - threshold}"
            return f"prob({output} {test})"
        level = "" if self.statistic == "mean" else f", {tail if self.sign > 0 else 1 - tail:.1f}"
        return f"{self.statistic}({output}{level})"

    @cached_property
    def bound(self):
        p = {"slack": -0.4, "binding": BOUNDARY}.get(self.limit, 1.0)
        value = self._value(self.statistic, "c", 3 * (1 - p), min(1 - p, 1))
        if self.limit == "slack":
            value = min(value + 1, 0.995) if self.statistic == "chance" else value + 1
        elif self.limit == "impossible":
            rate = self.statistic == "chance" or self.noise == "0/1"
            value = value / 2 if rate and value else value - 0.3
        return round(value if self.sign > 0 else 1 - value, 6)

    @property
    def tolerance(self):
        small = self.statistic == "chance" or self.noise == "0/1"
        return (0.02 if small else 0.2) * (self.form == "tolerance")

    @property
    def _limit(self):
        left, bound = f"{self._text('c')} {'<=' if self.sign > 0 else '>='}", self.bound
        if self.form == "at_start":
            bound = f"at_start({self._text('c')}) + {bound - self.truth(self._start, 'c')}"
        if self.form == "tolerance":
            return {"name": "limit", "require": f"{left} {bound}", "tolerance": self.tolerance}
        return f"{left} {bound}"

    @property
    def _start(self):
        return self._at(0.95 if self.start == "feasible" else 0.1)

    @property
    def first_element(self):
        return "c[1]" if self.form == "vector" else "c"

    @property
    def _more_runs(self):
        """How many times the runs of a mean its statistic gets."""
        return 1 if self.statistic in ("mean", "chance") else 2 if self.statistic in FORMULAS else 4

    def excess(self, design):
        """By how much the design truly breaks the limit."""
        return -1.0 if self.limit == "none" else self.sign * (self.truth(design, "c") - self.bound)

    @property
    def price(self):
        """Of the limit in a continuous space; None where the best objective has no slope in it."""
        if self.limit == "slack":
            return 0.0
        stepped = self.statistic == "quantile" and self.noise in ("0/1", "counts")
        if self.limit != "binding" or self.form == "vector" or stepped:
            return None
        ends = [{"a": BOUNDARY + h, "b": 0.5} for h in (-0.01, 0.01)]
        rise, run = (np.diff([self.truth(end, name) for end in ends])[0] for name in "yc")
        return rise / run if abs(run) > 1e-6 else None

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
        value = self._value(self.statistic, "y", *levels) - 0.005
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
        n = TRY_RUNS * self._more_runs
        own, rival = map(problem.space.naming.encode, (self._at(rng.random()), incumbent))
        designs = list(dict.fromkeys([*beside_any(problem, rival), own]))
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
        runs *= self._more_runs
        job = self._space | {
            "objective": {self.sense: self._text("y")},
            "start": self._start,
            "budget": {"replications": runs // (2 if self.trouble == "extend" else 1)},
            "solver": self.solver,
            "seed": self.seed,
        }
        if self.trouble == "no confirmation":
            job["budget"]["confirmation"] = 0
        if self.limit != "none":
            job["constraints"] = [self._limit]
        if self.inputs == "uncertain":
            job["uncertain"] = [{"name": "shock", "distribution": "normal", "mean": 0, "sd": 1}]
        if self.goal == "indifference":
            job["indifference"] = 0.05 if self.statistic == "chance" or self.noise == "0/1" else 0.4
        if self.goal == "target":
            job["budget"]["target"] = self.target
        if self.goal == "front":
            job["objective"] = [job["objective"], {self.sense: f"mean({self.first_element})"}]
        return job

    def run(self):
        """The answer and the incumbents, as a client sees them; the runs before each output
        first showed a rare event; and the engine.
        """
        data = None if self.earlier == "none" else self._earlier_runs()
        engine = Engine(Problem(read_spec(self.job | {"data": data})))
        total, first = engine.controls.replications, dict.fromkeys("yc", math.inf)
        while True:
            while (round_ := engine.next_round()) is not None:
                results = simulate(engine.problem, round_, self.model)
                for name, runs in results.outputs.items():
                    if self.noise != "rare" or (np.abs(runs) > noises.EVENT_COST / 10).any():
                        first[name] = min(first.get(name, math.inf), round_.first - 1)
                engine.tell(results)
                engine.controls.stop = self.trouble == "stop" and round_.first - 1 > total / 3
            if self.trouble != "extend" or engine.controls.extensions:
                break
            engine.controls.replications, engine.controls.extensions = 2 * total, 1
        assert_untroubled(engine.result)
        shown = [event.model_dump() for kind, event in engine.events if kind == "incumbent"]
        return engine.result.model_dump(), shown, first, engine
