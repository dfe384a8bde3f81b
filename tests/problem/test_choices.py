"""The model gets the very choices that the job lists."""

import datetime
import enum
import json
import math
import pickle
from collections import namedtuple
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

import simsift
from simsift.problem.choices import Choices


class Shift(enum.Enum):
    EARLY = enum.auto()
    LATE = enum.auto()


class Policy:
    pass


@dataclass
class Truck:
    tonnes: int


Queue = enum.Enum("Queue", {"FIRST": "fifo", "LAST": "lifo"}, type=str)
Size = namedtuple("Size", "width depth")
KINDS = {
    "enum": list(Shift),
    "text enum": list(Queue),
    "whole enum": list(enum.IntEnum("Gear", "LOW HIGH")),
    "flags": [(flags := enum.Flag("Door", "FRONT BACK"))(0), flags.FRONT | flags.BACK],
    "tuples": [(1, (2, Shift.LATE)), (3,)],
    "named tuples": [Size(1, 2), Size(2, 1)],
    "sets": [frozenset("ab"), frozenset()],
    "functions": [lambda: 1, lambda: 2],
    "classes": [Policy, np.float32],
    "objects": [Policy(), Policy()],
    "records": [Truck(3), Truck(7)],
    "numbers": [Decimal("0.10"), math.inf],
    "narrow floats": [np.float32(0.1), np.float32(0.2)],
    "others": [Path("a.csv"), datetime.date(2030, 1, 1)],
}


def job(values, kind="categorical", **more):
    variables = [{"name": "choice", "type": kind, "values": values}]
    budget = {"replications": 24}
    return {
        "variables": variables,
        "objective": {"minimize": "y"},
        "budget": budget,
        "seed": 1,
    } | more


def favouring(best):
    return lambda design, seed: (design["choice"] is not best) * 10 + seed % 2


@pytest.mark.parametrize("values", KINDS.values(), ids=KINDS)
def test_the_model_and_the_answer_have_the_listed_object(values):
    first, best = values
    listed = job(None, variables=None, designs=[{"choice": value} for value in values])
    for spec in (job(values), listed):
        result = simsift.optimize(spec | {"start": {"choice": first}}, favouring(best))
        assert result.design["choice"] is best and result.start.design["choice"] is first
        assert json.loads(json.dumps(result)) == result


@pytest.mark.parametrize(
    ("values", "written"),
    [
        (Shift, ["EARLY", "LATE"]),
        (Queue, ["fifo", "lifo"]),
        (range(2), [0, 1]),
        ({10, 9, "a"}, [9, 10, "a"]),
        ({(1, 2): 5}.keys(), [[1, 2]]),
        (np.array([0.1, 0.2], np.float32), [0.1, 0.2]),
        (np.eye(2), [[1, 0], [0, 1]]),
        ([min, Policy(), Policy(), Truck(3)], ["min", "Policy", "Policy (2)", "Truck(tonnes=3)"]),
    ],
)
def test_the_document_names_each_choice_the_same_way_in_any_process(values, written):
    assert Choices(job(values)).document["variables"][0]["values"] == written


def test_an_order_holds_the_listed_items_and_a_constraint_names_them():
    items = [Shift.EARLY, Shift.LATE, (1, 2)]
    spec = job(items, "permutation", constraints=['position(choice, "LATE") == 1'])
    result = simsift.optimize(spec, lambda design, seed: design["choice"].index((1, 2)))
    assert result.design["choice"] == [Shift.LATE, (1, 2), Shift.EARLY]


def test_a_model_cannot_spoil_a_listed_container():
    rotas = [{1: [Shift.EARLY]}, {1: [Shift.LATE]}]
    result = simsift.optimize(job(rotas), lambda d, seed: -d["choice"][1].pop().value)
    assert result.design["choice"] == rotas[1] == {1: [Shift.LATE]} and result.failures is None


def test_choices_reach_other_processes_and_events():
    spec, model, events = job(Shift), favouring(Shift.LATE), []
    with ProcessPoolExecutor(1) as executor:
        for options in ({"processes": 2}, {"executor": executor}):
            result = simsift.optimize(spec, model, on_event=events.append, **options)
            assert result.design["choice"] is events[-1].data.design["choice"] is Shift.LATE
    assert pickle.loads(pickle.dumps(result)) == result


def test_a_stored_job_carries_on_with_its_choices_and_takes_them_as_data(tmp_path):
    for _ in range(2):
        trucks = [Truck(3), Truck(7)]
        spec = job(trucks, data=[{"design": {"choice": trucks[0]}, "outputs": {"y": 10}}])
        result = simsift.optimize(spec, favouring(trucks[1]), storage=tmp_path / "study.db")
        assert result.design["choice"] is trucks[1]
    with simsift.Local(tmp_path / "study.db") as client:
        assert len(list(client.jobs())) == 1


def test_the_handle_of_an_answer_keeps_the_choices():
    model = favouring(Shift.LATE)
    handle = simsift.optimize(job(Shift), model).job.try_designs({"choice": Shift.EARLY}, 4)
    assert handle.simulate(model).design["choice"] is Shift.LATE
    assert next(handle.rows("tries")).design["choice"] is Shift.EARLY


def test_a_handle_that_submitted_the_job_gives_them_too(server):
    with simsift.Client(server.url) as client:
        handle = client.submit(job(Shift))
        assert type(handle.ask(wait=30)[0]["design"]["choice"]) is Shift
        handle.release()
        assert handle.simulate(favouring(Shift.LATE)).design["choice"] is Shift.LATE
