"""How a run ends, with drivers that follow a script."""

import numpy as np
import pytest

from garagelab.world.geometry import Pose
from garagelab.world.sensors.frames import Command
from tests.aisle import MIDDLE, aisle, person, scenario, trace

IN_A02 = Pose(10.2, 12.45, np.pi / 2)


class Scripted:
    def __init__(self, script):
        self.script = script

    def reset(self, briefing):
        pass

    def step(self, frame):
        return self.script(frame.t)


def test_time_runs_out_and_every_step_is_shown():
    run = trace(scenario(time_limit=9), Scripted(lambda t: Command(1.0 if t < 3 or t > 6 else -1.0)))
    assert (run.result.outcome, run.result.sim_seconds, run.result.succeeded) == ("timeout", 9, False)
    assert run.t == pytest.approx(np.arange(91) / 10)
    assert run.result.gear_changes == 2
    assert run.result.distance == pytest.approx(np.abs(run.speed).sum() / 10, abs=0.1)


def test_the_first_contact_ends_the_run():
    result = trace(scenario(actors=[person((0, 12, MIDDLE))]), Scripted(lambda t: Command(2.0))).result
    assert (result.outcome, result.contacts, result.at_fault, result.bay) == ("collision", 1, 1, None)
    assert (result.contact_details[0].other, result.least_clearance) == ("walker", 0)
    assert 0 <= result.sim_seconds - result.contact_details[0].t <= 0.1


def test_the_referee_says_that_it_has_parked_whatever_the_driver_claims():
    result = trace(scenario(free=["A02"], start=IN_A02), Scripted(lambda t: Command())).result
    assert (result.outcome, result.bay, result.sim_seconds) == ("parked", "A02", pytest.approx(1, abs=0.11))
    result = trace(scenario(free=["A02"]), Scripted(lambda t: Command(claim="parked"))).result
    assert (result.outcome, result.bay, result.succeeded) == ("fault", None, False)


@pytest.mark.parametrize("free", [[], ["A02"]])
def test_no_free_bay_is_a_success_only_if_it_is_true(free):
    result = trace(scenario(free=free), Scripted(lambda t: Command(claim="no_free_bay"))).result
    assert (result.outcome, result.free_bays, result.succeeded) == ("no_free_bay", len(free), not free)


def test_a_driver_that_gives_up_must_still_stop_in_time():
    driver = Scripted(lambda t: Command(2.0) if t < 3 else Command(claim="fault", reason="Tired."))
    run = trace(scenario(), driver)
    assert (run.result.outcome, run.result.reason) == ("fault", "Tired.")
    assert (run.t[-1] > 3.5, abs(run.speed[-1]) < 0.01) == (True, True)
    bumper = run.poses[-1, 0] + run.result.vehicle.front
    assert trace(scenario(actors=[person((0, bumper, MIDDLE))]), driver).result.outcome == "collision"


@pytest.mark.parametrize("turn", [0, np.pi])
def test_final_errors_are_from_the_middle_of_the_bay_whichever_way_the_car_faces(saloon, turn):
    middle, _, _ = next(bay for bay in aisle().bays if bay.id == "A02").frame()
    start = middle.compose(Pose(0.08, -0.06, turn - 0.02)).ahead(-saloon.centre_offset)
    result = trace(scenario(free=["A02"], start=start), Scripted(lambda t: Command())).result
    assert (result.outcome, result.position_error, result.heading_error) == ("parked", 0.1, 0.02)


def test_a_given_bay_is_measured_from_wherever_the_car_ends_and_is_no_part_of_the_occupancy(saloon):
    waiting = scenario(free=["A02"], time_limit=0.1)
    anywhere, given = (
        trace(waiting.model_copy(update={"goal": goal}), Scripted(lambda t: Command())).result
        for goal in (None, "A02")
    )
    bay = np.mean(next(bay for bay in aisle().bays if bay.id == "A02").polygon, axis=0)
    away = np.hypot(*(saloon.footprint(waiting.start).mean(axis=0) - bay))
    assert (given.position_error, given.heading_error) == pytest.approx((away, np.pi / 2), abs=0.01)
    assert (anywhere.position_error, anywhere.heading_error) == (None, None)
    assert (given.occupancy, anywhere.occupancy) == pytest.approx((1, 1 - 1 / len(aisle().bays)))
