"""Each finding is made for a model that has the fault, and not for one that lacks it."""

import os
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import simsift
from simsift import Command, SimulatorError
from simsift.checking import trials
from simsift.checking.duration import time_text
from simsift.simulators import child

X, Z = ({"name": name, "type": "continuous", "low": 0, "high": 10} for name in "xz")
TOPICS = [
    "outputs",
    "same_seed",
    "other_seeds",
    "common_seeds",
    "variables",
    "parallel",
    "time",
    "resolution",
]


def job(**fields):
    space = {} if "designs" in fields else {"variables": [X, Z]}
    return (
        space
        | {"objective": {"minimize": "y"}, "budget": {"replications": 1000}, "seed": 1}
        | fields
    )


def found(model, options=None, **fields):
    return simsift.check(job(**fields), model, **options or {}).findings


def noise(*keys):
    return np.random.default_rng([int(key * 1e6) for key in keys]).normal()


def sharing(share):
    """Noise of variance 1, of which this share is the same in every design."""

    def model(design, seed):
        own = noise(seed, 1, *design.values())
        return sum(design.values()) + share**0.5 * noise(seed) + (1 - share) ** 0.5 * own

    return model


def sound(design, seed):
    return {
        "y": (design["x"] + 2 * design["z"] + 1) * np.exp(noise(seed) / 4),
        "clock": time.time(),
    }


def test_a_sound_model_passes_on_a_few_dozen_runs():
    seen = []
    report = simsift.check(job(), sound, on_finding=seen.append)
    assert {topic: f.status for topic, f in report.findings.items()} == dict.fromkeys(TOPICS, "ok")
    assert report.ok and seen == list(report.findings.values())
    assert str(report).endswith("24 runs found nothing wrong.")


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda design, seed: {"Y": 1}, 'no output "y", which the job needs. It has: "Y"'),
        (lambda design, seed: 1 / 0, "ZeroDivisionError"),
        (lambda design, seed: -1, '"log(y)" came to nan'),
        (Command("sh -c 'echo y=1; exit 1'"), "--ok-status 1"),
        (Command("./absent"), "Cannot run"),
    ],
)
def test_outputs_that_are_not_found_end_the_check(model, words):
    report = simsift.check(job(objective={"minimize": "log(y)"}), model)
    assert not report.ok and list(report.findings) == ["outputs"] and report.runs <= 3
    assert words in report.findings.outputs.text and report.findings.outputs.remedy


def test_runs_that_fail_at_some_designs_are_reported_and_the_rest_is_checked():
    findings = found(lambda d, seed: sound(d, seed) if d["x"] != 5 else {"error": "unstable"})
    assert findings.failures.status == "warning" and "x 5, z 5" in findings.failures.text
    assert findings.outputs.status == findings.same_seed.status == findings.parallel.status == "ok"


def test_a_mistake_that_shows_at_one_design_is_a_problem(one_process):
    findings = found(lambda design, seed: sound(design, seed) if design["z"] else {})
    assert findings.failures.status == "problem" and "would end the job" in findings.failures.text


def test_a_model_that_does_not_repeat_is_not_accused_of_anything_else():
    findings = found(lambda design, seed: design["x"] + np.random.default_rng().normal())
    assert (
        findings.same_seed.status == "warning" and "default_rng(seed)" in findings.same_seed.remedy
    )
    assert findings.other_seeds.status == "ok"
    assert findings.variables.status == findings.parallel.status == "unknown"


def test_an_unseeded_output_of_0_or_1_is_caught_too(one_process):
    rng = np.random.default_rng(0)
    flips = [found(lambda design, seed: rng.random() < 0.5, seed=seed) for seed in range(5)]
    assert sum(findings.same_seed.status == "warning" for findings in flips) >= 4


def test_a_vectorised_model_must_use_each_of_its_seeds(one_process):
    def wrong(design, seeds):
        return np.random.default_rng(seeds[0]).normal(size=len(seeds))

    def right(design, seeds):
        return [noise(seed) for seed in seeds]

    assert found(wrong, {"vectorized": True}).same_seed.status == "warning"
    assert found(right, {"vectorized": True}).same_seed.status == "ok"


def test_a_seed_that_is_ignored_is_found_with_the_remedy_for_a_command():
    findings = found(Command("awk -v x={x} -v z={z} 'BEGIN { srand(1); print x + z + rand() }'"))
    assert findings.same_seed.status == findings.variables.status == "ok"
    assert findings.other_seeds.status == "warning" and "{seed}" in findings.other_seeds.remedy
    assert findings.common_seeds.status == findings.resolution.status == "unknown"


@pytest.mark.parametrize(("share", "status"), [(0, "warning"), (0.95, "ok")])
def test_the_share_that_common_seeds_cancel_is_measured(share, status, one_process):
    findings = found(sharing(share), {"seeds": 60})
    assert findings.common_seeds.status == status
    assert findings.common_seeds.share == pytest.approx(share, abs=0.45 if not share else 0.07)


def test_the_ranges_from_eight_seeds_hold_the_truth_most_of_the_time(one_process):
    truth = (stats.norm.ppf(0.975) + stats.norm.ppf(0.8)) * (2 * (1 - 0.6) / 50) ** 0.5
    every = [found(sharing(0.6), seed=seed) for seed in range(30)]
    assert sum(f.common_seeds.low < 0.6 < f.common_seeds.high for f in every) >= 24
    assert sum(f.resolution.low < truth < f.resolution.high for f in every) >= 24


def test_the_stated_difference_is_found_four_times_in_five(one_process):
    resolution = found(sharing(0.5), {"seeds": 400}).resolution
    gaps = np.random.default_rng(0).normal(resolution.difference, 1, (4000, resolution.runs_each))
    assert (stats.ttest_1samp(gaps, 0, axis=1).pvalue < 0.05).mean() == pytest.approx(0.8, abs=0.12)


def test_common_seeds_are_not_faulted_where_the_start_has_no_noise_to_cancel(one_process):
    findings = found(lambda design, seed: (design["x"] - 4.999) * noise(seed))
    assert findings.common_seeds.status == "unknown" and '"start"' in findings.common_seeds.remedy


def test_common_seeds_are_not_judged_by_one_rare_event_in_each_design(one_process):
    seen = {}

    def model(design, seed):
        seeds = seen.setdefault(design["x"], [])
        seeds += [seed] * (seed not in seeds)
        return 100 * (seeds.index(seed) == design["x"]) + noise(seed)

    findings = found(model, designs=[{"x": 2}, {"x": 3}])
    assert findings.common_seeds.status == "unknown" and "single run" in findings.common_seeds.text


def test_a_variable_declared_to_be_for_the_formulas_is_not_called_idle():
    options = {"objective": {"minimize": "y + z"}}
    assert found(Command("echo {x}"), **options).variables.idle == ["z"]
    assert found(Command("echo {x}", unmarked="z"), **options).variables.status == "ok"


def test_a_job_that_turns_common_seeds_off_is_told_what_it_loses(one_process):
    on, off = (found(sharing(0.99), common_random_numbers=flag) for flag in (True, False))
    assert off.common_seeds.status == "warning" and "Remove" in off.common_seeds.remedy
    assert off.resolution.difference > 2 * on.resolution.difference


def test_an_indifference_finer_than_the_budget_allows_is_a_warning(one_process):
    fine, coarse = (found(sharing(0), indifference=size).resolution for size in (0.01, 2))
    assert (fine.status, coarse.status) == ("warning", "ok") and "Raise the budget" in fine.remedy


def test_the_noise_is_a_constraints_where_the_objective_has_none(one_process):
    findings = found(sharing(0.5), objective={"minimize": "x"}, constraints=["mean(y) >= 3"])
    assert 'settle "mean(y) >= 3"' in findings.resolution.text


def test_a_tail_is_not_judged_from_too_few_seeds(one_process):
    tail = {"minimize": "quantile(y, 0.95)"}
    assert "--seeds 40" in found(sound, objective=tail).resolution.remedy
    assert found(sharing(0.5), {"seeds": 40}, objective=tail).resolution.status == "ok"


RULE = {"name": "z", "type": "categorical", "values": ["a", "b", "c", "d"]}
ORDER = {"name": "z", "type": "permutation", "values": [1, 2, 3]}
GRID = [{"x": x, "z": z, "fixed": 1} for x in (1, 2) for z in (1, 2)]


@pytest.mark.parametrize(
    ("mean", "fields", "idle"),
    [
        (lambda x, z: x, {}, ["z"]),
        (lambda x, z: x + 1e-9 * z, {}, []),
        (lambda x, z: x + (z - 5) ** 2, {}, []),
        (lambda x, z: x + max(z, 9), {}, []),
        (lambda x, z: x * z, {"start": {"x": 0, "z": 0}}, []),
        (lambda x, z: 9 * (x == 0) * (1 + z), {}, []),
        (lambda x, z: x, {"constraints": ["x + z <= 6"]}, ["z"]),
        (lambda x, z: x + (z == "d"), {"variables": [X, RULE]}, []),
        (lambda x, z: x, {"variables": [X, RULE]}, ["z"]),
        (lambda x, z: x + z.index(2), {"variables": [X, ORDER]}, []),
        (lambda x, z: x, {"variables": [X, ORDER]}, ["z"]),
        (lambda x, z: x, {"variables": [X, Z | {"high": 0}]}, []),
        (lambda x, z: x, {"constraints": ["x + z == 10"]}, []),
        (lambda x, z: z, {"designs": GRID}, ["x"]),
        (lambda x, z: x * z, {"designs": GRID}, []),
    ],
)
def test_exactly_the_variables_that_change_nothing_are_named(mean, fields, idle, one_process):
    variables = found(lambda d, seed: mean(d["x"], d["z"]) + noise(seed), **fields).variables
    assert (variables.idle, variables.status) == (idle, "warning" if idle else "ok")


@pytest.mark.parametrize("fields", [{}, {"constraints": ["x + z == 10"]}, {"designs": GRID[::3]}])
def test_a_model_that_ignores_the_design_is_a_problem(fields):
    report = simsift.check(job(**fields), Command("echo {seed}"))
    assert not report.ok and report.findings.variables.idle == ["x", "z"]
    assert "only on standard input" in report.findings.variables.remedy


def test_a_variable_that_only_shifts_a_chance_is_tried_on_every_seed(one_process):
    def model(design, seed):
        return noise(seed) < design["x"] - 5

    assert all(found(model, seed=seed).variables.idle == ["z"] for seed in range(5))


def test_the_model_gets_the_very_choices_that_were_listed(one_process):
    variables = [X, RULE | {"values": [(1, 2), (3, 4)]}]
    findings = found(lambda d, seed: d["x"] + {(1, 2): 0, (3, 4): 1}[d["z"]], variables=variables)
    assert findings.variables.active == ["x", "z"]


def test_a_job_with_very_many_variables_still_takes_few_runs():
    variables = [X | {"name": f"x{i}"} for i in range(100)]
    report = simsift.check(job(variables=variables), lambda d, seed: sum(d.values()) + noise(seed))
    assert report.runs < 60 and len(report.findings.variables.untested) == 70


# Four seeds take ten runs alone. After those, each of two runs waits for the other to write.
RACE = """
echo "y=$(($1 + $2))" > out.txt
if [ "$SIMSIFT_RUN_ID" -gt 10 ]; then
    touch "$3/wrote-$SIMSIFT_RUN_ID"
    until [ -e "$3/wrote-$((((SIMSIFT_RUN_ID - 1) ^ 1) + 1))" ]; do sleep 0.01; done
fi
cat out.txt
"""


@pytest.mark.parametrize(("files", "status"), [({}, "problem"), ({"results": "out.txt"}, "ok")])
def test_runs_that_share_a_file_disturb_each_other_unless_they_have_folders(
    files, status, tmp_path
):
    Path("sim.sh").write_text(RACE)
    Path("meeting").mkdir()
    command = Command(["sh", "sim.sh", "{x}", "{seed}", tmp_path / "meeting"], **files)
    designs = [{"x": 1}, {"x": 2}]
    parallel = found(command, {"processes": 2, "seeds": 4, "timeout": 20}, designs=designs).parallel
    assert parallel.status == status and parallel.shared_files == ["out.txt"] * (not files)
    assert files or "--results" in parallel.remedy


def test_a_shared_file_is_named_even_if_no_harm_is_seen():
    def model(design, seed):
        Path("log.txt").touch()
        os.utime("log.txt", ns=(time.time_ns(),) * 2)
        return sound(design, seed)

    parallel = found(model).parallel
    assert parallel.status == "warning" and '"log.txt"' in parallel.text


def test_runs_that_fail_or_repeat_each_other_only_in_parallel_are_found():
    alone = os.getpid()

    def licensed(design, seed):
        return sound(design, seed) if os.getpid() == alone else {"error": "no licence"}

    def cloned(design, seed):
        return np.random.default_rng().normal() if os.getpid() == alone else 0.5

    assert "no licence" in found(licensed).parallel.text
    assert "the very same outputs" in found(cloned).parallel.text
    assert simsift.check(job(), licensed).ok and not simsift.check(job(), licensed, processes=2).ok


def test_where_processes_are_spawned_a_function_in_a_file_is_checked(monkeypatch):
    monkeypatch.setattr(child, "START_METHOD", "spawn")
    monkeypatch.syspath_prepend(Path.cwd())
    Path("spawned_model.py").write_text("def model(d, seed):\n    return d['x'] * d['z'] + seed\n")
    assert found(__import__("spawned_model").model).parallel.status == "ok"


@pytest.fixture
def minute_a_run(monkeypatch):
    """A model whose runs take a minute on the check's clock, and an hour to warm up."""

    class Clock:
        now = 0.0

        def perf_counter(self):
            return self.now

    def model(design, seed):
        clock.now += 60 if clock.now else 3600
        return sound(design, seed)

    monkeypatch.setattr(trials, "time", clock := Clock())
    return model


@pytest.mark.parametrize(
    ("budget", "processes", "parallelism", "status", "words"),
    [
        ({"replications": 300}, 1, 1, "ok", "300 runs will take about 5 hours with one process"),
        ({"replications": 300}, 4, 4, "ok", "about 75 minutes with 4 processes"),
        ({"replications": 300}, 4, 1, "warning", "Set simulator.parallelism to 4"),
        ({"replications": 7200}, 1, 1, "warning", "about 5 days"),
        ({"replications": 300, "seconds": 7200}, 1, 1, "ok", "120 runs fit into 2 hours"),
        ({"seconds": 600}, 1, 1, "warning", "too few to search"),
        ({"seconds": 30}, 1, 1, "warning", "0 runs fit into 30 seconds"),
    ],
)
def test_the_budgets_time_follows_from_the_runs(
    minute_a_run, budget, processes, parallelism, status, words
):
    options, simulator = {"processes": processes}, {"parallelism": parallelism}
    duration = found(minute_a_run, options, budget=budget, simulator=simulator).time
    assert duration.status == status and words in f"{duration.text} {duration.remedy}"
    assert duration.run_seconds == 60


def test_short_times_are_said_plainly():
    assert list(map(time_text, (0.000_012_3, 0.0999, 2.34, 9.99))) == [
        "0.012 ms",
        "100 ms",
        "2.3 seconds",
        "10 seconds",
    ]


def test_a_hosted_model_is_checked_without_being_named():
    hosted = {
        "variables": [{"name": "rate", "type": "continuous", "low": 2, "high": 5}],
        "objective": {"minimize": "cost"},
        "simulator": {"type": "hosted", "model": "mm1"},
    }
    assert str(simsift.check(job(**hosted))).endswith("found nothing wrong.")
    with pytest.raises(SimulatorError, match="names a hosted model"):
        simsift.check(job(**hosted), sound)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (None, {}, "needs a model"),
        (sound, {"seeds": 3}, "from 4 to"),
        (sound, {"processes": 0}, "from 1 to"),
    ],
)
def test_a_check_that_cannot_work_is_refused(model, options, message):
    with pytest.raises(SimulatorError, match=message):
        simsift.check(job(), model, **options)
