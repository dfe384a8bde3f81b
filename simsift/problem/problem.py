"""A checked job: its space, objectives and constraints, ready for a solver."""

import secrets
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from simsift.problem import measures
from simsift.problem.box import Box, Design
from simsift.problem.data import Data, read_runs, usable
from simsift.problem.errors import SpecError, quote
from simsift.problem.events import Events, events, names_an_event
from simsift.problem.expression import check_types
from simsift.problem.limits import DEFAULT_LIMITS, Limits, over
from simsift.problem.measures import Measure
from simsift.problem.naming import Naming
from simsift.problem.numerics import own_numerics
from simsift.problem.region import Rule
from simsift.problem.schema import plain, unbox, validate
from simsift.problem.space import Space
from simsift.problem.spec import JobSpec, Objective, identity
from simsift.problem.syntax import COMPARISONS, ExpressionError, Node, parse
from simsift.stats.precision import counted

MAX_WARM_DESIGNS = 20


def read_spec(data: Any, limits: Limits = DEFAULT_LIMITS) -> JobSpec:
    """A user's document as a spec with its seed fixed. Raises SpecError."""
    if not isinstance(data, Mapping):
        raise SpecError.at("", f"A job is an object with fields, not {quote(data)}.")
    for field, name in [(f, f) for f in ("variables", "designs", "constraints")] + [
        ("objective", "objectives"),
        ("warm_start", "designs"),
    ]:
        if isinstance(items := data.get(field), list):
            _within(f"/{field}", name, len(items), limits)
    runs = read_runs(data.get("data"), limits)
    data = plain({key: value for key, value in data.items() if key != "data"}, limits.nesting)
    data.pop("$schema", None)
    # Checked apart, since a union would report each fault once for each of its branches.
    if isinstance(objective := data.get("objective"), list):
        data["objective"] = [
            validate(Objective, o, f"/objective/{i}") for i, o in enumerate(objective)
        ]
    elif "objective" in data:
        data["objective"] = validate(Objective, objective, "/objective")
    warm = data.get("warm_start")
    if isinstance(unbox(warm), str):
        data["warm_start"] = unbox(warm)
    elif warm and not (isinstance(warm, list) and all(isinstance(d, dict) for d in warm)):
        raise SpecError.at("/warm_start", "Give an earlier job's id or a list of designs.")
    spec = validate(JobSpec, data)
    _check_sizes(spec, limits)
    seed = secrets.randbelow(2**31) if spec.seed is None else spec.seed
    return spec.model_copy(update={"seed": seed, "data": runs or None})


def _within(pointer: str, name: str, found: int, limits: Limits) -> None:
    if found > getattr(limits, name):
        raise SpecError.at(pointer, over(name, found, getattr(limits, name)))


def _check_sizes(spec: JobSpec, limits: Limits) -> None:
    _within("/budget/replications", "replications", spec.budget.replications or 0, limits)
    names, coordinates = set(), 0
    for i, v in enumerate(spec.variables or ()):
        if v.name in names:
            raise SpecError.at(f"/variables/{i}/name", f"{quote(v.name)} is used twice.")
        names.add(v.name)
        _within(f"/variables/{i}/values", "values", len(v.values or ()), limits)
        coordinates += len(v.values or ()) if v.type == "permutation" else 1
    _within("/variables", "variables", coordinates, limits)
    seen: dict[str, int] = {}
    for i, design in enumerate(spec.designs or ()):
        if (first := seen.setdefault(identity(design), i)) != i:
            raise SpecError.at(f"/designs/{i}", f"This repeats /designs/{first}.")
        names.update(design)
    _within("/designs", "variables", len(names), limits)


def too_many_to_start_from(count: int, dropped: int) -> str:
    return (
        f"The warm start keeps {MAX_WARM_DESIGNS} designs, and drops the last {dropped:,} of its "
        f'{count:,}. To use all that is known of them, give their runs as "data" or "reuse".'
    )


class Problem:
    @own_numerics()
    def __init__(self, spec: JobSpec, limits: Limits = DEFAULT_LIMITS) -> None:
        """Raises SpecError where the spec's parts do not fit together."""
        self.spec, self._limits, self._cost = spec, limits, 0
        box = Box(spec.variables or (), len(spec.designs or ()))
        self._naming = naming = Naming(box, spec.variables or (), spec.designs or ())
        self._variables = dict.fromkeys(naming.names)
        self.objectives = self._read_objectives()
        self.constraints: list[Measure] = []
        """The stochastic ones; the deterministic ones shape `space`."""
        rules = self._read_constraints()
        self.measures = self.objectives + self.constraints
        used = dict.fromkeys(n for m in self.measures for n in m.per_run.names())
        self.outputs = [name for name in used if name not in self._variables]
        """What each run must report. A name that is also a variable's means the variable."""
        self.inputs = [name for name in used if name in self._variables]
        self._names_events = [names_an_event(m.per_run, self.outputs) for m in self.measures]
        _within("/objective", "outputs", len(self.outputs), limits)
        self.start = None if spec.start is None else naming.encode(spec.start, "/start")
        self.warnings: list[str] = []
        """About parts of the job that it cannot use."""
        warm = self._read_warm_start()
        given = ([self.start] if self.start else []) + warm
        self.space = Space(box, naming, rules, given)
        self._check_start()
        centre = self.space.centre
        self.starts = list(dict.fromkeys(self.space.project(given))) if given else [centre]
        """Where to begin: the start and the warm start's designs, or else the centre."""
        self.warm_designs = self.starts[bool(self.start) :] if warm else []
        self.data: Data | None = None
        if spec.data:
            self.data, warnings = usable(spec, self.space, self.measures, self.outputs)
            self.warnings += warnings

    def events(self, j: int, design: Design, binary: Collection[str] = ()) -> Events:
        """Of the j-th measure at this design, where the outputs in `binary` are 0 or 1."""
        if not (binary or self._names_events[j]):
            return Events()
        variables = self._naming.columns(np.array([design]), self.inputs)
        return events(self.measures[j].per_run, variables, self.outputs, binary)

    @contextmanager
    def _expression(self, pointer: str, text: str) -> Iterator[Node]:
        try:
            node = parse(text, self._limits)
            self._cost += sum(1 for _ in node.walk())
            _within(pointer, "expression_cost", self._cost, self._limits)
            check_types(node, self._naming.labels(node.names()), self._naming.orders)
            yield node
        except ExpressionError as error:
            raise SpecError.at(pointer, str(error)) from None

    def _read_objectives(self) -> list[Measure]:
        found = []
        for i, goal in enumerate(self.spec.objectives):
            maximize, text = goal.maximize is not None, goal.maximize or goal.minimize or ""
            at = f"/objective/{i}" if isinstance(self.spec.objective, list) else "/objective"
            with self._expression(f"{at}/{'maximize' if maximize else 'minimize'}", text) as node:
                found.append(measures.objective(text, node, maximize, self._variables))
        return found

    def _read_constraints(self) -> list[Rule]:
        rules = []
        for i, text in enumerate(self.spec.constraints):
            with self._expression(f"/constraints/{i}", text) as node:
                if node.op not in (*COMPARISONS, "and", "or", "not"):
                    raise ExpressionError('A constraint is a comparison, such as "x + y <= 10".')
                if measures.is_stochastic(node, self._variables):
                    self.constraints.append(measures.constraint(text, node, self._variables))
                else:
                    parts = node.args if node.op == "and" else (node,)
                    rules += [Rule(text, i, part) for part in parts]
        return rules

    def _read_warm_start(self) -> list[Design]:
        if isinstance(self.spec.warm_start, str):
            raise SpecError.at("/warm_start", "A job's id needs a server; list the designs here.")
        listed, designs, faults = self.spec.warm_start or [], list[Design](), list[SpecError]()
        for i, named in enumerate(listed):
            if len(designs) == MAX_WARM_DESIGNS:
                self.warnings.append(too_many_to_start_from(len(listed), len(listed) - i))
                break
            try:  # An earlier job's space may differ.
                designs.append(self._naming.encode(named, f"/warm_start/{i}", clip=True))
            except SpecError as error:
                faults.append(error)
        if faults and not designs:
            raise faults[0]
        if faults:
            self.warnings.append(
                f"The warm start drops {counted(len(faults), 'design')} that this job does not "
                f"allow. The first: {faults[0]}"
            )
        return designs

    def _check_start(self) -> None:
        if self.start is not None:
            misses = self.space.region.misses(np.array([self.start]))[0]
            for j in np.flatnonzero(misses).tolist():
                text = self.space.region.rules[j].text
                raise SpecError.at("/start", f"The start breaks the constraint {quote(text)}.")
