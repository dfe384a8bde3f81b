"""Optuna's importances, from a trial for each design with its estimate."""

import warnings

import optuna

# None is its default. fANOVA needs scikit-learn.
EVALUATORS = (None, "FanovaImportanceEvaluator")


def study_of(job, designs):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {
        v["name"]: optuna.distributions.FloatDistribution(v["low"], v["high"])
        for v in job["variables"]
    }
    study = optuna.create_study()
    study.add_trials(
        [optuna.create_trial(params=dict(d), distributions=space, value=y) for d, y in designs]
    )
    return study


def importances(study, evaluator):
    with warnings.catch_warnings(action="ignore"):
        chosen = evaluator and getattr(optuna.importance, evaluator)(seed=0)
        return optuna.importance.get_param_importances(study, evaluator=chosen)
