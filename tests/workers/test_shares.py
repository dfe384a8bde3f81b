from collections import Counter

import pytest

from simsift.jobs.claims import Due
from simsift.workers.shares import Shares


def serve(shares, step_seconds, steps):
    """The seconds that each job gets."""
    served = Counter()
    for _ in range(steps):
        job = shares.in_turn(step_seconds)[0]
        shares.charge(job, step_seconds[job])
        served[job] += step_seconds[job]
    return served


def test_projects_get_equal_time_and_so_do_a_projects_jobs_whatever_their_steps_take():
    jobs = {Due(1, 0, "a"): 0.2, Due(2, 0, "b"): 0.01, Due(3, 0, "b"): 0.2, Due(4, 0, "b"): 1.0}
    served = serve(Shares(), jobs, 5000)
    parts = [served[job] / served.total() for job in jobs]
    assert parts == pytest.approx([1 / 2, 1 / 6, 1 / 6, 1 / 6], abs=0.01)


@pytest.mark.parametrize("project", ["a", "b"])
def test_a_newcomer_goes_first_but_is_not_owed_the_time_before_it_came(project):
    shares, old, new = Shares(), {Due(pk, 0, "a"): 0.2 for pk in (1, 2)}, Due(0, 0, project)
    serve(shares, old, 1000)
    assert shares.in_turn([*old, new])[0] == new
    assert serve(shares, old | {new: 0.2}, 12).keys() == {*old, new}
