import numpy as np
import pytest

from simsift.solvers.surrogates.screen import Notebook, Screen
from tests.problem.spaces import numbers, space_of
from tests.solvers.population.problems import assignment, schedule, tour


def fitted(space, truth, count):
    """The screen after a few steps, and its correlation with the truth at new designs."""
    designs = space.sample(np.random.default_rng(0), count + 100)
    values = np.array([truth(space.named(design)) for design in designs])
    points = np.array(designs[:count])
    notebook = Notebook(points=points, means=values[:count, None], n=np.ones(count))
    for _ in range(12):
        screen = Screen(space, notebook)
        notebook = screen.notebook
    return screen, np.corrcoef(screen.predict(designs[count:])[:, 0], values[count:])[0, 1]


@pytest.mark.parametrize(("case", "view"), [(schedule(8), 0), (tour(4, 2), 1), (assignment(8), 2)])
def test_it_learns_which_view_of_an_order_matters(case, view):
    screen, correlation = fitted(space_of(case.job["variables"]), case.truth, 100)
    assert screen.notebook.thetas[0][-5:-2].argmax() == view
    assert correlation > 0.9


def test_it_learns_which_variables_matter():
    rule = {"name": "rule", "type": "categorical", "values": ["a", "b", "c"]}
    space = space_of([*numbers(6, -1, 1, "continuous"), rule])
    screen, correlation = fitted(space, lambda d: 1e9 + d["x2"] ** 2 + (d["rule"] == "b"), 60)
    assert screen.notebook.thetas[0][:6].argmin() == 2
    assert correlation > 0.95
