"""The cache of answers' true values: a JSON line for each contender, task and repeat."""

import json
import time
from pathlib import Path
from typing import Any

from numpy.linalg import LinAlgError

from benchmarks.families.contenders import Contender
from benchmarks.families.judging import true_values
from benchmarks.families.tasks import Task

Record = dict[str, Any]


def measure(name: str, contender: Contender, task: Task, repeat: int) -> Record:
    instance, simulating = task.instance(repeat), 0.0
    simulate = instance.simulate

    def timed(*arguments: Any) -> Any:
        nonlocal simulating
        began = time.process_time()
        outputs = simulate(*arguments)
        simulating += time.process_time() - began
        return outputs

    instance.simulate, began = timed, time.process_time()
    try:
        designs = contender(instance, task.budget, repeat)
    except LinAlgError:
        if not name.endswith("0.1.0"):
            raise
        designs = []  # The first release fails on some of the widest boxes.
    thinking = round(time.process_time() - began - simulating, 3)
    values = [[float(f"{x:.6g}") for x in row] for row in true_values(instance, designs)]
    return {"by": name, "task": task.name, "repeat": repeat, "thinking": thinking, "values": values}


def load(path: Path) -> list[Record]:
    return list(map(json.loads, path.read_text().splitlines())) if path.exists() else []


def append(path: Path, record: Record) -> None:
    with path.open("a") as file:
        file.write(json.dumps(record, separators=(",", ":")) + "\n")
