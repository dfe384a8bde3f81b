"""Running a round on a model that takes all of a design's seeds at once."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from simsift.engine.rounds import Results, Round, fill
from simsift.models.function import LONE_OUTPUT
from simsift.problem.box import Floats
from simsift.problem.errors import listing, quote
from simsift.problem.problem import Problem
from simsift.problem.results import MAX_MAGNITUDE, failure_text
from simsift.problem.returned import as_columns, describe_error


class Batch(Protocol):
    @property
    def outputs(self) -> Mapping[str, Floats]: ...

    @property
    def gradients(self) -> Mapping[tuple[str, str], Floats]: ...


Simulate = Callable[[dict[str, Any], Any], Batch]


def simulate_round(simulate: Simulate, problem: Problem, round_: Round) -> Results:
    """A result for every run. Nothing is retried: a design and a seed decide the outcome."""
    results, size = Results({}), len(round_)
    for design, rows in round_.groups():
        try:
            batch = simulate(problem.space.named(design), round_.seeds[rows])
            outputs, count = needed_outputs(batch.outputs, problem.outputs), rows.stop - rows.start
            fill(results.outputs, as_columns(outputs, count, problem.outputs), rows, size)
            fill(results.gradients, as_columns(batch.gradients, count), rows, size)
        except (Exception, SystemExit) as error:
            reason = failure_text(describe_error(error))
            results.errors.update(dict.fromkeys(range(rows.start, rows.stop), reason))
    for column in (*results.outputs.values(), *results.gradients.values()):
        column[~(np.abs(column) < MAX_MAGNITUDE)] = np.nan
    for name in problem.outputs:
        if name in results.outputs and (missing := np.isnan(results.outputs[name])).any():
            for i in missing.nonzero()[0].tolist():
                results.errors.setdefault(i, f"The output {quote(name)} is not a finite number.")
    return results


def needed_outputs(outputs: Mapping[str, Floats], needed: list[str]) -> Mapping[str, Floats]:
    if len(needed) == 1 and outputs.keys() == {LONE_OUTPUT}:
        return {needed[0]: outputs[LONE_OUTPUT]}
    if missing := [name for name in needed if name not in outputs]:
        raise ValueError(f"The model gave no output {listing(missing)}, only {listing(outputs)}.")
    return outputs
