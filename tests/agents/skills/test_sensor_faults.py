import json
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from garagelab.agents.bdi_driver import load_agent
from garagelab.agents.skills.perception.health import Health
from garagelab.garage_gen.build import build_garage, build_scenario
from garagelab.garage_gen.plans.grid import Plan
from garagelab.garage_gen.settings import GarageSettings, ScenarioSettings
from garagelab.platform.embedded.backend import EmbeddedBackend
from garagelab.runs.loop import run
from garagelab.workflows import drive
from garagelab.world.geometry import Pose
from garagelab.world.sensors.frames import Lidar, SensorFrame

ONSET = 6.0  # s, by when the car is at full speed


@cache
def aisle(pillars="front"):
    """One full aisle, 90 m long, entered at its end."""
    plan = Plan([[0] * 12, [2] + [1] * 11, [0] * 12], [5.3, 7.0, 5.3], [8.1] * 12, "aisle", "aisle")
    garage = build_garage(plan, GarageSettings(pillar_placement=pillars))
    return build_scenario(garage, ScenarioSettings(occupancy=1.0), 0).model_copy(update={"time_limit": 12.0})


class Faulty(EmbeddedBackend):
    """From `ONSET` until `end`, `spoil` is given each frame and the last good one."""

    def __init__(self, spoil, onset=ONSET, end=math.inf):
        super().__init__()
        self.spoil, self.onset, self.end = spoil, onset, end

    def reset(self, scenario, vehicle, seed):
        self.good = super().reset(scenario, vehicle, seed)
        return self.passed_on(self.good)

    def step(self, command):
        return self.passed_on(super().step(command))

    def passed_on(self, frame):
        if self.onset <= frame.t < self.end:
            return self.spoil(frame, self.good)
        self.good = frame
        return frame


class Kidnapping(EmbeddedBackend):
    def __init__(self, shift):
        super().__init__()
        self.shift = shift

    def step(self, command):
        if self.truth().t == ONSET:
            for name, change in zip(("x", "y", "heading"), self.shift, strict=True):
                self._worlds.state.cars[name] += change
        return super().step(command)


class Misinformed:
    """A driver that is told the wrong start."""

    def __init__(self, error):
        self.driver, self.error, self.step = (driver := load_agent("zones")), error, driver.step

    def reset(self, briefing):
        self.driver.reset(replace(briefing, start_guess=briefing.start_guess.compose(self.error)))


def blanked(rays, value=math.nan):
    def spoil(frame, _):
        ranges = frame.ranges.copy()
        ranges[rays] = value
        return replace(frame, ranges=ranges)

    return spoil


def with_values(**values):
    return lambda frame, _: replace(frame, **values)


NOWHERE = Pose(math.nan, math.nan, math.nan)
FAULTS = {
    "old stamp": (
        lambda frame, good: replace(frame, ranges=good.ranges, scan_t=good.t),
        "scans have stopped",
    ),
    "frozen scan": (lambda frame, good: replace(frame, ranges=good.ranges), "scans have stopped"),
    "no ranges": (with_values(ranges=np.empty(0)), "scans have stopped"),
    "all NaN": (blanked(slice(None)), "720 of the LiDAR's 720 ranges"),
    "half NaN": (blanked(slice(None, None, 2)), "360 of the LiDAR's 720 ranges"),
    "blind ahead": (blanked(np.arange(-10, 10)), "over 10 degrees"),
    "short scan": (lambda frame, _: replace(frame, ranges=frame.ranges[:100]), "100 ranges, not 720"),
    "odometry": (with_values(odometry=NOWHERE), "odometry"),
    "speed": (with_values(speed=math.nan), "speed"),
    "steering": (with_values(steer=math.inf), "steering angle"),
    "clock": (with_values(t=math.nan), "clock"),
    "everything": (
        with_values(odometry=NOWHERE, speed=math.nan, steer=math.nan),
        "odometry or speed or steer",
    ),
}


def assert_stops_and_says(cause, backend, saloon, agent="zones", no_map=False, within=0.5):
    moments = []
    result = run(aisle(), load_agent(agent), backend, saloon, 0, moments.append, no_map=no_map)
    assert (result.outcome, result.contacts) == ("fault", 0)
    assert cause in result.reason
    noticed = next(m.truth.t for m in moments if m.command.claim == "fault")
    assert ONSET <= noticed <= ONSET + within
    assert all(m.command.speed == 0 for m in moments if m.truth.t >= noticed)
    assert moments[round(ONSET * 10)].truth.speed > (2.0 if agent == "zones" else 0.5)
    assert abs(moments[-1].truth.speed) < 0.01


@pytest.mark.parametrize("no_map", [False, True])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_at_full_speed_stops_the_car_and_is_named(fault, no_map, saloon):
    spoil, cause = FAULTS[fault]
    assert_stops_and_says(cause, Faulty(spoil), saloon, no_map=no_map)


@pytest.mark.parametrize(("fault", "within"), [("old stamp", 5.5), ("everything", 0.5)])
def test_valet_stops_too_but_waits_for_scans_before_it_gives_up(fault, within, saloon):
    spoil, cause = FAULTS[fault]
    assert_stops_and_says(cause, Faulty(spoil), saloon, "valet", within=within)


@pytest.mark.parametrize("no_map", [False, True])
@pytest.mark.parametrize("shift", [(30.0, 0, 0), (1.2, 0, 0), (0, 0.8, 0), (0, 0, 0.2), (10.0, 1.0, -0.1)])
def test_a_kidnapped_car_notices(shift, no_map, saloon):
    assert_stops_and_says("lost", Kidnapping(shift), saloon, no_map=no_map)


@pytest.mark.parametrize("error", [Pose(3.0, 0, 0), Pose(0, 2.0, 0), Pose(0, 0, 0.4), Pose(500.0, 500.0, 0)])
def test_a_wrong_start_is_noticed_before_the_car_has_gone_far(error, saloon):
    result = run(aisle(), Misinformed(error), EmbeddedBackend(), saloon, 0)
    assert (result.outcome, result.reason) == ("fault", "The car is lost: its scans do not fit the map.")
    assert result.distance < 0.2


@pytest.mark.parametrize("no_map", [False, True])
@pytest.mark.parametrize("fault", ["all NaN", "no ranges", "everything"])
def test_a_fault_from_the_first_frame_is_reported(fault, no_map, saloon):
    spoil, cause = FAULTS[fault]
    result = run(aisle(), load_agent("zones"), Faulty(spoil, onset=0.0), saloon, 0, no_map=no_map)
    assert result.outcome == "fault"
    assert cause in result.reason
    assert result.distance < 0.2


@pytest.mark.parametrize(
    ("spoil", "seconds"),
    [(blanked(slice(None, None, 9)), math.inf), *((FAULTS[name][0], 0.15) for name in FAULTS)],
    ids=["a few NaN ranges", *FAULTS],
)
def test_a_glitch_is_driven_through(spoil, seconds, saloon):
    moments = []
    result = run(aisle(), load_agent("zones"), Faulty(spoil, end=ONSET + seconds), saloon, 0, moments.append)
    assert result.outcome == "timeout"
    assert moments[-1].truth.speed > 2.0
    assert max(math.dist(m.truth.pose[:2], m.thoughts.pose[:2]) for m in moments) < 0.3


@pytest.mark.parametrize("no_map", [False, True])
def test_a_long_aisle_with_no_pillars_raises_no_alarm(no_map, saloon):
    scenario = aisle("none").model_copy(update={"time_limit": 100.0})
    assert (
        run(scenario, load_agent("zones"), EmbeddedBackend(), saloon, 1, no_map=no_map).outcome
        == "no_free_bay"
    )


def test_a_sensor_that_fails_every_other_frame_is_a_fault(saloon):
    health = Health(saloon, Lidar(rays=4, noise=0))
    for step in range(8):
        health.screen(SensorFrame(step / 10, Pose(0, 0, 0), math.nan if step % 2 else 0.0, 0.0, np.ones(4)))
    assert health.has("unusable")


def test_the_result_file_says_why(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "garagelab.runs.runner.backend_for", lambda *_: Faulty(FAULTS["all NaN"][0], onset=1.0)
    )
    drive.drive(aisle(), "zones", out=tmp_path / "run")
    result = json.loads((tmp_path / "run" / "result.json").read_text())
    assert result["outcome"] == "fault"
    assert result["reason"].startswith("The readings are unusable")
