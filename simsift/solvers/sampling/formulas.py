"""Pseudo-values for a function of statistics, so that a solver can treat it as a mean."""

from collections.abc import Sequence

import numpy as np

from simsift.problem.box import Design, Floats
from simsift.problem.expression import Columns
from simsift.problem.problem import Problem
from simsift.problem.results import MAX_MAGNITUDE
from simsift.stats import functions

# With fewer runs, a limit on a ratio is linearised about the job's usual denominator.
OWN_DENOMINATOR = 16
# At a flat optimum an estimate's error is a chi-square, whose median is this share of its mean. A
# search follows the better values, so with the whole mean taken off it would favour noisy designs.
MEDIAN_SHARE = 0.455


def with_pseudo_values(
    problem: Problem, design: Design, table: Floats, bounds: Floats, scales: Sequence[float]
) -> Floats:
    """One design's table, with each formula's column made from this sample of its parts."""
    table = table.copy()
    for j, measure in enumerate(problem.measures if len(table) else ()):
        if measure.formula:
            place = j - len(problem.objectives)
            bound = bounds[place] if place >= 0 else None
            table[:, j] = pseudo_values(
                problem, j, design, table, bound, scales[j] if scales else 0
            )
    return table


def variables_of(problem: Problem, j: int, design: Design) -> Columns:
    formula = problem.measures[j].formula
    names = formula.variables if formula else []
    return problem.space.naming.columns(np.array([design]), names) if names else {}


def _parts(problem: Problem, j: int, table: Floats) -> Floats:
    columns = problem.raw_columns[j]
    return np.column_stack(
        [problem.columns[c].statistic.pseudo_values(table[:, c]) for c in columns]
    )


def estimate(problem: Problem, j: int, design: Design, table: Floats) -> float:
    """The j-th measure of these runs, in the user's units. It may not be finite."""
    formula, means = problem.measures[j].formula, _parts(problem, j, table).mean(axis=0)
    if formula is None:
        return float(means[0])
    return float(formula.function(variables_of(problem, j, design))(means[:, None])[0])


def pseudo_values(
    problem: Problem, j: int, design: Design, table: Floats, bound: float | None, scale: float
) -> Floats:
    """`bound` is a constraint's, and `scale` its usual denominator if it limits a ratio."""
    measure, parts = problem.measures[j], _parts(problem, j, table)
    assert measure.formula is not None
    function, ratio = (
        measure.formula.function(variables_of(problem, j, design)),
        measure.formula.ratio,
    )
    if bound is not None and ratio and len(parts) < OWN_DENOMINATOR:
        limit = bound + measure.sign * measure.tolerance / 2
        found = _linearised(function, parts, ratio, limit, scale or 1.0)
    else:
        corrected = MEDIAN_SHARE if bound is None else 1.0
        found = functions.pseudo_values(function, parts, measure.formula.smooth, corrected)
    return measure.sign * functions.unknown(len(parts)) if found is None else found


def _linearised(
    function: functions.Function, parts: Floats, ratio: tuple[int, int], limit: float, scale: float
) -> Floats | None:
    """a / b is within c where the mean of a - c b is within 0. A run's own a / b is biased."""
    above, below = parts[:, ratio[0]], parts[:, ratio[1]]
    if below.any() and (below * scale <= 0).all():
        scale = -scale
    at_none, at_one = function(np.array([[0.0, 1.0], [1.0, 1.0]])[list(ratio)])
    with np.errstate(all="ignore"):
        found = limit + ((at_none - limit) * below + (at_one - at_none) * above) / scale
    return np.asarray(found) if (np.abs(found) < MAX_MAGNITUDE).all() else None


def usual_denominators(problem: Problem, table: Floats) -> tuple[float, ...]:
    """For each measure, from some successful runs of any designs; 0 unless it is a ratio."""
    ratios = [measure.formula.ratio if measure.formula else None for measure in problem.measures]
    if not any(ratios):
        return ()
    below = [
        table[:, own[ratio[1]]] if ratio else np.zeros(1)
        for ratio, own in zip(ratios, problem.raw_columns, strict=True)
    ]
    return tuple(float(np.copysign(np.abs(x).mean(), x.sum())) for x in below)
