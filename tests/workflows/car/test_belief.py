"""Outcomes with no referee, and the operator's words."""

import json
import os
import threading

import numpy as np
import pytest

from garagelab.runs.result import OnCar, Result
from garagelab.workflows.car.belief import Belief
from garagelab.workflows.car.operator import Operator
from garagelab.world.geometry import Pose
from garagelab.world.sensors.frames import Command, SensorFrame
from tests import aisle


def believed(saloon, pose, seconds, speed=0.0, claim="driving", **more):
    scenario = aisle.scenario(aisle.aisle(2), parked=(), **more)
    belief = Belief(scenario, saloon, object())
    for t in (0.0, seconds):
        frame = SensorFrame(t, scenario.start.relative(pose), speed, 0.0, np.empty(0))
        belief.add(frame, Command(claim=claim))
    return belief


@pytest.fixture
def in_bay(saloon):
    return aisle.aisle(2).bays[1].frame()[0].ahead(-saloon.centre_offset)


def test_a_driver_that_makes_no_claim_has_parked_when_it_has_stood_squarely_in_a_bay(saloon, in_bay):
    assert believed(saloon, in_bay, 3.1).ending() == (
        "parked",
        "The agent believes that it has parked in bay A02.",
    )
    assert believed(saloon, in_bay, 2.0).ending() is None
    assert believed(saloon, in_bay, 3.1, speed=0.1, claim="parked").ending() is None
    assert believed(saloon, in_bay.ahead(1.0), 3.1).ending() is None
    assert believed(saloon, in_bay, 3.1, goal="A01").ending() is None


def test_leaving_is_believed_at_the_exit(saloon, in_bay):
    assert believed(saloon, Pose(3.0, aisle.MIDDLE, 3.14), 1.0, 1.0, task="leave").ending()[0] == "left"
    assert believed(saloon, in_bay, 9.0, task="leave").ending() is None


def test_the_result_claims_nothing_that_a_car_cannot_know(saloon, in_bay):
    belief = believed(saloon, in_bay, 0.1, claim="no_free_bay")
    result = belief.result(belief.ending(), OnCar(mode="full"))
    data = json.loads(result.model_dump_json())
    assert [data[key] for key in ("contacts", "at_fault", "free_bays", "least_clearance")] == [None] * 4
    assert (data["car"]["refereed"], result.succeeded) == (False, False)
    assert Result.checked(data, "result.json") == result


@pytest.mark.parametrize(
    ("typed", "orders"), [(b" ARM\r\nreset\n\narn\nquit\narm\n", 2), (b"arm\nreset\n", 0)]
)
def test_any_other_word_and_the_end_of_the_input_stop_the_car(typed, orders):
    keyboard, keys = os.pipe()
    os.write(keys, typed)
    os.close(keys)
    operator, given, before = Operator(lambda line: None, keyboard), [], set(threading.enumerate())
    operator.take_over(given.append)
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
    os.close(keyboard)
    assert (given, operator.has_quit) == (["arm", "reset", *["stop"] * (orders + 1)], True)
