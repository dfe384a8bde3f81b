"""The incumbent over replications, with its confidence band."""

from collections.abc import Sequence
from statistics import median

from simsift.app.dashboard.facts import Facts, Item
from simsift.app.dashboard.markup import Html, card
from simsift.app.dashboard.plot import Plot, Point, legend
from simsift.app.dashboard.scales import Scale, without_outliers
from simsift.app.dashboard.wording import count, estimate_text, percent

SERIES = ("first", "second")
# Most of a search's gains come early. Over this ratio of runs, a linear axis would hide them.
LOG_RATIO = 200


def history(facts: Facts) -> Html | None:
    if len(facts.goals) > 1 or not (figure := history_figure([facts])):
        return None
    confirmed = (facts.result.get("estimate") or {}).get("fresh")
    keys = legend(
        ("line first", "best so far"),
        ("area first", f"{percent(facts.spec['confidence'])} interval"),
        ("best", "confirmed on fresh runs" if confirmed else "latest"),
    )
    return card("history", "How the search went", figure, keys)


def history_figure(jobs: Sequence[Facts]) -> Html | None:
    """One or two jobs with the same objective, on the same axes."""
    traces = [[i for i in facts.incumbents if i["estimate"]] for facts in jobs]
    if not (steps := [step for trace in traces for step in trace]):
        return None
    goal = jobs[0].goals[0]
    ends = [max(facts.job["progress"]["replications"], 1) for facts in jobs]
    runs = [max(step["replications"], 1) for step in steps] + ends
    log = max(runs) >= LOG_RATIO * min(runs)
    x = Scale.over(runs if log else [0, *runs], log=log, whole=True, margin=0)
    values = _in_view([step["estimate"]["value"] for step in steps], goal.sign)
    lasts = [trace[-1]["estimate"] for trace in traces if trace]
    values += [e[end] for e in lasts for end in ("low", "value", "high") if e[end] is not None]
    values += _typical_band(steps)
    plot, said = Plot(x, Scale.over(values, margin=0.12)), []
    for facts, trace, end, series in zip(jobs, traces, ends, SERIES, strict=False):
        if trace:
            _draw(plot, trace, end, series)
            last = trace[-1]["estimate"]
            said.append(f"{estimate_text(last)} after {count(end, 'run')}")
            point = (min(max(end, x.low), x.high), last["value"])
            plot.marker(point, series if len(jobs) > 1 else "best", f"{facts.title}: {said[-1]}")
    meaning = f"The best estimate of {goal.label} over the runs. It reaches {' and '.join(said)}."
    return plot.figure("runs", f"{goal.label} ({goal.direction})", meaning)


def _in_view(values: list[float], sign: int) -> list[float]:
    """A start far worse than all that followed is left above the frame."""
    return without_outliers(list(set(values)), sign)


def _typical_band(steps: Sequence[Item]) -> list[float]:
    """So that the band has edges in the frame, though not the widest ones from a few runs."""
    bands = [(step["estimate"]["low"], step["estimate"]["high"]) for step in steps]
    known = [band for band in bands if None not in band]
    return [median(ends) for ends in zip(*known, strict=True)]


def _draw(plot: Plot, trace: Sequence[Item], end: int, series: str) -> None:
    starts = [step["replications"] for step in trace]
    stops = [*starts[1:], max(end, starts[-1])]

    def stairs(field: str) -> list[Point]:
        """An open end reaches the edge of the frame."""
        edge = plot.y.low if field == "low" else plot.y.high
        levels = [edge if (v := step["estimate"][field]) is None else v for step in trace]
        return [(x, y) for *xs, y in zip(starts, stops, levels, strict=True) for x in xs]

    plot.area(stairs("low") + stairs("high")[::-1], series)
    plot.line(stairs("value"), series)
