"""Each driver here has one known weakness, so its failure has one right cause."""

import math

import numpy as np
import pytest
import shapely

from garagelab.envs.designer.verdict import Failure
from garagelab.runs.causes.diagnosis import diagnose
from garagelab.runs.causes.experiments import experiments, ruled_out
from garagelab.runs.causes.failed_run import FailedRun
from garagelab.runs.judging import probe
from garagelab.runs.runner import Runner
from garagelab.runs.spec import RunSpec
from garagelab.world.garage.building import Garage
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Pose
from garagelab.world.protocols import Truth
from garagelab.world.sensors.frames import Command

WAITS = (16.0, -3.0)


def box(west, south, east, north):
    return (west, south), (east, south), (east, north), (west, north)


def hall(cover=None, *, walker=None, start=(0, 0, 0), garage=None, **rest):
    """A lane along y = 0. Somebody waits south of it behind the cover, and crosses as the car comes."""
    cue = {"line": [(16, -3), (16, 3)], "metres": 3.5}
    person = {"id": "p", "kind": "pedestrian", "track": [(0, *WAITS), (5, 16, 5)], "cue": cue}
    actors = [person | {"scripted": True, "manoeuvre": "steps out"} | (walker or {})]
    lanes = {"nodes": [(-5, 0), (45, 0)], "edges": [{"start": 0, "end": 1, "width": 4}]}
    bays = [
        {"id": name, "polygon": box(x, -7, x + 2.5, -2), "heading": -math.pi / 2}
        for name, x in (("cover", 13), ("far", 35))
    ]
    walls = [box(-6, -8, 46, -7.5), box(-6, 7, 46, 7.5), *[box(5, -7.5, 15.4, -2)] * (cover == "wall")]
    van = {"size": (4.8, 2, 2), "body": "van"}
    if cover == "stopped van":
        actors.append(
            {"id": "v", "kind": "vehicle", "track": [(0, 14.4, -4.4)], "heading": math.pi / 2} | van
        )
    building = {
        "walls": walls,
        "bays": bays,
        "lanes": lanes,
        "pillars": [box(14.4, -3.2, 15.4, -2)] * (cover == "pillar"),
    }
    crate = {"id": "crate", "kind": "box", "centre": (14.9, -2.6, 0), "size": (1, 1.2, 2)}
    things = {
        "parked": [{"bay": "cover", "centre": (14.4, -4.4, math.pi / 2)} | van] * (cover == "van"),
        "objects": [crate] * (cover == "crate"),
        "actors": actors,
    }
    return Scenario(garage=Garage(**building | (garage or {})), start=start, time_limit=14, **things | rest)


class Blind:
    def reset(self, briefing):
        self.briefing, self.warned = briefing, False

    def notices(self, frame):
        return False

    def step(self, frame):
        nose = frame.odometry.x + self.briefing.vehicle.front
        self.warned |= nose < 12 and self.notices(frame)
        return self.wary(nose, frame) if self.warned else Command(2.0, 0.0)

    def wary(self, nose, frame):
        return Command(2.0 * (nose < 12.8), 0.0)


class Looker(Blind):
    """It stops short of anybody whom it has seen waiting."""

    def notices(self, frame):
        eye = complex(*frame.odometry.ahead(self.briefing.vehicle.centre_offset)[:2])
        points = eye + np.nan_to_num(frame.ranges, posinf=99) * np.exp(1j * self.briefing.lidar.bearings())
        return bool((abs(points - complex(*WAITS)) < 0.45).any())


class Timid(Looker):
    def wary(self, nose, frame):
        return Command(2.0 * (nose < 10), 0.0)  # so the cue never comes


class Swerver(Looker):
    def wary(self, nose, frame):
        return Command(2.0, -0.22 * (nose > 9.3))  # into the cover


class Told(Blind):
    def notices(self, frame):
        return frame.readings["eye"]


class Eye:
    """A sensor that warns of whoever is tall and lit, where the paint is good."""

    name = "eye"

    def reset(self, scenario, vehicle, seed):
        garage = scenario.garage
        self.sees = (
            garage.light == "bright" and not garage.line_wear and scenario.actors[0].dimensions[2] > 1.5
        )

    def read(self, truth):
        return self.sees


def runner(driver, **options):
    return Runner(RunSpec(**options), driver())


def failed(driving, scenario):
    driving.run(scenario, truths=(truths := []))
    return FailedRun(scenario, driving.vehicle, probe(driving, scenario).failure, truths)


def diagnosis(driving, scenario):
    found = diagnose(driving, failed(driving, scenario))
    return found.mechanism.cause, found.tried


@pytest.mark.parametrize("cover", ["van", "pillar", "wall", "crate", "stopped van"])
def test_any_cover_is_the_cause_for_a_driver_that_looks_and_none_for_one_that_does_not(cover):
    assert diagnosis(runner(Looker), hall(cover)) == ("occlusion", ("occlusion",))
    assert diagnosis(runner(Blind), hall(cover)) == ("none", ("occlusion",))


def test_no_experiment_is_run_that_cannot_matter():
    assert diagnosis(runner(Blind), hall(garage={"light": "dim", "line_wear": 0.5})) == ("none", ())
    assert set(ruled_out(Runner(RunSpec(rig="production")))) == {"light", "paint", "height", "sensor_fault"}
    assert not ruled_out(Runner(RunSpec(rig="production", scanner="none", faults=("front:dead",))))


def test_a_rerun_that_misses_the_cue_has_put_nothing_right():
    timid, hidden = runner(Timid), hall("van")
    result, _ = next(experiments(timid, failed(timid, hidden))).run(timid)
    assert (result.contacts, result.uncued, diagnosis(timid, hidden)[0]) == (0, ("p",), "none")


def test_nor_has_one_that_outruns_somebody_who_goes_by_the_clock():
    class Hasty(Looker):
        def step(self, frame):
            self.warned |= self.notices(frame) and frame.t < 3
            return Command(2.0 if self.warned else 1.0, 0.0)

    hasty = runner(Hasty)
    hidden = hall("van", walker={"cue": None, "track": [(0, *WAITS), (11, *WAITS), (16, 16, 5)]})
    result, _ = next(experiments(hasty, failed(hasty, hidden))).run(hasty)
    assert (result.contacts, diagnosis(hasty, hidden)[0]) == (0, "none")


@pytest.mark.parametrize("cover", ["van", "wall"])
def test_a_transparent_cover_stays_solid(cover):
    swerver = runner(Swerver)
    result, _ = next(experiments(swerver, failed(swerver, hall(cover)))).run(swerver)
    assert result.contact_details[0].other.startswith("the cover")
    assert diagnosis(swerver, hall(cover))[0] == "none"


@pytest.mark.parametrize("cover", ["van", "pillar", "wall"])
def test_the_map_shows_nothing_tall_that_the_sensors_miss_and_offers_no_more_bays(cover, saloon):
    experiment = next(experiments(runner(Blind), failed(runner(Blind), hall(cover))))
    told, sensed = experiment.scenario.garage, experiment.sensed.garage
    assert (told.walls, told.pillars) == (sensed.walls, sensed.pillars)
    assert not any(prism.hides_people for prism in told.prisms())
    assert told.bays[0].admits(saloon) == (cover != "van")
    assert shapely.union_all([*map(shapely.Polygon, told.walls)]).covers(shapely.Point(6, -7)) == (
        cover == "wall"
    )


@pytest.mark.parametrize(
    ("garage", "walker", "cause"),
    [
        ({"light": "dim"}, {}, "light"),
        ({"light": "bright", "line_wear": 0.6}, {}, "paint"),
        ({"light": "bright"}, {"shape": "child"}, "height"),
        ({"light": "dim"}, {"shape": "child"}, "none"),  # one thing is put right at a time
    ],
)
def test_light_paint_and_height_are_told_apart(garage, walker, cause):
    told = runner(Told, sensors=(f"{__name__}:Eye",))
    assert diagnosis(told, hall("van", garage=garage, walker=walker))[0] == cause


def test_a_fault_is_the_cause_only_if_healthy_sensors_would_do():
    spoilt = runner(Looker, faults=("blocked=170,blocked_at=-90",))
    assert diagnosis(spoilt, hall()) == ("sensor_fault", ("sensor_fault",))
    assert diagnosis(spoilt, hall("van")) == ("none", ("sensor_fault", "occlusion"))


@pytest.mark.parametrize(("over", "cause"), [(0.2, "space"), (0.7, "none")])
def test_room_is_the_cause_only_if_the_car_then_parks(over, cause, saloon):
    class Straight(Blind):
        def step(self, frame):
            return Command(float(frame.odometry.x < 5.6), 0.0)

    start = Pose(36.25, 1.5, -math.pi / 2).ahead(-saloon.centre_offset)
    east = 36.25 - saloon.width / 2 + over
    tight = hall(start=start, actors=[], goal="far", garage={"pillars": [box(east - 0.5, -3, east, -2.5)]})
    found = diagnose(runner(Straight), failed(runner(Straight), tight)).mechanism
    assert (found.hazard, found.phase, found.cause) == ("pillar", "manoeuvre", cause)


@pytest.mark.parametrize(
    ("task", "way", "phase"),
    [
        ("park", [(20, 0, 0, 2), (36, 0, 0, 2)], "cruise"),  # past a free bay
        ("park", [(20, 0, 0, 2), (41, 0, 0, 1), (40, 0, 0, -1)], "manoeuvre"),
        ("park", [(20, 0, 0, 2), (39, 0.5, 0.6, 1)], "manoeuvre"),  # it swings out
        ("park", [(0, 0, 0, 2), (25, 0, 0, 1), (24, 0, 0, -1)], "cruise"),  # it backs off, far from one
        ("leave", [(36, -4.5, 1.57, 0), (36, -1, 1.3, 1)], "leave"),
        ("leave", [(36, -4.5, 1.57, 0), (25, 0, 3.14, 2)], "cruise"),
    ],
)
def test_the_phase_follows_from_what_the_car_did(task, way, phase, saloon):
    scenario = hall("van", actors=[]).model_copy(update={"task": task})
    truths = [
        Truth(t, Pose(x, y, heading).ahead(-saloon.centre_offset), speed, 0.0, np.empty((0, 3)))
        for t, (x, y, heading, speed) in enumerate(way)
    ]
    hit = Failure(kind="wall", manoeuvre="stands", other="wall 0", place=way[-1][:2], t=len(way))
    assert FailedRun(scenario, saloon, hit, truths).phase == phase
