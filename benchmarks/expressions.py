"""Taking any text as an expression, all the way to a value. Only a SpecError may come of it."""

import numpy as np

from simsift.engine.rounds import OutputsDoNotFit, Results
from simsift.engine.tabulation import Tabulator
from simsift.problem.elements import flattened
from simsift.problem.errors import SpecError
from simsift.problem.problem import Problem, read_spec
from simsift.problem.syntax import COMPARISONS, FUNCTIONS
from simsift.solvers.sampling import Observations

JOB = {
    "constants": {"k": [1, 0, 2.5], "m": [[1, 2, 3], [0, 1, 0]], "t": "u"},
    "variables": [
        {"name": "a", "type": "integer", "low": -2, "high": 2},
        {"name": "c", "type": "categorical", "values": ["u", 1, None, [1, 2]]},
        {"name": "p", "type": "permutation", "values": ["u", 2]},
        {"name": "v", "type": "continuous", "low": 0, "high": 4, "size": 3},
        {"name": "b", "type": "boolean"},
        {"name": "h", "type": "integer", "low": 1, "high": 3, "when": "b"},
        {"name": "s", "type": "subset", "values": ["u", 2, "w"]},
    ],
    "uncertain": [
        {"name": "d", "distribution": "normal", "mean": 0, "sd": 1},
        {"name": "w", "values": ["u", "x"]},
    ],
    "objective": {"minimize": "y"},
    "start": {"a": 0, "c": "u", "p": ["u", 2], "v": 1, "b": True, "h": 2, "s": ["u"]},
    "budget": {"seconds": 1},
}
# The output "z" is a vector.
ATOMS = [*"acpvbhsdwkmtyz012", "'u'", "0.9", "1e308", "`a`", "position(p,2)", "mean(y)", "mean(z)"]
OPERATORS = [*COMPARISONS, " and ", " or ", " in ", "**", *"^+-*/%"]
TOKENS = [*(f"{name}(" for name in FUNCTIONS), *OPERATORS, " not ", *ATOMS, *"(())[]:,,", "[2]"]
RUNS = np.array([0.0, 2.5, 1.0, 2.5])


def is_taken(text: str) -> bool:
    """As an objective, a constraint or a condition."""
    conditional = {"name": "n", "type": "boolean", "when": text}
    parts = [
        {"objective": {"minimize": text}},
        {"constraints": [text]},
        {"variables": [*JOB["variables"], conditional], "start": None},
    ]
    return sum(_evaluates(JOB | part) for part in parts) > 0


def _evaluates(job: dict) -> bool:
    try:
        problem = Problem(read_spec(job))
        tabulator, design = Tabulator(problem, gradients=""), problem.starts[0]
        told = {name: RUNS for name in problem.outputs if not name.startswith("z")}
        results = Results(told | flattened({"z": [RUNS, RUNS + 1, RUNS * 0]}))
        table, errors = tabulator.table([design], [len(RUNS)], results, np.arange(len(RUNS)))
    except (SpecError, OutputsDoNotFit) as error:
        str(error).encode()
        return False
    if not errors:
        numbers, bounds = np.arange(len(RUNS)), tabulator.bounds(design)
        seen = Observations(problem, design, numbers, table, bounds, False, tabulator.columns)
        assert not np.isnan(seen.merit).any()
    return True
