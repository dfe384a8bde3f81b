"""A job's earlier runs as solvers see them: by design, and condensed to the rows of a model."""

import heapq
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simsift.problem.box import Design, Floats, as_designs
from simsift.problem.data import NO_SEED, Data
from simsift.problem.expression import evaluate
from simsift.problem.problem import Problem
from simsift.solvers.geometry.trust_box import TrustBox
from simsift.solvers.sampling import formulas
from simsift.solvers.sampling.feasibility import violation
from simsift.solvers.surrogates.data import BATCHES, LARGEST, Dataset, residuals_of
from simsift.stats.samples import Ints
from simsift.stats.ties import quantile_excess

# However many designs there are, so many of the best keep rows of their own.
KEPT_APART = 5
CAUTION = 1.0  # Standard errors by which a design's mean is doubted in a ranking.
PLAINLY = 4.0  # Standard errors.
# A regression has the products of this many inputs at most, and needs so many rows a term.
MOST_CROSSED, ROWS_A_TERM = 12, 5
MOST_REGRESSED = 200
# A pooled row loses its common seeds, so it must be worth this many times the runs of its own.
WORTH_POOLING = 1.5
# Scatter beyond the usual is more noise, or differences between designs that no pooling removes.
# This share of it is taken to be the latter.
MISFIT = 0.05


class Past:
    """Runs are sorted by design, then by block: the seeds that the same designs were run on."""

    def __init__(self, problem: Problem, data: Data) -> None:
        self._problem = problem
        self.points, design = np.unique(data.points, axis=0, return_inverse=True)
        own = -1 - np.arange(len(data))  # A run without a seed shares it with no other.
        seeds = np.where(data.seeds == NO_SEED, own, data.seeds)
        block = _blocks(design, seeds)
        order = np.lexsort((seeds, block, design))
        self._design, self._block, self.seeds = design[order], block[order], seeds[order]
        self.values = data.values[order]
        """A row a run, in the user's units."""
        self.counts: Ints = np.bincount(design)
        self._ends = np.append(0, self.counts.cumsum())
        self.allowed = problem.space.contains(self.points)
        """For each design, whether it could be an answer."""

    @cached_property
    def places(self) -> dict[Design, int]:
        return {design: i for i, design in enumerate(as_designs(self.points))}

    def runs(self, place: int) -> slice:
        return slice(self._ends[place], self._ends[place + 1])

    @cached_property
    def bounds(self) -> Floats:
        """A row a design, a column a stochastic constraint."""
        problem = self._problem
        bounds = np.empty((len(self.points), len(problem.constraints)))
        for j, measure in enumerate(problem.constraints):
            known = problem.space.naming.columns(self.points, measure.bound.names())
            found = evaluate(measure.bound, known)
            bounds[:, j] = np.nan_to_num(found, nan=-measure.sign * LARGEST).clip(-LARGEST, LARGEST)
        return bounds

    @cached_property
    def measures(self) -> Floats:
        """A row a run, as `Observations.measures` has them."""
        problem = self._problem
        found = np.empty((len(self.values), len(problem.measures)))
        for j, measure in enumerate(problem.measures):
            place, statistic = j - len(problem.objectives), measure.statistic
            bound = self.bounds[self._design, place] if place >= 0 else np.zeros(len(found))
            limit = measure.sign * bound + measure.tolerance / 2
            runs = found[:, j] = measure.sign * self.values[:, j] - limit
            for group in () if statistic.is_mean else self._samples(2 * statistic.fewest):
                pseudo = self._pseudo_values(j, group, bound if place >= 0 else None)
                found[group, j] = measure.sign * pseudo - limit[group]
                if place >= 0 and statistic.kind == "quantile":
                    level = statistic.level if measure.sign > 0 else 1 - statistic.level
                    found[group, j] = quantile_excess(runs[group], level, found[group, j])
        return found.clip(-LARGEST, LARGEST)

    def _pseudo_values(self, j: int, group: Ints, bounds: Floats | None) -> Floats:
        problem, table = self._problem, self.values[group]
        if not problem.measures[j].formula:
            return problem.measures[j].statistic.pseudo_values(table[:, j])
        found, scale = np.empty(len(group)), self._scales[j] if self._scales else 0.0
        # Designs that share a sample may still differ in the variables that the formula reads.
        designs = self._design[group]
        for own in np.unique(designs):
            rows = designs == own
            design, bound = (
                tuple(self.points[own]),
                None if bounds is None else bounds[group][rows][0],
            )
            found[rows] = formulas.pseudo_values(problem, j, design, table, bound, scale)[rows]
        return found

    @cached_property
    def _scales(self) -> tuple[float, ...]:
        return formulas.usual_denominators(self._problem, self.values)

    def _samples(self, size: int) -> list[Ints]:
        """Runs to take a quantile over: a design's own, or its neighbours' too if it has few."""
        few = np.flatnonzero(2 * self.counts[self._design] < size)
        units = self._problem.space.to_unit(self.points[self._design[few]])
        pooled = [few[cell] for cell in cells(units, max(len(few) // size, 1))] if len(few) else []
        many = np.flatnonzero(2 * self.counts >= size).tolist()
        return pooled + [np.arange(self._ends[i], self._ends[i + 1]) for i in many]

    @cached_property
    def means(self) -> Floats:
        return _means(self.measures, self._ends[:-1])

    @cached_property
    def variances(self) -> Floats:
        """Of one run. A design with few takes the usual variance, or that of all runs."""
        squares = np.add.reduceat((self.measures - self.means[self._design]) ** 2, self._ends[:-1])
        freedom = self.counts[:, None] - 1
        usual = squares.sum(axis=0) / freedom.sum() if freedom.any() else self.measures.var(axis=0)
        return np.asarray((squares + 2 * usual) / (freedom + 2))

    @cached_property
    def ranking(self) -> Ints:
        """The allowed designs by their own runs: those that seem feasible first."""
        goals = len(self._problem.objectives)
        errors = np.sqrt(self.variances[:, 0] / self.counts)
        broken = violation(self.means[:, goals:], self.bounds)
        order = np.lexsort((self.means[:, 0] + CAUTION * errors, broken))
        return order[self.allowed[order]]

    def rules_out(self, design: Design) -> bool:
        """Whether its own earlier runs plainly break a stochastic constraint."""
        if (i := self.places.get(design)) is None:
            return False
        goals, errors = len(self._problem.objectives), np.sqrt(self.variances[i] / self.counts[i])
        return bool((self.means[i] > PLAINLY * errors)[goals:].any())

    @cached_property
    def _rows(self) -> Ints:
        """Where each design's runs on each block begin, and where the last end."""
        changes = (np.diff(self._design) != 0) | (np.diff(self._block) != 0)
        return np.concatenate([[0], np.flatnonzero(changes) + 1, [len(self._design)]])

    def condensed(self, box: TrustBox, most: int, noisy: NDArray[np.bool_]) -> Dataset:
        """About `most` rows, finest near the box, in blocks numbered below 0.

        Where there are more, one row stands for its neighbours. In the measures that are `noisy`
        it takes their mean, less the differences that a regression expects among them.
        """
        if len(self._rows) - 1 <= most:
            return self._exact(np.arange(len(self._rows) - 1))
        firsts, count = self._rows[:-1], np.diff(self._rows)
        points = self.points[self._design[firsts]]
        inputs, distance = box.inputs(points), box.distances(points)
        # Far rows are drawn together, and so share fewer cells.
        shrunk = inputs * (np.log1p(distance) / np.maximum(distance, 1e-300))[:, None]
        groups = self._grouped(shrunk, most, bool(noisy[0]))
        kept = np.array([_medoid(shrunk, group, count) for group in groups])
        rows = self._exact(kept)
        if noisy.any():
            pools = _pooled(inputs, distance, _means(self.measures, firsts), count, groups, kept)
            for i, (group, mean, worth, scatter) in enumerate(zip(groups, *pools, strict=True)):
                runs = min(worth[noisy].min(), self._seeds_in(group, count))
                if runs >= WORTH_POOLING * rows.count[i]:
                    rows.means[i, noisy], rows.count[i], rows.residuals[i] = mean[noisy], runs, 0.0
                    rows.residuals[i, noisy, 0] = np.sqrt(scatter[noisy])
                    rows.freedom[i] = min(len(group), BATCHES) - 1
                    rows.block[i] = -2 - self._block.max() - i
        return rows

    def _exact(self, rows: Ints) -> Dataset:
        runs = [self.measures[self._rows[i] : self._rows[i + 1]] for i in rows]
        means = np.array([own[0] + (own - own[0]).mean(axis=0) for own in runs])
        count = np.diff(self._rows)[rows]
        return Dataset(
            points=self.points[self._design[self._rows[rows]]],
            means=means,
            seed_effects=np.zeros_like(means),
            residuals=np.array([residuals_of(own) for own in runs]),
            freedom=np.minimum(count, BATCHES) - 1,
            count=count,
            block=-1 - self._block[self._rows[rows]],
            slopes=np.empty((len(rows), 0)),
        )

    def _grouped(self, inputs: Floats, most: int, noisy: bool) -> list[Ints]:
        # Under noise, the best of many single runs are only the luckiest.
        leaders = [i for i in self.ranking[:KEPT_APART] if self.counts[i] > 2 * noisy]
        best = np.flatnonzero(np.isin(self._design[self._rows[:-1]], leaders))
        best = best[np.argsort(-np.diff(self._rows)[best], kind="stable")[: 2 * KEPT_APART]]
        rest = np.delete(np.arange(len(inputs)), best)
        return [*best[:, None], *(rest[cell] for cell in cells(inputs[rest], most - len(best)))]

    def _seeds_in(self, rows: Ints, count: Ints) -> int:
        """Rows of one block have the same seeds, so they count once."""
        return int(count[rows][np.unique(self._block[self._rows[rows]], True)[1]].sum())


def _blocks(design: Ints, seeds: Ints) -> Ints:
    """For each run a number, which is the same for seeds that ran exactly the same designs."""
    marks = np.random.default_rng(0).integers(2**63, size=design.max() + 1, dtype=np.uint64)
    seed = np.unique(seeds, return_inverse=True)[1]
    np.add.at(signature := np.zeros(seed.max() + 1, dtype=np.uint64), seed, marks[design])
    return np.unique(signature, return_inverse=True)[1][seed]


def _means(runs: Floats, firsts: Ints) -> Floats:
    count = np.diff(firsts, append=len(runs))
    shifted = runs - runs[firsts].repeat(count, axis=0)  # Exactly 0 for a constant.
    return np.asarray(runs[firsts] + np.add.reduceat(shifted, firsts) / count[:, None])


def cells(points: Floats, most: int) -> list[Ints]:
    """The leaves of a k-d tree that always halves the cell with the largest sum of squares."""

    def entry(rows: Ints) -> tuple[float, int, int, int, Ints]:
        squares = points[rows].var(axis=0) * len(rows)
        return -float(squares.sum()), -len(rows), int(rows[0]), int(squares.argmax()), rows

    heap = [entry(np.arange(len(points)))]
    while len(heap) < most and len(heap[0][-1]) > 1:
        *_, axis, rows = heapq.heappop(heap)
        lower = points[rows, axis] <= points[rows, axis].mean()
        if lower.all() or not lower.any():
            lower = np.arange(len(rows)) < len(rows) // 2
        heapq.heappush(heap, entry(rows[lower]))
        heapq.heappush(heap, entry(rows[~lower]))
    return [rows for *_, rows in heap]


def _medoid(inputs: Floats, rows: Ints, count: Ints) -> int:
    middle = np.average(inputs[rows], axis=0, weights=count[rows])
    return int(rows[np.lexsort((-count[rows], ((inputs[rows] - middle) ** 2).sum(axis=1)))[0]])


def _pooled(
    inputs: Floats, distance: Floats, means: Floats, count: Ints, groups: Sequence[Ints], kept: Ints
) -> tuple[Floats, Floats, Floats]:
    """Each group's estimate at its kept row, the runs that this is worth, and a run's variance."""
    trends = [np.zeros_like(means), *_regressions(inputs, distance, means, count)]
    estimates, scatter = np.empty((2, len(groups), means.shape[1]))
    for i, (rows, row) in enumerate(zip(groups, kept, strict=True)):
        left = np.array([means[rows] - trend[rows] + trend[row] for trend in trends])
        centres = np.average(left, axis=1, weights=count[rows])
        squares = count[rows] @ (left - centres[:, None]) ** 2 / max(len(rows) - 1, 1)
        estimates[i] = np.take_along_axis(centres, squares.argmin(axis=0)[None], 0)[0]
        scatter[i] = squares.min(axis=0)
    sizes = np.array([len(rows) for rows in groups])[:, None]
    runs = np.array([count[rows].sum() for rows in groups])[:, None]
    noise = np.median(scatter[sizes[:, 0] > 1], axis=0) + 1e-300
    misfit = MISFIT * np.maximum(scatter - noise * (1 + 2 * np.sqrt(2 / sizes)), 0.0) * sizes / runs
    return estimates, noise / (noise / runs + misfit), scatter


def _regressions(inputs: Floats, distance: Floats, means: Floats, count: Ints) -> list[Floats]:
    """Fitted values of a quadratic over all the rows, and of one over those near the box."""
    size = inputs.shape[1]
    if size > MOST_REGRESSED or len(inputs) < ROWS_A_TERM * (2 * size + 1):
        return []
    inputs = inputs.clip(-1e6, 1e6)
    crossed = size <= MOST_CROSSED and len(inputs) >= ROWS_A_TERM * (size + 1) * (size + 2) / 2
    i, j = np.triu_indices(size) if crossed else np.diag_indices(size)
    terms = np.column_stack([np.ones(len(inputs)), inputs, inputs[:, i] * inputs[:, j]])
    found, centred = [], means - np.median(means, axis=0)
    for weights in (count, count / (1 + (distance.clip(0, 1e6) / 1.5) ** 8)):
        weighted = terms * weights[:, None]
        found.append(terms @ np.linalg.lstsq(weighted.T @ terms, weighted.T @ centred)[0])
    return found
