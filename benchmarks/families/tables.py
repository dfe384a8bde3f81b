"""The benchmark's tables, written into its page."""

from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.families import best
from benchmarks.families.contenders import PEERS, RELEASED
from benchmarks.families.judging import gap_left
from benchmarks.families.records import Record
from benchmarks.families.tasks import DRAWN, FAMILIES, Task
from benchmarks.selection.records import markdown, place

PAGE = Path(__file__).parents[2] / "docs" / "benchmarks" / "families.md"
TASKS = {task.name: task for tasks in FAMILIES.values() for task in tasks}


@cache
def _instance(task: Task, repeat: int):
    instance = task.instance(repeat)
    instance.truth = cache(instance.truth)
    return instance


def _note_the_best(records: list[Record]) -> None:
    found = defaultdict(list)
    for record in records:
        if (task := TASKS[record["task"]]).make not in DRAWN:
            goals = len(_instance(task, 0).problem.objectives)
            found[task.model] += [
                v[:goals] for v in record["values"] if max(v[goals:], default=0) <= 0
            ]
    best.note(list(found.items()))


def publish(records: list[Record]) -> None:
    _note_the_best(records)
    gaps, thinking, broken = defaultdict(list), defaultdict(list), defaultdict(list)
    for record in records:
        task, values = TASKS[record["task"]], np.array(record["values"])
        instance = _instance(task, record["repeat"] * (task.make in DRAWN))
        gaps[record["by"], task].append(100 * gap_left(task, instance, values))
        thinking[record["by"], task].append(1000 * record["thinking"] / task.budget)
        if task in FAMILIES["constraints"]:
            broken[record["by"]].append(values[0, 1:].max() > 0)

    def mean(table: dict, name: str, tasks: list[Task], digits: int = 1) -> str:
        if not all(cells := [table.get((name, task)) for task in tasks]):
            return "–"
        return f"{np.mean([np.mean(cell) for cell in cells]):.{digits}f}"

    def with_error(name: str, tasks: list[Task]) -> str:
        error = np.sqrt(sum(stats.sem(gaps[name, task]) ** 2 for task in tasks)) / len(tasks)
        return f"{mean(gaps, name, tasks)} ± {2 * error:.1f}"

    overall, peers, costs, behind = [], [], [], []
    for family, tasks in FAMILIES.items():
        rivals = {t: min((np.mean(gaps[p, t]), p) for p in PEERS if (p, t) in gaps) for t in tasks}
        lost = [task for task in tasks if np.mean(gaps["auto", task]) > rivals[task][0] + 0.05]
        of_rivals = f"{np.mean([gap for gap, _ in rivals.values()]):.1f}"
        ours = with_error("auto", tasks), mean(gaps, "auto, confirmed", tasks)
        overall.append(
            [family, len(tasks), *ours, with_error(RELEASED, tasks), of_rivals, len(lost)]
        )
        peers.append([family, *(mean(gaps, peer, tasks) for peer in PEERS)])
        times = [mean(thinking, name, tasks, 2) for name in ("auto", RELEASED)]
        half = mean(gaps, "auto, half the runs", tasks)
        costs.append([family, *times, f"{float(times[0]) / float(times[1]):.1f}", half])
        for task in lost:
            gap, peer = rivals[task]
            chance = stats.mannwhitneyu(gaps["auto", task], gaps[peer, task], alternative="greater")
            behind.append(
                [
                    task.name,
                    mean(gaps, "auto", [task]),
                    f"{gap:.1f}, {peer}",
                    f"{chance.pvalue:.2f}",
                ]
            )
    shares = [f"{np.mean(answers):.0%}" for answers in broken.values()]
    tables = {
        "overall": (
            [
                "Family",
                "Problems",
                "`auto`",
                "With confirmation",
                RELEASED,
                "Best peer of each problem",
                "Problems behind a peer",
            ],
            overall,
        ),
        "peers": (["Family", *PEERS], peers),
        "behind": (["Problem", "`auto`", "Best peer", "p"], behind),
        "infeasible": (list(broken), [shares]),
        "thinking": (
            ["Family", "`auto`, ms", f"{RELEASED}, ms", "Ratio", "Gap on half the runs"],
            costs,
        ),
    }
    place(PAGE, {name: markdown(*table) for name, table in tables.items()})
