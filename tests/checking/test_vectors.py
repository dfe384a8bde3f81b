"""A check of jobs with vectors, conditions, draws and functions of statistics."""

import random

import pytest

import simsift
from tests import roster


def found(model, **fields):
    return simsift.check(roster.JOB | fields, model).findings


def test_a_sound_model_passes_with_each_element_and_the_inactive_variable_tried():
    findings = found(roster.model)
    assert {finding.status for finding in findings.values()} == {"ok"}
    assert {"staff[2]", "overtime", "hours", "sites[3]"} <= set(findings.variables.active)
    assert findings.uncertain.active == ["demand", "weather"]


def test_an_element_an_item_and_a_draw_that_the_model_ignores_are_named(one_process):
    def model(design, seed):
        design["staff"][2], design["weather"] = 5, "dry"
        return roster.model(design | {"sites": set(design["sites"]) - {"=east"}}, seed)

    findings = found(model)
    assert 'Changing "staff[3]", "=east in sites" changed no output' in findings.variables.text
    assert (findings.uncertain.status, findings.uncertain.idle) == ("warning", ["weather"])


def test_the_last_of_many_elements_is_among_those_tried(one_process):
    week = [{"name": "staff", "type": "integer", "low": 1, "high": 9, "size": 168}]
    job = {"variables": week, "objective": {"minimize": "y"}, "budget": {"replications": 99}}
    report = simsift.check(job, lambda design, seed: sum(design["staff"][:-1]) + seed)
    assert report.findings.variables.idle == ["staff[168]"]


def test_draws_do_not_hide_a_model_that_ignores_its_seed(one_process):
    assert found(lambda design, seed: roster.model(design, 0)).other_seeds.status == "warning"


def test_outputs_whose_lengths_differ_end_the_check(one_process):
    findings = found(lambda design, seed: roster.model(design, seed) | {"served": [1, 2]})
    assert findings.outputs.status == "problem" and "do not fit" in findings.outputs.text


def test_a_calibration_is_not_faulted_where_its_slope_changes_sign(one_process):
    job = {
        "designs": {"low": {"x": 4}, "high": {"x": 6}},
        "objective": {"minimize": "(mean(y) - 5)^2"},
        "budget": {"replications": 100},
        "seed": 1,
    }
    report = simsift.check(job, lambda design, seed: random.Random(seed).gauss(design["x"], 0.1))
    assert report.findings.common_seeds.share == pytest.approx(1)


def test_a_limit_against_the_start_is_judged_on_the_paired_runs(one_process):
    job = {
        "designs": [{"x": 1}, {"x": 2}],
        "start": {"x": 1},
        "objective": {"minimize": "x"},
        "constraints": ["mean(y) <= at_start(mean(y)) + 3"],
        "budget": {"replications": 100},
        "seed": 1,
    }
    report = simsift.check(job, lambda design, seed: design["x"] * random.Random(seed).random())
    assert "can settle" in report.findings.resolution.text
