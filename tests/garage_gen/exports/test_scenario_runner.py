"""OpenSCENARIO 1.0, against its schema and what scenario_runner's source asks of a file."""

import math
import sys
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from garagelab.garage_gen.exports.openscenario import openscenario
from garagelab.garage_gen.exports.scenario_runner import CONTROLLER_FILE, openscenario_1_0
from garagelab.workflows.export import actor_tracks
from tests.garage_gen.exports.readers import carla, schema_errors
from tests.garage_gen.exports.test_openscenario import (
    LEAVER,
    RUNNER,
    assert_replays_as_simulated,
    numbers,
    replay,
)
from tests.garage_gen.scene.samples import bare, hall


@pytest.fixture
def written(saloon):
    def write(scenario):
        text = openscenario_1_0(scenario, saloon, actor_tracks(scenario, saloon), "map.xodr")
        assert schema_errors(text, "OpenSCENARIO 1.0") == []
        return ElementTree.fromstring(text.encode())

    return write


def properties(element):
    return {one.get("name"): one.get("value") for one in element.iter("Property")}


def test_the_schema_refuses_version_1_2(saloon):
    scenario = hall(actors=[RUNNER])
    text = openscenario(scenario, saloon, actor_tracks(scenario, saloon), "map.xodr")
    assert schema_errors(text, "OpenSCENARIO 1.0")


def test_entities_are_carla_s_and_stand_by_their_middles(written, saloon):
    root = written(hall(garage={"name": "CARLA: hall"}, actors=[RUNNER | {"size": (0.3, 0.3, 1.1)}]))
    header = root.find("FileHeader").attrib
    assert (header["revMinor"], header["description"].startswith("CARLA:")) == ("0", False)
    ego, parked, child = root.find("Entities")
    assert (properties(ego)["type"], properties(parked)) == ("ego_vehicle", {"color": "208,16,16"})
    assert (ego[0].get("name"), child[0].get("model")) == ("vehicle.tesla.model3", "walker.pedestrian.0009")
    assert {one.get("x") for one in root.iter("Center")} == {"0"}
    assert replay(root, "Ego", [0])[0] == pytest.approx([3 + saloon.centre_offset, 8, 0])
    assert replay(root, "car a", [0])[0] == pytest.approx([15.25, 13, 1.5708], abs=1e-3)
    modules = [properties(one)["module"] for one in root.iter("Private")]
    assert modules == ["external_control", *CONTROLLER_FILE, *CONTROLLER_FILE]


def test_tracks_replay_as_they_are_simulated(written, saloon):
    scenario = hall(actors=[RUNNER | {"track": [(0, 26, 4), (4, 26, 12)]}, LEAVER])
    assert_replays_as_simulated(written(scenario), scenario, saloon, 18)


@pytest.mark.parametrize("scenario", [bare(), hall(actors=[RUNNER | {"cue": {"line": [(2, 1), (2, 1)]}}])])
def test_the_stories_last_until_the_time_limit_and_no_longer(scenario, written):
    root = written(scenario.model_copy(update={"time_limit": 90.0}))
    acts = root.findall(".//Act")
    assert [act.find("StopTrigger//SimulationTimeCondition").get("value") for act in acts] == ["90"] * len(
        acts
    )
    assert acts[-1].find(".//Event//SimulationTimeCondition").get("value") == "90"


@pytest.mark.parametrize(("speed", "gap"), [(2, 4), (-3, 6), (0.05, 0.3)])
def test_a_cue_fires_for_the_nose_although_it_is_measured_from_the_middle(speed, gap, written, saloon):
    root = written(hall(actors=[RUNNER | {"cue": {"line": [(20, 5), (20, 11)], "seconds": (2, 2)}}]))

    def fires(metres):
        middle = 20 - math.copysign(metres + saloon.length / 2, speed), 8
        return any(
            math.dist(numbers(measure.find(".//WorldPosition"), "x", "y"), middle)
            < float(measure.get("value")) * (abs(speed) if measure.tag.startswith("Time") else 1)
            for measure in root.find(".//Event").iterfind(".//EntityCondition/*")
        )

    assert (fires(0.9 * gap), fires(1.1 * gap)) == (True, False)


def test_the_controller_keeps_an_actor_on_its_track_from_when_it_gets_it(monkeypatch):
    """With stand-ins for scenario_runner's base class and clock."""

    class BasicControl:
        _waypoints, _reached_goal = (), False

        def __init__(self, actor):
            self._actor = actor

    clock, poses, module = [7.0], [], {}
    runner = SimpleNamespace(BasicControl=BasicControl, GameTime=SimpleNamespace(get_time=lambda: clock[0]))
    for name in ("actorcontrols.basic_control", "timer"):
        monkeypatch.setitem(sys.modules, f"srunner.scenariomanager.{name}", runner)
    exec(CONTROLLER_FILE["track_control.py"], module)
    actor = SimpleNamespace(
        is_alive=True, get_location=lambda: carla.Location(z=0.9), set_transform=poses.append
    )
    control = module["TrackControl"](actor, {})
    control.run_step()
    assert poses == []
    control._waypoints = [
        carla.Transform(carla.Location(x, -2), carla.Rotation(yaw=yaw)) for x, yaw in ((0, 170), (8, -170))
    ]
    control._times, control._waypoints_updated = [0, 4], True
    for seconds, x, yaw, done in ((10, 0, 170, False), (11, 2, 175, False), (30, 8, 190, True)):
        clock[0] = seconds
        control.run_step()
        at = poses[-1].location
        assert (at.x, at.y, at.z, poses[-1].rotation.yaw) == pytest.approx((x, -2, 0.9, yaw))
        assert control._reached_goal == done
