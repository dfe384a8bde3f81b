"""Which variables leave the outputs exactly as they were."""

from collections.abc import Iterator, Sequence

from simsift.checking.moves import changed, distant, varied
from simsift.checking.report import Figures, Finding, Status, finding
from simsift.checking.trials import Trial, Trials
from simsift.problem.errors import listing
from simsift.simulators.command import CommandSimulator
from simsift.stats.precision import counted

MOST_VARIABLES = 30
Comparison = tuple[Trial, Trial]


def find_idle(trials: Trials, good: Sequence[Trial], repeats: bool) -> Finding:
    problem, base = trials.problem, good[0].design
    if not repeats:
        return finding(
            "variables",
            "unknown",
            "Noise hides whether each variable changes the outputs, since runs do not repeat.",
            "Make the same seed repeat, and check again.",
        )
    names = [name for name in problem.space.naming.names if not _formulas_only(trials, name)]
    # What reaches a program by standard input alone is the likeliest to be lost.
    tried = sorted(names, key=lambda name: name not in _unmarked(trials, names))[:MOST_VARIABLES]
    far = distant(problem, base, trials.rng)
    movable = [name for name in tried if varied(problem, base, name) or varied(problem, far, name)]
    verdicts = {name: _acts(trials, name, _from(trials, name, good[0])) for name in movable}
    others = [Trial(far, good[-1].replication), *_extremes(trials)]
    for name in (name for name in movable if verdicts[name] is False):
        verdicts[name] = _acts(trials, name, _second_chances(trials, name, good, others))
    active, idle, joint = ([n for n in verdicts if verdicts[n] is v] for v in (True, False, None))
    figures: Figures = {
        "active": active,
        "idle": idle,
        "untested": [n for n in names if n not in active + idle],
    }
    rest = f" {listing(joint)} could be changed only together with others." * bool(joint)
    if len(names) > len(tried):
        rest += f" {counted(len(names) - len(tried), 'more variable')} went untried."
    if idle:
        text = f"Changing {listing(idle)} changed no output that the job uses.{rest}"
        none_act = len(idle) == len(movable) and not set(idle) & set(problem.inputs)
        status: Status = "problem" if none_act and not trials.has_ties(good) else "warning"
        return finding("variables", status, text, _remedy(trials, idle), **figures)
    if joint and not active:
        text = "The variables change the outputs, but none could be changed alone."
        return finding("variables", "ok", text, **figures)
    if not active:
        return finding("variables", "ok", "No variable has a second value to try.", **figures)
    subject = f"Each of {listing(active)}" if rest else "Every variable"
    return finding("variables", "ok", f"{subject} changes the outputs.{rest}", **figures)


def _acts(trials: Trials, name: str, comparisons: Iterator[Comparison]) -> bool | None:
    """None if the outputs changed only where other variables had to change too."""
    for before, after in comparisons:
        trials.good([before, after])
        if not trials.alike(before, after):
            return changed(trials.problem, before.design, after.design) == [name] or None
    return False


def _from(trials: Trials, name: str, before: Trial) -> Iterator[Comparison]:
    for design in varied(trials.problem, before.design, name):
        yield before, Trial(design, before.replication)


def _second_chances(
    trials: Trials, name: str, good: Sequence[Trial], others: Sequence[Trial]
) -> Iterator[Comparison]:
    """A variable may matter only beside others' values, or only on some seeds."""
    for before in [*others, *(good[1:] if trials.has_ties(good) else ())]:
        yield from _from(trials, name, before)


def _extremes(trials: Trials) -> list[Trial]:
    """The runs with the least and the most of the first output: a queue's rule needs a queue."""
    name = trials.problem.outputs[0]
    values = {t: found.outputs[name] for t, found in trials.outcomes.items() if found.error is None}
    return [end(values, key=values.__getitem__) for end in (max, min)]


def _formulas_only(trials: Trials, name: str) -> bool:
    simulator = trials.simulator
    declared = isinstance(simulator, CommandSimulator) and name in simulator.unmarked
    return declared and name in trials.problem.inputs


def _unmarked(trials: Trials, names: Sequence[str]) -> list[str]:
    simulator = trials.simulator
    return [
        n for n in names if isinstance(simulator, CommandSimulator) and n not in simulator.marked
    ]


def _remedy(trials: Trials, idle: list[str]) -> str:
    if lost := _unmarked(trials, idle):
        remedy = (
            f"The program gets {listing(lost)} only on standard input. Write {{{lost[0]}}} in the "
            f"command, or {{{{{lost[0]}}}}} in a template."
        )
    else:
        remedy = "See that the model reads each under this name, and does not set it itself."
    if formulas := [name for name in idle if name in trials.problem.inputs]:
        return (
            f"{remedy} If {listing(formulas)} should act only in the job's formulas, all is well."
        )
    return f"{remedy} Take a variable that does not matter out of the job."
