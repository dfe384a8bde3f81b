"""Runs that were paid for before the job began: its `data`, and the jobs that it reuses."""

import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simsift.problem.box import Floats
from simsift.problem.errors import Fault, SpecError, listing, pointer_to, quote, suggest
from simsift.problem.expression import evaluate
from simsift.problem.limits import Limits, over
from simsift.problem.measures import Measure
from simsift.problem.results import MAX_MAGNITUDE, read_number, read_outcome
from simsift.problem.schema import MAX_FAULTS, box, plain, unbox
from simsift.problem.space import Space
from simsift.problem.spec import MAX_BOUND, JobSpec, Variable, identity
from simsift.stats.precision import counted

NO_SEED = -1
FARTHEST = 100  # In lengths of a variable's range.
NAMED_RUNS, NAMED_REASONS = 5, 5
_FIELDS = ("design", "outputs", "seed", "error", "source")
# A job's own runs may be given back as they are listed.
RUN_FIELDS = frozenset(
    {"id", "design_number", "replication", "status", "gradients", "attempts", "worker", "told_at"}
    | {"late", *_FIELDS}
)


class PastRun(NamedTuple):
    design: dict[str, Any]
    outputs: dict[str, float]
    """NaN for one that was given without a number."""
    seed: int | None
    source: str
    """How messages name it: a JSON Pointer, a row of a table, or a run of a job."""
    failed: bool = False
    reused: bool = False


def read_runs(items: Any, limits: Limits) -> list[PastRun]:
    """The `data` of a document. Raises SpecError where it is malformed."""
    if isinstance(items, str):
        raise SpecError.at("/data", "Give a list of runs. A table's file goes to --data.")
    if len(items := box(items)) > limits.data:
        raise SpecError.at("/data", over("data", len(items), limits.data))
    runs, faults, shape = [], list[Fault](), None
    for i, item in enumerate(items):
        own = _shape(item)
        if own is not None and own == shape:  # Its names have passed, in the run before.
            seed, source = item.get("seed"), item.get("source") or f"/data/{i}"
            runs.append(PastRun(item["design"].copy(), item["outputs"].copy(), seed, source))
            continue
        try:
            runs.append(_read_run(unbox(item), i, limits))
            shape = own
        except SpecError as error:
            faults += error.problems
            if len(faults) >= MAX_FAULTS:
                break
    if faults:
        raise SpecError(faults)
    return runs


def _shape(item: Any) -> list[Any] | None:
    """The names in a run that is plain in every other way, as nearly all are."""
    if type(item) is not dict or item.get("error") is not None:
        return None
    design, outputs, seed, source = map(item.get, ("design", "outputs", "seed", "source"))
    if type(design) is not dict or type(outputs) is not dict:
        return None
    if not (seed is None or (type(seed) is int and 0 <= seed < 2**63)):
        return None
    if not (source is None or (_is_plain(source) and type(source) is str and len(source) <= 200)):
        return None
    numbers = all(type(x) is float and -MAX_MAGNITUDE < x < MAX_MAGNITUDE for x in outputs.values())
    return (
        [*item, 0, *design, 0, *outputs]
        if numbers and all(map(_is_plain, design.values()))
        else None
    )


def _is_plain(value: Any) -> bool:
    if type(value) is str:
        return value.isprintable()
    return type(value) in (int, float) and -MAX_BOUND < value < MAX_BOUND


def _read_run(item: Any, place: int, limits: Limits) -> PastRun:
    at = f"/data/{place}"
    if not isinstance(item, Mapping) or not isinstance(unbox(item.get("design")), Mapping):
        detail = f'A run is an object with a "design" and its "outputs", not {quote(item)}.'
        raise SpecError.at(at, detail)
    for name in item.keys() - RUN_FIELDS:
        detail = f"Unknown field {quote(name)}. {suggest(str(name), _FIELDS)}"
        raise SpecError.at(at + pointer_to(name), detail)
    design = plain(unbox(item["design"]), limits.nesting, ("data", place, "design"))
    if not isinstance(told := unbox(item.get("outputs")), Mapping) and not item.get("error"):
        raise SpecError.at(at, f'A run needs "outputs", an object of numbers, not {quote(told)}.')
    outputs, _, error = read_outcome(
        {"outputs": told, "error": item.get("error")}, (), 0, at, limits
    )
    if error is None and len(outputs) < len(told):
        outputs = dict.fromkeys(plain(list(map(str, told)), 2), math.nan) | outputs
    source = plain(str(unbox(item["source"]))[:200], 2) if item.get("source") else at
    return PastRun(design, outputs, _seed(item.get("seed"), at), source, error is not None)


def _seed(value: Any, at: str) -> int | None:
    """Only its sameness matters, so one of any size is folded into what a database holds."""
    if type(value) is not int:
        if (number := read_number(value)) is not None and math.isnan(number):
            return None
        if number is None or not number.is_integer():
            raise SpecError.at(f"{at}/seed", f"A seed is a whole number, not {quote(value)}.")
        value = int(number)
    return int(value % 2**63)


@dataclass(frozen=True)
class Data:
    """The past runs that this job can use, a row each."""

    points: Floats
    """They may lie outside the bounds, between steps, or beyond a deterministic constraint."""
    values: Floats
    """A column for each of the job's measures, in the user's units."""
    seeds: NDArray[np.int64]
    digest: int
    """Of the outputs as they were told, so alike in any order and on any processor. Never 0."""

    def __len__(self) -> int:
        return len(self.points)


def usable(
    spec: JobSpec, space: Space, measures: Sequence[Measure], needed: Sequence[str]
) -> tuple[Data, list[str]]:
    """And warnings that name the runs left out. Raises SpecError if that is all of them."""
    runs = spec.data or []
    unfit = {i: "The run failed." for i, run in enumerate(runs) if run.failed}
    if spec.designs:
        points = _listed(spec.designs, space.naming.names, runs, unfit)
    else:
        points = np.hstack([_coordinates(v, runs, unfit) for v in spec.variables or ()])
    known: dict[Any, Any] = {name: _output(name, runs, unfit) for name in needed}
    told = [np.sort(column[~np.isnan(column)]) + 0.0 for column in known.values()]
    digest = 1 + zlib.crc32(b"".join(column.astype("<f8").tobytes() for column in told))
    far = np.abs(space.to_unit(points) - 0.5) > FARTHEST
    for i, j in zip(*far.nonzero(), strict=True):
        detail = f"{quote(space.box.names[j])} is too far outside its bounds to inform a model."
        unfit.setdefault(int(i), detail)
    inputs = {name for m in measures for name in m.per_run.names()} - known.keys()
    known |= space.naming.columns(points, list(inputs))
    values = np.empty((len(runs), len(measures)))
    for j, measure in enumerate(measures):
        values[:, j] = evaluate(measure.per_run, known)
        for i in np.flatnonzero(~(np.abs(values[:, j]) < MAX_MAGNITUDE)).tolist():
            unfit.setdefault(i, f"{quote(measure.text)} is not a finite number.")
    if len(unfit) == len(runs):
        at = "/reuse" if spec.reuse else "/data"
        raise SpecError.at(at, f"None of the runs can be used. {_left_out(runs, unfit)}")
    warnings = []
    if unfit:
        count = f"{len(unfit):,} of the {counted(len(runs), 'earlier run')}"
        warnings.append(f"{count} cannot be used. {_left_out(runs, unfit)}")
    if others := _other_variables(runs, space.naming.names):
        warnings.append(
            f"The earlier runs also vary {listing(others)}, which this job does not. That counts "
            "as noise in them; to be exact, give only the runs that have today's value."
        )
    kept = np.delete(np.arange(len(runs)), list(unfit))
    seeds = np.array([NO_SEED if run.seed is None else run.seed for run in runs], dtype=np.int64)
    # Rounding in a table must not move a value off its step.
    snapped = space.box.snap(points)
    points = np.where(np.abs(snapped - points) <= 1e-6 * space.box.step, snapped, points)
    return Data(points[kept], values[kept], seeds[kept], digest), warnings


def _listed(
    designs: Sequence[Any], names: Sequence[str], runs: Sequence[PastRun], unfit: dict[int, str]
) -> Floats:
    def key(design: Mapping[str, Any]) -> str:
        return identity([design.get(name) for name in names])

    places, points = {key(design): i for i, design in enumerate(designs)}, np.zeros((len(runs), 1))
    for i, run in enumerate(runs):
        if (place := places.get(key(run.design))) is None:
            unfit.setdefault(i, "The design is not one of those listed.")
        points[i] = place or 0
    return points


def _coordinates(v: Variable, runs: Sequence[PastRun], unfit: dict[int, str]) -> Floats:
    """A run that does not fit gets zeros, and its reason."""
    if v.values is None and not v.log and v.low != v.high:
        values = [run.design.get(v.name) for run in runs]
        if set(map(type, values)) <= {int, float}:
            numbers = np.array(values, dtype=float)[:, None]
            if np.abs(numbers).max() <= MAX_BOUND:
                return numbers
    places = {identity(value): float(i) for i, value in enumerate(v.values or ())}
    found = np.zeros((len(runs), len(places) if v.type == "permutation" else 1))
    known: dict[str, list[float] | str] = {}
    for i, run in enumerate(runs):
        if (value := run.design.get(v.name)) is None and (places.get("null") is None):
            hint = suggest(v.name, run.design)
            unfit.setdefault(i, f"The design has no {quote(v.name)}. {hint}".strip())
            continue
        if v.values is None:
            place = _number(v, value)
        elif (place := known.get(text := repr(value), "")) == "":
            place = known[text] = _choice(v, value, places)
        if isinstance(place, str):
            unfit.setdefault(i, place)
        else:
            found[i] = place
    return found


def _number(v: Variable, value: Any) -> list[float] | str:
    number = value if type(value) is float else read_number(value)
    if number is None or not -MAX_BOUND <= number <= MAX_BOUND:
        return f"{quote(v.name)} is not a number."
    if v.log and number <= 0:
        return f"{quote(v.name)} is not above 0, as its log scale needs."
    if v.low == v.high and number != v.low:
        return f"{quote(v.name)} is not {v.low:g}, its only value in this job."
    return [number]


def _choice(v: Variable, value: Any, places: Mapping[str, float]) -> list[float] | str:
    if v.type == "permutation":
        positions = {identity(item): float(i) for i, item in enumerate(box(value))}
        if len(box(value)) != len(places) or positions.keys() != places.keys():
            return f"{quote(v.name)} is not an order of this job's items."
        return [positions[key] for key in places]
    if (place := places.get(identity(value))) is None:
        return f"{quote(v.name)} is {quote(value)}, which is not among this job's values."
    return [place]


def _output(name: str, runs: Sequence[PastRun], unfit: dict[int, str]) -> Floats:
    column = np.array([run.outputs.get(name, math.nan) for run in runs])
    for i in np.flatnonzero(np.isnan(column)).tolist():
        if name in runs[i].outputs:
            unfit.setdefault(i, f"The output {quote(name)} is not a number.")
        elif i not in unfit:
            has = listing(runs[i].outputs) or "none"
            unfit[i] = f"There is no output {quote(name)}, which the job needs. There are: {has}."
    return column


def _left_out(runs: Sequence[PastRun], unfit: Mapping[int, str]) -> str:
    by_reason: dict[str, list[str]] = {}
    for i in sorted(unfit):
        by_reason.setdefault(unfit[i], []).append(runs[i].source)
    parts = []
    for reason, sources in list(by_reason.items())[:NAMED_REASONS]:
        more = f" and {len(sources) - NAMED_RUNS:,} more" * (len(sources) > NAMED_RUNS)
        parts.append(f"{', '.join(sources[:NAMED_RUNS])}{more}: {reason}")
    if others := len(by_reason) - len(parts):
        parts.append(f"And {counted(others, 'other reason')}.")
    return " ".join(parts)


def _other_variables(runs: Sequence[PastRun], names: Sequence[str]) -> list[str]:
    first, varied, own = dict[str, Any](), dict[str, None](), set(names)
    for run in runs:
        for name in run.design.keys() - own:
            if first.setdefault(name, run.design[name]) != run.design[name]:
                varied[name] = None
    return sorted(varied)
