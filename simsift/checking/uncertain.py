"""Which uncertain inputs leave the outputs exactly as they were."""

from collections.abc import Sequence

import numpy as np

from simsift.checking.moves import distant
from simsift.checking.report import Figures, Finding, finding
from simsift.checking.trials import Trial, Trials
from simsift.checking.variables import MOST_VARIABLES, how_to_pass
from simsift.problem.errors import listing

# Enough to show both values of all but a rare scenario.
DRAWS = 200


def find_unread(trials: Trials, good: Sequence[Trial], repeats: bool) -> Finding | None:
    """None where the job has none, but for those that its own formulas read."""
    problem = trials.problem
    read = {problem.run_inputs.columns[name][0].name for name in problem.drawn}
    names = [item.name for item in problem.run_inputs.uncertain if item.name not in read]
    if not names:
        return None
    if not repeats:
        text = "Noise hides whether each uncertain input changes the outputs."
        return finding("uncertain", "unknown", text, "Make the same seed repeat, and check again.")
    bases = [good[0], Trial(distant(problem, good[0].design, trials.rng), good[-1].replication)]
    verdicts = {name: _acts(trials, name, bases) for name in names[:MOST_VARIABLES]}
    active, idle = ([n for n in verdicts if verdicts[n] is v] for v in (True, False))
    untested = [name for name in names if name not in active + idle]
    figures: Figures = {"active": active, "idle": idle, "untested": untested}
    rest = f" {listing(untested)} went untried." * bool(untested)
    if idle:
        text = f"Other draws of {listing(idle)} changed no output that the job uses.{rest}"
        remedy = f"{how_to_pass(trials, idle)} Until then, the answer takes no account of them."
        return finding("uncertain", "warning", text, remedy, **figures)
    subject = "Each uncertain input that was tried" if rest else "Every uncertain input"
    return finding("uncertain", "ok", f"{subject} changes the outputs.{rest}", **figures)


def _acts(trials: Trials, name: str, bases: Sequence[Trial]) -> bool | None:
    """Its least and its greatest draw, with all else as it was. None if all draws are alike."""
    seeds = [trials.seed(Trial(bases[0].design, replication)) for replication in range(DRAWS)]
    inputs = trials.problem.run_inputs
    (item,) = (item for item in inputs.uncertain if item.name == name)
    draws = item.drawn(np.array(seeds)).reshape(DRAWS, -1).tolist()
    ends = [draws.index(end(draws)) for end in (min, max)]
    if ends[0] == ends[1]:
        return None
    for base in bases:
        low, high = (base._replace(borrowed=((name, end),)) for end in ends)
        trials.good([low, high])
        if not trials.alike(low, high):
            return True
    return False
