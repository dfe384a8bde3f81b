"""The feasible designs next to a design, for any mix of variables and constraints."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from simsift.problem.box import Box, Design, Floats, as_designs
from simsift.problem.space import Space

Indices = NDArray[np.int64]
SWAP, INSERT, REVERSE = range(3)
# Coordinates in all the candidates of one neighbourhood; past it, moves are thinned evenly.
MAX_CELLS = 2_000_000
# 2 a + 3 b == 12 is kept only by three steps of a against two of b.
MAX_STRIDE = 6
MAX_REPAIRS = 40


def lattice_neighbours(space: Space, design: Design, exchanges: bool = True) -> list[Design]:
    """Every feasible design one move away. Continuous variables are not moved for their own sake.

    A move is one step of an integer or an ordinal, another value of a categorical, or a swap of
    two items of a permutation. A step that breaks a linear equality is paired with each change of
    another variable that makes up for it. With `exchanges`, so is a step that breaks a linear
    inequality, which lets a search slide along a spent budget. Where the constraint is nonlinear,
    the step is followed by one repair.
    """
    box, x = space.box, np.array(design, dtype=float)
    counted = np.flatnonzero(box.ordered & box.discrete & (box.levels > 1))
    axes = np.repeat(counted, 2)
    steps = box.step[axes] * np.tile([-1.0, 1.0], len(counted))
    inside = box.snap(_shifted(x, axes, steps))[np.arange(len(axes)), axes] != x[axes]
    axes, steps = axes[inside], steps[inside]
    stepped = box.snap(_shifted(x, axes, steps))
    points = [stepped, _relabelled(box, x), _swapped(box, x)]
    blocked = ~space.region.holds(stepped)
    if blocked.any():
        points.append(_exchanged(space, x, axes[blocked], steps[blocked], exchanges))
        points.append(_curved(space, x, stepped[blocked], exchanges))
    return _others(space, design, np.vstack(points))


def random_neighbours(
    space: Space,
    design: Design,
    rng: Generator,
    count: int,
    radius: float = 0.1,
    changes: int | None = None,
) -> list[Design]:
    """Up to `count` distinct feasible designs near `design`; fewer only if they are hard to find.

    Each changes `changes` variables (by default one, and half as often each further one). A
    number moves by a normal step whose deviation is `radius` of its range, and by at least one
    step of its lattice, so radius 0 gives lattice neighbours. A categorical takes another value.
    A permutation has two items swapped, one reinserted or a stretch reversed. A move that breaks
    a linear constraint is made up for by another variable, or else repaired.
    """
    box, x = space.box, np.array(design, dtype=float)
    if not (box.levels > 1).any():
        return []
    found: dict[Design, None] = {}
    for attempt in range(4):
        size = (count + 2) * (1 + attempt) ** 2
        # Where a small radius has too few designs to offer, it grows.
        reach = max(radius, 0.02 * attempt) * (1 + attempt // 2)
        points = _perturbed(box, x, rng, size, reach, changes)
        if space.constrained:
            points = _made_feasible(space, x, points, rng, count - len(found))
        found.update(dict.fromkeys(as_designs(points)))
        found.pop(design, None)
        if len(found) >= count:
            break
    return list(found)[:count]


def reordered(positions: Floats, moves: Indices, first: Indices, second: Indices) -> Floats:
    """Each row of item positions after its move (SWAP, INSERT or REVERSE) between two places.

    INSERT takes the item at `first` and puts it at `second`.
    """
    p, a, b, move = positions, first[:, None], second[:, None], moves[:, None]
    between = (np.minimum(a, b) <= p) & (p <= np.maximum(a, b))
    swapped = np.where(p == a, b, np.where(p == b, a, p))
    inserted = np.where(p == a, b, np.where(between, p - np.sign(b - a), p))
    reversed_ = np.where(between, a + b - p, p)
    return np.where(move == SWAP, swapped, np.where(move == INSERT, inserted, reversed_))


def shuffled(positions: Floats, turns: Floats, rng: Generator) -> Floats:
    """Each row of item positions after so many random moves."""
    positions, items = positions.copy(), positions.shape[1]
    for turn in range(int(turns.max(initial=0))):
        rows = np.flatnonzero(turns > turn)
        first = rng.integers(items, size=len(rows))
        second = (first + rng.integers(1, items, size=len(rows))) % items
        positions[rows] = reordered(positions[rows], rng.integers(3, size=len(rows)), first, second)
    return positions


def _others(space: Space, design: Design, points: Floats) -> list[Design]:
    feasible = as_designs(points[space.region.holds(points)])
    return [other for other in dict.fromkeys(feasible) if other != design]


def _shifted(x: Floats, axes: Indices, steps: Floats) -> Floats:
    points = np.tile(x, (len(axes), 1))
    points[np.arange(len(axes)), axes] += steps
    return points


def _thinned(count: int, dimension: int) -> slice:
    return slice(None, None, 1 + count * dimension // MAX_CELLS)


def _relabelled(box: Box, x: Floats) -> Floats:
    labels = box.labels
    levels = box.levels[labels].astype(int)
    axes = np.repeat(labels, levels)
    values = np.arange(len(axes)) - np.repeat(levels.cumsum() - levels, levels)
    kept = _thinned(len(axes), len(x))
    return _shifted(x, axes[kept], (values - x[axes])[kept])


def _swapped(box: Box, x: Floats) -> Floats:
    found = [np.empty((0, len(x)))]
    for block in box.permutations:
        first, second = np.triu_indices(block.stop - block.start, 1)
        kept = _thinned(len(first) * len(box.permutations), len(x))
        first, second = first[kept], second[kept]
        points = np.tile(x, (len(first), 1))
        points[:, block] = reordered(points[:, block], np.full(len(first), SWAP), first, second)
        found.append(points)
    return np.vstack(found)


def _exchanged(space: Space, x: Floats, axes: Indices, steps: Floats, sliding: bool) -> Floats:
    """Blocked steps, each with the changes of one other variable that mend its first broken row."""
    box, region = space.box, space.region
    if not region.linear:
        return np.empty((0, len(x)))
    equal = region.equal
    broken = (_shortfall(space, _shifted(x, axes, steps)) != 0) & (equal | sliding)
    axes, steps, broken = (a[broken.any(axis=1)] for a in (axes, steps, broken))
    rows = np.argmax(broken * (1 + equal), axis=1)
    partners = (region.matrix[rows] != 0) & (np.arange(len(x)) != axes[:, None])
    move, partner = (a[_thinned(int(partners.sum()), len(x))] for a in np.nonzero(partners))
    found, served = [np.empty((0, len(x)))], np.zeros(len(axes), dtype=bool)
    for stride in range(1, MAX_STRIDE + 1):
        points = _shifted(x, axes[move], stride * steps[move])
        points = _compensated(space, points, rows[move], partner)
        holds = region.holds(points) & (points[np.arange(len(move)), axes[move]] != x[axes[move]])
        found.append(points[holds])
        served[move[holds]] = True
        again = ~holds & equal[rows[move]]
        move, partner = move[again], partner[again]
        if not len(move):
            break
    # Interlocking equalities, such as the rows and columns of a table, need several partners.
    if equal.sum() > 1 and (stuck := np.flatnonzero(~served & equal[rows])).size:
        points = box.snap(_shifted(x, axes[stuck], steps[stuck]))
        found.append(np.array(space.project(points, held=points != x)))
    return np.vstack(found)


def _curved(space: Space, x: Floats, blocked: Floats, sliding: bool) -> Floats:
    """The steps that a nonlinear rule blocks, each repaired by moving the other variables."""
    region = space.region
    counted = [sliding or rule.node.op == "==" for rule in region.nonlinear]
    if not any(counted):
        return blocked[:0]
    points = blocked[(region.misses(blocked)[:, ~region.is_linear][:, counted] > 0).any(axis=1)]
    points = points[:: 1 + len(points) // MAX_REPAIRS]
    return np.reshape(space.project(points, held=points != x), points.shape)


def _shortfall(space: Space, points: Floats) -> Floats:
    """What must be added to each linear row's value to bring it within its bounds."""
    region = space.region
    values = points @ region.matrix.T
    missing: Floats = np.clip(values, region.lower, region.upper) - values
    return np.where(np.abs(missing) > 1e-13 * (1 + np.abs(values)), missing, 0.0)


def _compensated(space: Space, points: Floats, rows: Indices, partners: Indices) -> Floats:
    """Each point with its partner moved just far enough to mend its row."""
    box, each = space.box, np.arange(len(points))
    points = box.snap(points)
    change = _shortfall(space, points)[each, rows] / space.region.matrix[rows, partners]
    pitch = np.where(box.discrete, box.step, 1.0)[partners]
    whole = np.sign(change) * np.ceil(np.abs(change) / pitch - 1e-9) * pitch
    points[each, partners] += np.where(box.discrete[partners], whole, change)
    return box.snap(points)


def _perturbed(
    box: Box, x: Floats, rng: Generator, size: int, radius: float, changes: int | None
) -> Floats:
    shape, movable = (size, len(x)), box.levels > 1
    wanted = rng.geometric(0.5, size) if changes is None else np.full(size, max(changes, 1))
    lots = np.sort(keys := np.where(movable, rng.random(shape), 2.0), axis=1)
    chosen = keys <= lots[np.arange(size), np.minimum(wanted, movable.sum()) - 1, None]

    draws, unit = rng.standard_normal(shape), box.to_unit(x)
    # At a bound every step points inwards.
    draws = np.where(x <= box.low, np.abs(draws), np.where(x >= box.high, -np.abs(draws), draws))
    change = box.scale(unit + radius * draws) - x
    change = np.sign(draws) * np.maximum(np.abs(change), box.step)
    points = np.where(chosen & box.ordered, x + change, x)

    if len(labels := box.labels):
        levels = box.levels[labels]
        turned = (x[labels] + 1 + np.floor(rng.random((size, len(labels))) * (levels - 1))) % levels
        points[:, labels] = np.where(chosen[:, labels], turned, x[labels])
    for block in box.permutations:
        # One move already shifts two items or more, so a second needs three of them chosen.
        points[:, block] = shuffled(
            points[:, block], np.ceil(chosen[:, block].sum(axis=1) / 2), rng
        )
    return box.snap(points)


def _made_feasible(space: Space, x: Floats, points: Floats, rng: Generator, wanted: int) -> Floats:
    region, moved = space.region, points != x
    holds = region.holds(points)
    if region.linear and not holds.all():
        broken = _shortfall(space, points) != 0
        each = np.flatnonzero(broken.any(axis=1))
        rows = np.argmax(broken[each] * (1 + region.equal), axis=1)
        weights = region.matrix[rows]
        rising = weights * _shortfall(space, points[each])[np.arange(len(each)), rows, None] > 0
        room = np.where(rising, points[each] < space.box.high, points[each] > space.box.low)
        fit = (weights != 0) * (1 + rng.random(weights.shape) + 2 * ~moved[each] + 4 * room)
        if len(each):
            points[each] = _compensated(space, points[each], rows, fit.argmax(axis=1))
            holds = region.holds(points)
    # Repair is the dear way, so it only makes up the number.
    lacking = wanted - int((holds & (points != x).any(axis=1)).sum())
    if lacking > 0 and len(rest := np.flatnonzero(~holds)[: lacking + 1]):
        points[rest], holds[rest] = space.project(points[rest], held=moved[rest]), True
    return points[holds]
