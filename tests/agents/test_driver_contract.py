"""What every shipped driver does."""

import dataclasses
from functools import cache

import numpy as np
import pytest
import shapely

from garagelab.agents.bdi_driver import load_agent
from garagelab.world.sensors.frames import Briefing, SensorFrame
from tests.aisle import MIDDLE, MPH, aisle, person, scenario, trace

pytestmark = pytest.mark.parametrize("agent", ["zones", "valet"])


def small():
    return scenario(aisle(3), ["A07"], [person((3, 17.3, MIDDLE + 2.4), (8, 17.3, MIDDLE - 2.6))])


@cache
def first_run(agent):
    return trace(small(), agent)


def test_parks_squarely_in_the_free_bay_and_touches_nothing(agent):
    run = first_run(agent)
    assert (run.result.outcome, run.result.bay, run.result.contacts) == ("parked", "A07", 0)
    bay = next(bay for bay in aisle(3).bays if bay.id == "A07")
    footprint = run.result.vehicle.footprint(run.moments[-1].truth.pose)
    assert shapely.Polygon(bay.polygon).contains(shapely.Polygon(footprint))
    assert abs(np.cos(run.poses[-1, 2] - bay.heading)) > np.cos(np.radians(5))
    assert np.abs(run.speed[-10:]).max() < 0.05


def test_keeps_to_5_mph(agent):
    run = trace(scenario(aisle(8), time_limit=20), agent)
    assert 3 * MPH < run.speed.max() <= 2.24


def test_the_seed_alone_decides_the_run_even_for_a_driver_that_was_cut_short(agent):
    driver = load_agent(agent)
    other = trace(small().model_copy(update={"time_limit": 14}), driver, seed=1)
    again = trace(small(), driver)
    assert again.result == first_run(agent).result
    assert np.array_equal(again.poses, first_run(agent).poses)
    assert not np.array_equal(other.poses, again.poses[: len(other.poses)])


def test_a_full_garage_is_reported_at_rest(agent):
    run = trace(scenario(aisle(3)), agent)
    assert (run.result.outcome, run.result.contacts, run.result.succeeded) == ("no_free_bay", 0, True)
    assert abs(run.speed[-1]) < 0.01


def test_is_given_the_empty_garage_a_guess_and_sensor_frames_and_needs_nothing_else(agent):
    class Spy:
        def reset(self, briefing):
            self.briefing = briefing

        def step(self, frame):
            return next(commands)

    run, spy = first_run(agent), Spy()
    commands = (moment.command for moment in run.moments)
    trace(small(), spy)
    assert {f.name for f in dataclasses.fields(Briefing)} == {
        "vehicle",
        "lidar",
        "garage",
        "start_guess",
        "task",
        "goal",
        "rig",
        "legend",
        "camera_model",
        "any_bay_if_taken",
        "reserved",
        "has_scanner",
        "from_clouds",
    }
    assert spy.briefing.garage == aisle(3)
    assert 0.01 < np.hypot(*np.subtract(spy.briefing.start_guess, small().start)[:2]) <= 0.5

    # Fed the recorded frames with no simulator at hand, it answers the same.
    driver = load_agent(agent)
    driver.reset(spy.briefing)
    assert all(type(moment.frame) is SensorFrame for moment in run.moments)
    assert [driver.step(m.frame) for m in run.moments[:120]] == [m.command for m in run.moments[:120]]
    odometry = np.array([small().start.compose(moment.frame.odometry) for moment in run.moments])
    assert np.abs(odometry - run.poses)[:, :2].max() > 0.01
