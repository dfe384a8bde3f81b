"""The optimisers. Each takes an instance, a budget and a repeat, and gives its answer's designs."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.families.instance import Floats, Instance, undominated
from simsift.engine.engine import Engine
from simsift.problem.problem import Problem, read_spec

Contender = Callable[[Instance, int, int], list[tuple]]
# The most trials that a peer gets, which bounds its thinking time. The rest go to replications.
TPE_TRIALS, GP_TRIALS = 300, 40
PENALTY = 10.0
RELEASED, FEWER_REPEATS = "auto 0.1.0", 3


def job_of(instance: Instance, budget: int, repeat: int, **fields: Any) -> Problem:
    limits = {"replications": budget, "confirmation": fields.pop("confirmation", 0)}
    return Problem(read_spec(instance.job | {"budget": limits, "seed": repeat} | fields))


def answer_of(engine: Engine) -> list[tuple]:
    result, encode = engine.result, engine.problem.space.naming.encode
    designs = [member.design for member in result.pareto] if result.pareto else [result.design]
    return [encode(design) for design in designs if design]


def ours(instance: Instance, budget: int, repeat: int, **fields: Any) -> list[tuple]:
    engine = Engine(job_of(instance, budget, repeat, **fields))
    while (round_ := engine.next_round()) is not None:
        points = np.repeat(np.array(round_.designs), round_.counts, axis=0)
        engine.tell(instance.results(points, round_.seeds))
    if troubles := [text for text in engine.result.warnings if "numerical trouble" in text]:
        raise ArithmeticError(troubles[0])
    return answer_of(engine)


class Trials:
    """What a peer sees: means of a few runs. Each generation, or a whole study, shares seeds."""

    def __init__(self, instance: Instance, repeat: int, replications: int) -> None:
        self.instance, self.space = instance, instance.problem.space
        self.seeds = 10**6 * (repeat + 1) + np.arange(replications)
        self.goals = len(instance.problem.objectives)
        self.designs: list[tuple] = []
        self.means: list[Floats] = []

    def run(self, units: Floats) -> Floats:
        """A peer's point is repaired for it; an order is read from sort keys."""
        self.designs += self.space.project(self.space.box.spread(np.clip(units, 0, 1)))
        self.means.append(np.nan_to_num(self.instance.mean(self.designs[-1], self.seeds), nan=1e9))
        return self.means[-1]

    def best(self) -> list[tuple]:
        means = np.array(self.means)
        excess = np.maximum(means[:, self.goals :], 0).sum(axis=1)
        rows = np.flatnonzero(excess == excess.min())
        return [self.designs[i] for i in rows[undominated(means[rows, : self.goals])]]


def optuna_sampler(name: str, instance: Instance, budget: int, repeat: int) -> list[tuple]:
    import optuna

    optuna.logging.set_verbosity(logging.ERROR)
    box, limited = instance.problem.space.box, bool(instance.problem.constraints)
    most = GP_TRIALS if name == "GPSampler" else TPE_TRIALS // (1 + box.dimension // 30)
    each = max(-(-budget // most), 2 + 2 * limited)
    trials = Trials(instance, repeat, each)
    excess = (lambda trial: trial.user_attrs["excess"]) if limited else None
    sampler = getattr(optuna.samplers, name)(seed=repeat, constraints_func=excess)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * trials.goals)
    start = box.to_unit(instance.problem.start)
    start[box.labels] = np.array(instance.problem.start)[box.labels]
    study.enqueue_trial({str(i): int(x) if i in box.labels else x for i, x in enumerate(start)})
    for _ in range(budget // each):
        trial = study.ask()
        units = [
            (trial.suggest_categorical(str(i), range(int(box.levels[i]))) + 0.5) / box.levels[i]
            if i in box.labels
            else trial.suggest_float(str(i), 0, 1)
            for i in range(box.dimension)
        ]
        means = trials.run(np.array(units))
        trial.set_user_attr("excess", means[trials.goals :].tolist())
        study.tell(trial, means[: trials.goals].tolist())
    return trials.best()


def pycma(large: bool, instance: Instance, budget: int, repeat: int) -> list[tuple]:
    """New seeds each generation, and the distribution's mean as the answer.

    The usual population gets as many replications as leave it about 30 + 3d generations. The
    large one gets the designs instead, and starts wide.
    """
    import cma

    problem, box = instance.problem, instance.problem.space.box
    size = max(box.dimension, 2)  # pycma needs two variables.
    usual, runs = 4 + int(3 * np.log(size)), budget // (30 + 3 * size)
    each = max(1 if large else runs // usual, 1 + 3 * bool(problem.constraints))
    trials = Trials(instance, repeat, each)
    options = {"bounds": [0, 1], "seed": repeat + 1, "verbose": -9}
    options["popsize"] = max(runs // each, 2 * usual) if large else usual
    start = np.resize(box.to_unit(problem.start), size)
    strategy = cma.CMAEvolutionStrategy(start, 0.3 if large else 0.2, options)
    for _ in range(budget // (each * strategy.popsize)):
        points = strategy.ask()
        means = np.array([trials.run(point[: box.dimension]) for point in points])
        excess = np.maximum(means[:, 1:], 0) / (means[:, 1:].std(axis=0) + 1e-9)
        strategy.tell(points, (means[:, 0] + PENALTY * means[:, 0].std() * excess.sum(1)).tolist())
        trials.seeds = trials.seeds + each
    trials.run(strategy.result.xfavorite[: box.dimension])
    return trials.designs[-1:]


PEERS: dict[str, Contender] = {
    "Optuna TPE": partial(optuna_sampler, "TPESampler"),
    "Optuna GP": partial(optuna_sampler, "GPSampler"),
    "Optuna NSGA-II": partial(optuna_sampler, "NSGAIISampler"),
    "pycma": partial(pycma, False),
    "pycma, large": partial(pycma, True),
}
OURS: dict[str, Contender] = {
    "auto": ours,
    "auto, confirmed": partial(ours, confirmation=0.1),
    "auto, half the runs": lambda instance, budget, repeat: ours(instance, budget // 2, repeat),
}


def takes(contender: str, family: str, repeat: int) -> bool:
    if contender.startswith("auto") and contender != "auto" and repeat >= FEWER_REPEATS:
        return False
    if contender == "auto, confirmed":
        return family in ("few runs", "constraints", "fronts")
    if contender == "auto, half the runs":
        return family in ("constraints", "mixed and orders", "many optima", "fronts")
    if contender == "Optuna GP":
        return family in ("few runs", "constraints", "mixed and orders", "fronts")
    if contender == "Optuna NSGA-II" or contender.startswith("pycma"):
        return (family == "fronts") == (contender == "Optuna NSGA-II")
    return True
