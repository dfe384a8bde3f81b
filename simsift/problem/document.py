"""Reading a job's document, and refusing one that is past a limit before any work is done."""

import secrets
from collections.abc import Mapping
from typing import Any

from simsift.problem.data import read_runs
from simsift.problem.elements import parted
from simsift.problem.errors import SpecError, pointer_to, quote
from simsift.problem.limits import DEFAULT_LIMITS, Limits, over
from simsift.problem.results import MAX_NAME_LENGTH
from simsift.problem.schema import plain, unbox, validate
from simsift.problem.spec import JobSpec, Objective
from simsift.problem.variables import identity


def read_spec(data: Any, limits: Limits = DEFAULT_LIMITS) -> JobSpec:
    """A user's document as a spec with its seed fixed. Raises SpecError."""
    if not isinstance(data, Mapping):
        raise SpecError.at("", f"A job is an object with fields, not {quote(data)}.")
    for field, name in [(f, f) for f in ("variables", "designs", "constraints", "uncertain")] + [
        ("objective", "objectives"),
        ("warm_start", "designs"),
    ]:
        if isinstance(items := data.get(field), list | dict):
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
    _check_names(spec)
    seed = secrets.randbelow(2**31) if spec.seed is None else spec.seed
    return spec.model_copy(update={"seed": seed, "data": runs or None})


def _within(pointer: str, name: str, found: int, limits: Limits) -> None:
    if found > getattr(limits, name):
        raise SpecError.at(pointer, over(name, found, getattr(limits, name)))


def _check_sizes(spec: JobSpec, limits: Limits) -> None:
    _within("/budget/replications", "replications", spec.budget.replications or 0, limits)
    for i, v in enumerate(spec.variables or ()):
        _within(f"/variables/{i}/values", "values", len(v.values or ()), limits)
        _within(f"/variables/{i}/size", "variables", v.size or 1, limits)
    _within("/variables", "variables", sum(v.coordinates for v in spec.variables or ()), limits)
    for i, item in enumerate(spec.uncertain or ()):
        _within(f"/uncertain/{i}/values", "values", len(item.values or ()), limits)
        _within(f"/uncertain/{i}/size", "uncertain", item.size or 1, limits)
    draws = sum(u.size or max(map(_count, u.values or [0])) for u in spec.uncertain or ())
    _within("/uncertain", "uncertain", draws, limits)
    _within("/constants", "constants", _count(spec.constants), limits)
    places = spec.designs if isinstance(spec.designs, dict) else range(len(spec.alternatives))
    seen: dict[str, object] = {}
    for place, design in zip(places, spec.alternatives, strict=True):
        if (first := seen.setdefault(identity(design), place)) != place:
            raise SpecError.at(
                pointer_to("designs", place), f"This repeats {pointer_to('designs', first)}."
            )
    names = {name for design in spec.alternatives for name in design}
    _within("/designs", "variables", len(names), limits)


def _count(value: Any) -> int:
    """The plain values in it."""
    if isinstance(value, dict | list):
        return sum(map(_count, value.values() if isinstance(value, dict) else value))
    return 1


def _check_names(spec: JobSpec) -> None:
    """A run's design holds variables, constants and draws side by side."""
    listed = {name: "/designs" for design in spec.alternatives for name in design}
    declared = [(v, f"/variables/{i}/name") for i, v in enumerate(spec.variables or ())]
    drawn = [(item, f"/uncertain/{i}/name") for i, item in enumerate(spec.uncertain or ())]
    given = [*listed.items(), *((v.name, at) for v, at in declared)]
    given += [(item.name, at) for item, at in drawn]
    given += [(name, pointer_to("constants", name)) for name in spec.constants or ()]
    _refuse_repeats(given)
    vectors = {v.name for v, _ in declared if v.size or v.type == "subset"}
    vectors |= {item.name for item, _ in drawn if item.size}
    for name, at in given if vectors else ():
        if (place := parted(name)) and place[0] in vectors:
            raise SpecError.at(
                at, f"{quote(name)} names an element of {quote(place[0])}. Rename it."
            )
    goals = "/objective/{}/name" if isinstance(spec.objective, list) else "/objective/name"
    titles = [(goal.name, goals.format(i)) for i, goal in enumerate(spec.objectives)]
    titles += [(item.name, f"/constraints/{i}/name") for i, item in enumerate(spec.requirements)]
    _refuse_repeats([(name, at) for name, at in titles if name])
    for name in spec.designs if isinstance(spec.designs, dict) else ():
        if not 0 < len(name.strip()) <= len(name) <= MAX_NAME_LENGTH:
            detail = f"A design's name has from 1 to {MAX_NAME_LENGTH} characters."
            raise SpecError.at(pointer_to("designs", name[:MAX_NAME_LENGTH]), detail)


def _refuse_repeats(names: list[tuple[str, str]]) -> None:
    first: dict[str, str] = {}
    for name, at in names:
        if first.setdefault(name, at) != at:
            raise SpecError.at(
                at, f"{quote(name)} is used twice: also at {first[name]}. Rename one."
            )
