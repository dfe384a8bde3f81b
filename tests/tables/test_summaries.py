import random

import pytest

from simsift.problem.errors import SpecError
from tests.tables.earlier import read_data
from tests.tables.exports import ACROSS, BARE, FAST, LONG, SLOW, WIDE, compare, table, values

# The means are 63.85 and 43.55, and the standard deviations 3.426 and 2.808.
UNNUMBERED = table("scenario,moved", *[("slow", y) for y in SLOW], *[("fast", y) for y in FAST])


def under_each(text, first, second):
    lines = text.splitlines()
    return table(*lines[:6], first, *lines[6:], second)


SUMMARISED = {
    "any label": WIDE + "Keskiarvo,63.85,43.55\nP90,67.5,46.4\n",
    "no label": WIDE + ",63.85,43.55\n,3.43,2.81\n",
    "the seeds averaged too": WIDE + "3,63.85,43.55\n",
    "no run numbers": BARE + "63.85,43.55\n",
    "rounded": BARE + "63.9,43.6\n",
    "a sum": BARE + "319.25,217.75\n",
    "several": BARE + "63.85,43.55\n3.43,2.81\n60,40.5\n68.5,47\n",
    "above the runs": BARE.replace("fast\n", "fast\n63.85,43.55\n"),
    "labelled in a margin": "," + BARE.replace("\n", "\n,")[:-1] + "Snitt,63.85,43.55\nP90,67,46\n",
    "in the run's column": under_each(LONG, "2 cranes,Snitt,63.85", "3 cranes,Snitt,43.55"),
    "without the run's number": under_each(LONG, "2 cranes,,63.85", "3 cranes,,43.55") + ",,53.7",
    "subtotals": under_each(LONG, "2 cranes Ergebnis,,319.25", "3 cranes Ergebnis,,217.75"),
    "a table of their own": LONG + "\nFall,Mittel,Abw\n2 cranes,63.85,3.43\n3 cranes,43.55,2.81\n",
    "like runs": under_each(UNNUMBERED, "slow,63.85", "fast,43.55"),
    "like a scenario": under_each(UNNUMBERED, "Snitt,63.85", "Snitt,43.55"),
    "of all scenarios": UNNUMBERED + "Alle,53.7\n",
    "of each replication": ACROSS + "Alle,51,56.5,53.5,50.5,57\n",
}


@pytest.mark.parametrize("form", SUMMARISED)
def test_a_summary_is_left_out_whatever_its_label(form):
    found = compare(SUMMARISED[form])
    assert values(found) == [SLOW, FAST]
    assert "Left out" in found.reading


@pytest.mark.parametrize("text", [LONG, UNNUMBERED, ACROSS])
def test_a_scenario_may_be_called_max(text):
    found = compare(text.replace("2 cranes", "max").replace("slow", "max"))
    assert list(found.runs["max"].values()) == SLOW


def test_a_run_that_equals_the_mean_can_be_kept():
    assert values(compare(BARE + "63.85,43.55\n", reduce="none"))[0] == [*SLOW, 63.85]
    assert values(compare(WIDE + "6,63.85,43.55\n"))[0] == [*SLOW, 63.85]


def test_a_row_that_is_neither_numbered_nor_a_statistic_is_refused():
    with pytest.raises(SpecError, match='Row 7 has no "seed"'):
        compare(WIDE + ",67.1,41.9\n")


@pytest.mark.parametrize("digits", [0, 1, 3])
def test_runs_are_hardly_ever_taken_for_summaries(digits):
    rng, lost = random.Random(digits), 0
    for _ in range(60):
        size = rng.choice([4, 8, 20])
        rows = [[round(rng.gauss(mean, 2), digits) for mean in (20, 22)] for _ in range(size)]
        lost += len(compare(table("a,b", *rows)).runs["a"]) < size
    assert lost <= 1


@pytest.mark.parametrize("summary", ["Snitt,4.1375", ",4.1375", "2.5,4.1375"])
def test_a_jobs_data_has_no_summaries_and_says_so(summary):
    text, notes = f"x,y\n1,2.5\n2,3.75\n3,9.1\n4,1.2\n{summary}\n", []
    runs = read_data(text.encode(), {"x": None}, ["y"], most=4, note=notes.append)
    assert [run["outputs"]["y"] for _, run in runs] == [2.5, 3.75, 9.1, 1.2]
    assert notes == ["Left out row 6 as a summary."]
