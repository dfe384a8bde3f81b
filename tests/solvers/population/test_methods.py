"""What makes each solver the method that it is named for."""

import itertools

import numpy as np
import pytest
from cmaes import CMA
from scipy import stats

from simsift.solvers.population.distribution import Distribution
from simsift.solvers.population.evolution import CmaStrategy
from simsift.solvers.population.mras import flattened
from tests.problem.spaces import numbers, space_of
from tests.solvers.population.problems import CASES, blurred, ellipsoid, numeric, vector
from tests.solvers.population.stepping import engine_for, runs_of, states


def exact(case):
    return blurred(case.truth, 0.0)


def settled(case, solver, budget, model=None):
    engine = engine_for(case.job, solver, budget)
    return engine, [state for state in states(engine, model or exact(case)) if state.leaders]


@pytest.mark.parametrize(
    ("solver", "name", "most"),
    [
        ("cma-es", "capacities", 0.1),
        ("cross-entropy", "newsvendors", 0.2),
        ("mras", "rastrigin", 0.2),
        ("genetic", "mixed", 0.2),
        ("scatter-search", "mixed", 0.2),
        ("tabu", "schedule", 0.2),
        ("annealing", "tour", 0.4),
        ("ant-colony", "mixed", 0.2),
    ],
)
def test_it_closes_most_of_the_gap_on_a_noisy_problem_of_its_kind(solver, name, most):
    gaps = [CASES[name].gap(CASES[name].solve(solver, 600, seed).design) for seed in range(3)]
    assert np.median(gaps) < 1.25 * most


def test_cma_es_saved_at_every_generation_is_the_librarys_unbroken_run():
    unbroken = CMA(np.full(4, 3.0), 1.0, population_size=8)
    saved = CmaStrategy.around(np.full(4, 3.0), 1.0).dumps()
    for generation in range(25):
        revived = CmaStrategy.loads(saved)
        draws = revived.draws(np.random.default_rng(generation), 8)
        losses = draws**2 @ [1, 10, 100, 1000]
        unbroken.tell(list(zip(draws, losses, strict=True)))
        saved = revived.after(draws, losses).dumps()
    revived = CmaStrategy.loads(saved)
    assert revived.mean == pytest.approx(unbroken.mean)
    assert revived.sigma == pytest.approx(unbroken._sigma)
    assert revived.covariance == pytest.approx(unbroken._C)


def test_cma_es_learns_a_rotated_valley():
    case = ellipsoid(count=4)
    engine, seen = settled(case, "cma-es", 1200)
    variances = np.linalg.eigvalsh(seen[-1].strategy.covariance)
    assert 10 < np.sqrt(variances[-1] / variances[0]) < 100  # The axes differ by 10^1.5.
    assert case.gap(engine.problem.space.named(seen[-1].leaders[0])) < 1e-4


def test_cma_es_reaches_an_optimum_on_the_bounds_exactly():
    case = numeric(lambda x: x[0] - x[1] + (x[2] - 0.3) ** 2, 3, 0, 1, 0.5, 0.0)
    assert vector(case.solve("cma-es", 600).design) == pytest.approx([0, 1, 0.3], abs=1e-3)


def test_a_distributions_density_is_that_of_its_draws():
    rule = {"name": "rule", "type": "categorical", "values": ["a", "b"]}
    box = space_of([*numbers(1, 0, 1, "continuous"), rule]).box
    model = Distribution.around(box, (0.4, 0), 0.25).but(chances=[np.array([0.8, 0.2])])
    draws = model.draw(box, np.random.default_rng(0), 4000)
    assert draws.mean(axis=0) == pytest.approx([0.4, 0.2], abs=0.02)
    truth = stats.norm.logpdf(draws[:, 0], 0.4, 0.25) + np.log(np.where(draws[:, 1], 0.2, 0.8))
    assert np.ptp(model.log_density(box, draws) - truth) < 1e-9


def test_cross_entropy_moves_to_the_mean_of_the_elite():
    case = numeric(lambda x: -x[0], 1, 0, 1, 0.5, 0.0)
    solver = {"name": "cross-entropy", "population": 400, "elite": 0.1, "smoothing": 1}
    engine = engine_for(case.job, solver, 3000)
    # A survey that favours no design leaves the distribution on the start.
    model = lambda d, seeds: exact(case)(d, seeds) * (engine.iteration > 1)  # noqa: E731
    before, after = (s.distribution for s in itertools.islice(states(engine, model), 1, 3))
    tail = stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1
    assert after.mean[0] - before.mean[0] == pytest.approx(0.25 * tail, abs=0.04)


def test_the_mras_threshold_only_falls_and_a_failure_to_lower_it_grows_the_generation():
    case = CASES["rastrigin"]
    engine, seen = settled(case, "mras", 1200)
    levels = [case.truth(engine.problem.space.named(s.threshold)) for s in seen[1:]]
    assert (np.diff(levels) <= 0).all() and levels[-1] < levels[0] / 3
    grew = [(a, b) for a, b in itertools.pairwise(seen) if b.growth > a.growth]
    assert grew and all(a.threshold == b.threshold for a, b in grew)


def test_mras_keeps_sampling_widely_unless_told_not_to():
    case = numeric(lambda x: (x**2).sum(), 2, -5, 5, 1, 0.0)

    def strays(mixing):
        engine = engine_for(case.job, {"name": "mras", "mixing": mixing}, 700)
        return sum(case.truth(design) > 1 for design, _ in runs_of(engine, exact(case))[-200:])

    assert strays(0) == 0 and 20 < strays(0.2) < 55


def test_flattened_weights_keep_their_order_and_an_effective_sample():
    weights = flattened(np.array([-900.0, 0, -30, -5, -60]))
    assert weights.argsort().tolist() == [0, 4, 2, 3, 1]
    assert weights.sum() ** 2 / (weights**2).sum() >= 3.5


def test_a_genetic_population_never_loses_its_best():
    case = CASES["mixed"]
    engine, seen = settled(case, {"name": "genetic", "population": 10}, 300)
    values = np.array(
        [[case.truth(engine.problem.space.named(d)) for d in s.population] for s in seen]
    )
    assert values.shape[1] == 10 and (np.diff(values, axis=0) <= 0).all()
    assert values[-1].max() < values[0].min()


def test_scatter_search_keeps_diverse_members_and_combines_no_pair_twice():
    case = numeric(lambda x: (x**2).sum(), 3, -5, 5, 1, 0.0)
    _, seen = settled(case, "scatter-search", 200)
    for state in seen[1:]:
        assert 0 < len(set(state.combined)) == len(state.combined)
    good, diverse = np.array(seen[-1].good), np.array(seen[-1].diverse)
    assert np.abs(good).max() < 0.5 and np.abs(diverse).sum(axis=1).min() > 3


def test_scatter_searchs_surrogate_finds_a_better_order_in_as_many_runs():
    case = CASES["tour"]

    def gap(screening):
        engine = engine_for(case.job, {"name": "scatter-search", "screening": screening}, 200)
        runs_of(engine, exact(case))
        return case.gap(engine.result.design)

    assert gap(6) < gap(0) / 2


def test_tabu_search_climbs_out_of_a_local_optimum_without_stepping_back():
    case = numeric(lambda x: ((x - 3) ** 2).sum(), 3, 0, 6, 3, 0.0, kind="integer")
    engine, seen = settled(case, {"name": "tabu", "tenure": 5}, 250)
    moves = [(a, b) for a, b in itertools.pairwise(seen) if b.recent[:1] == [a.current] and b.away]
    assert moves[0][0].current == (3, 3, 3) and len(moves) > 10
    assert all(b.current not in a.recent for a, b in moves)
    state = seen[0].but(current=(1.0, 2.0, 2.0), recent=[(0.0, 5.0, 5.0)])
    assert engine.solver.barred(state, (0, 2, 2)) and not engine.solver.barred(state, (0, 3, 2))


def test_annealing_goes_uphill_by_the_metropolis_rule():
    """Between two designs every rise is the usual one, so it is taken with chance exp(-1 / T)."""
    case = numeric(lambda x: x[0], 1, 0, 1, 0, 0.0, kind="integer")
    engine = engine_for(case.job, {"name": "annealing", "temperature": 2, "cooling": 1}, 100)
    state = list(states(engine, exact(case)))[-1].but(current=(0.0,))
    rng, climbs = np.random.default_rng(0), 0
    for _ in range(150):
        step, seen = engine.solver.generation(state, rng), None
        with pytest.raises(StopIteration) as end:
            while True:
                seen = engine.ledger.seen(step.send(seen).designs)
        climbs += end.value.value.current == (1.0,)
    assert climbs / 150 == pytest.approx(np.exp(-1 / 2), abs=0.08)


def test_annealing_cools():
    case = CASES["layout"]
    engine, seen = settled(case, "annealing", 800)
    rose = np.diff([case.truth(engine.problem.space.named(s.current)) for s in seen]) > 0
    early, _, late = (part.mean() for part in np.array_split(rose, 3))
    assert early > 0.05 and late < early / 2


def test_ants_follow_the_archives_trails():
    variables = [
        *numbers(1, 0, 100, "continuous"),
        {"name": "rule", "type": "categorical", "values": list("abcd")},
        {"name": "order", "type": "permutation", "values": list("pqrstuvw")},
    ]
    colony = engine_for(
        {"variables": variables}, {"name": "ant-colony", "deviation": 0.5}, 99
    ).solver
    archive = np.array([[x, 2, *range(8)] for x in (20.0, 30.0)])
    ants = colony.build(archive, np.random.default_rng(0), 2000)
    # The better design has four fifths of the weight; a deviation is ξ times the distance of 10.
    assert ants[:, 0].mean() == pytest.approx(22, abs=0.5)
    assert ants[:, 0].std() == pytest.approx(np.hypot(5, 4), abs=0.6)
    assert 0.6 < (ants[:, 1] == 2).mean() < 0.95
    assert 0.2 < (ants[:, 2:] == np.arange(8)).all(axis=1).mean() < 0.8
