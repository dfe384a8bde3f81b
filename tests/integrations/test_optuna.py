import importlib
import math
import pickle
import random
import sys
from collections import Counter

import numpy as np
import optuna
import pytest

import simsift
from simsift.integrations.optuna import SimsiftSampler

optuna.logging.set_verbosity(optuna.logging.ERROR)


def study_of(*directions, storage=None, **options):
    sampler = SimsiftSampler(seed=1, **options)
    return optuna.create_study(
        sampler=sampler, directions=directions or ["minimize"], storage=storage
    )


def bowl(trial):
    x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)
    return (x - 1) ** 2 + (y + 2) ** 2 + random.Random(trial.number).gauss(0, 0.2)


def near_the_optimum(params, within=0.4):
    return math.dist((params["x"], params["y"]), (1, -2)) < within


def test_a_study_finds_the_optimum_of_every_kind_of_parameter():
    def objective(trial):
        rate = trial.suggest_float("rate", 1e-4, 1, log=True)
        loss = (math.log10(rate) + 2) ** 2 + (
            trial.suggest_int("value", 0, 20, step=2) - 6
        ) ** 2 / 9
        loss += 3 * (trial.suggest_categorical("rule", [None, "a", 1, True, 2.5]) != "a")
        loss += (trial.suggest_float("share", 0, 0.9, step=0.1) - 0.3) ** 2 * 9
        return -loss * trial.suggest_int("fixed", 1, 1)

    study = study_of("maximize")
    study.optimize(objective, n_trials=100)
    assert study.best_value > -0.15 and study.best_params["rule"] == "a"


def test_a_known_length_ends_with_a_fresh_estimate_and_a_seed_repeats_the_study():
    first, second = (study_of(n_trials=60) for _ in range(2))
    with pytest.raises(simsift.SimsiftError, match="no answer yet"):
        first.sampler.result()
    first.optimize(bowl, n_trials=60), second.optimize(bowl, n_trials=20)
    result = first.sampler.result()
    assert near_the_optimum(result.design) and result.estimate.fresh
    assert [t.params for t in first.trials[:20]] == [t.params for t in second.trials]
    assert second.sampler.result().design.keys() == {"x", "y"}


def test_a_study_goes_on_from_the_trials_in_its_storage_and_from_a_pickle(tmp_path):
    storage = optuna.storages.InMemoryStorage()
    earlier = optuna.create_study(storage=storage, sampler=optuna.samplers.RandomSampler(1))
    earlier.optimize(bowl, n_trials=100)
    study = optuna.load_study(study_name=None, storage=storage, sampler=SimsiftSampler(seed=1))
    study.optimize(bowl, n_trials=10)
    study = pickle.loads(pickle.dumps(study))
    study.optimize(bowl, n_trials=20)
    assert any(near_the_optimum(trial.params) for trial in study.trials[100:110])
    assert near_the_optimum(study.sampler.result().design, 0.6)


def test_failed_pruned_enqueued_and_conditional_trials_do_not_derail_it():
    def objective(trial):
        value = bowl(trial)
        if trial.params["x"] < -3:
            raise ArithmeticError
        if trial.params["y"] > 3:
            raise optuna.TrialPruned
        if trial.params["x"] > 0:
            trial.suggest_float("extra", 0, 1)
        return math.inf if trial.params["x"] > 4 else value

    study = study_of()
    for _ in range(4):
        study.enqueue_trial({"x": 3.0})
        study.optimize(objective, n_trials=25, catch=[ArithmeticError])
    assert [study.trials[i].params["x"] for i in (0, 25, 50, 75)] == [3] * 4
    assert near_the_optimum(study.sampler.result().design)


def test_trials_in_batches_and_in_threads_are_steered_too():
    study = study_of()
    for _ in range(12):
        values = {trial: bowl(trial) for trial in [study.ask() for _ in range(6)]}
        for trial, value in reversed(values.items()):
            study.tell(trial, value)
    assert near_the_optimum(study.sampler.result().design)
    study.optimize(bowl, n_trials=12, n_jobs=3)
    assert {trial.state for trial in study.trials} == {optuna.trial.TrialState.COMPLETE}


def test_several_objectives_give_a_front():
    study = study_of("minimize", "maximize")

    def objective(trial):
        x, waste = trial.suggest_float("x", 0, 1), trial.suggest_float("waste", 0, 9)
        return x + waste, x**0.5 - waste

    study.optimize(objective, n_trials=50)
    clean = [trial.params["x"] for trial in study.best_trials if trial.params["waste"] < 0.1]
    assert len(clean) >= 5 and np.ptp(clean) > 0.5


@pytest.mark.parametrize("by_function", [True, False])
def test_a_constraint_keeps_the_answer_feasible(by_function):
    def objective(trial):
        value = bowl(trial)
        if not by_function:
            trial.set_constraint("left", trial.params["x"] + 1)
        return value

    study = study_of(constraints_func=(lambda t: [t.params["x"] + 1]) if by_function else None)
    study.optimize(objective, n_trials=50)
    assert -1.5 < study.sampler.result().design["x"] <= -1 and study.best_params["x"] <= -1


def test_trials_that_are_compared_can_share_their_seeds():
    study, seeds = study_of(common_random_numbers=True), Counter()

    def objective(trial):
        seeds[seed := study.sampler.seed_of(trial)] += 1
        return trial.suggest_int("tills", 1, 4) + random.Random(seed).gauss(0, 9)

    study.optimize(objective, n_trials=30)
    assert max(seeds.values()) == 4 and study.sampler.result().design == {"tills": 1}


def test_without_optuna_the_import_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna.distributions", None)
    monkeypatch.delitem(sys.modules, "simsift.integrations.optuna")
    with pytest.raises(ImportError, match="pip install optuna"):
        importlib.import_module("simsift.integrations.optuna")
