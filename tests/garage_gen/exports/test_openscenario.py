import math
from xml.etree import ElementTree

import numpy as np
import pytest

from garagelab.garage_gen.build import build_garage, build_scenario
from garagelab.garage_gen.exports.openscenario import openscenario
from garagelab.garage_gen.plans.plan import load_plan
from garagelab.garage_gen.settings import ScenarioSettings
from garagelab.platform.embedded.backend import EmbeddedBackend
from garagelab.workflows.export import actor_tracks
from garagelab.world.geometry import Pose
from garagelab.world.sensors.frames import PERIOD, Command
from tests.garage_gen.exports.readers import schema_errors
from tests.garage_gen.scene.samples import bare, hall

RUNNER = {"id": "runner", "kind": "pedestrian", "track": [(0, 20, 4), (4, 20, 12)]}
LEAVER = {
    "id": "leaver",
    "kind": "vehicle",
    "heading": 1.571,
    "track": [(1, 17.7, 13), (4, 17.7, 10), (7, 19, 7.5), (10, 22, 6.5), (11, 22, 6.5), (16, 12, 6.5)],
}


@pytest.fixture
def written(saloon):
    def write(scenario):
        text = openscenario(scenario, saloon, actor_tracks(scenario, saloon), "map.xodr")
        assert schema_errors(text) == []
        return ElementTree.fromstring(text.encode())

    return write


def numbers(element, *keys):
    return [float(element.get(key)) for key in keys]


def replay(root, name, times):
    """The middle of an entity's box and its heading, as a player of the file would have them."""
    (entity,) = (one for one in root.iter("ScenarioObject") if one.get("name") == name)
    (start,) = (one for one in root.iter("Private") if one.get("entityRef") == name)
    groups = [one for one in root.iter("ManeuverGroup") if one.find("*/EntityRef").get("entityRef") == name]
    groups = [one for one in groups if one.find(".//Vertex") is not None]
    rows = [[0.0, *numbers(start.find(".//WorldPosition"), "x", "y", "h")]]
    for group in groups:
        track = [numbers(v, "time") + numbers(v[0][0], "x", "y", "h") for v in group.iter("Vertex")]
        assert track[0] == rows[0]
        rows = track
    t, x, y, heading = np.array(rows).T
    assert (np.diff(t) > 0).all()
    x, y, heading = (np.interp(times, t, column) for column in (x, y, np.unwrap(heading)))
    (ahead,) = numbers(entity.find(".//Center"), "x")
    return np.column_stack([x + ahead * np.cos(heading), y + ahead * np.sin(heading), heading])


def assert_replays_as_simulated(root, scenario, vehicle, seconds):
    backend = EmbeddedBackend()
    backend.reset(scenario.model_copy(update={"start": Pose(-150.0, -150.0, 0.0)}), vehicle, 0)
    truths = [backend.truth().actors]
    for _ in range(round(seconds / PERIOD)):
        backend.step(Command(0.0, 0.0))
        truths.append(backend.truth().actors)
    for actor, true in zip(scenario.actors, np.swapaxes(truths, 0, 1), strict=True):
        error = replay(root, f"{actor.kind} {actor.id}", PERIOD * np.arange(len(true))) - true
        assert np.ptp(true[:, :2], axis=0).max() > 2
        assert np.abs(error[:, :2]).max() < 0.03
        assert np.abs(np.angle(np.exp(1j * error[:, 2]))).max() < 0.03


@pytest.mark.parametrize("at", [(0.0, 0.0), (456_000.0, 5_429_000.0)])
def test_the_car_and_parked_cars_stand_where_the_map_has_their_places(at, written, saloon):
    root = written(hall(at, goal="b"))
    assert replay(root, "Ego", [0])[0] == pytest.approx([3 + saloon.centre_offset, 8, 0])
    assert replay(root, "car a", [0])[0] == pytest.approx([15.25, 13, 1.5708], abs=1e-3)
    ego, parked = root.iter("Vehicle")
    assert numbers(parked.find(".//Dimensions"), "length", "width", "height") == [4.4, 1.8, 1.5]
    assert numbers(ego.find(".//FrontAxle"), "positionX", "maxSteering") == [
        saloon.wheelbase,
        saloon.max_steer,
    ]
    assert {one.get("name"): one.get("value") for one in ego.iter("Property")} == {
        "task": "park",
        "goal": "bay b",
    }


def test_timed_tracks_replay_as_they_are_simulated(written, saloon):
    early = {"id": "early", "kind": "pedestrian", "track": [(-2, 5, 2), (3, 10, 2), (6, 10, 5)]}
    scenario = hall(actors=[RUNNER | {"track": [(0, 26, 4), (4, 26, 12)]}, LEAVER, early])
    assert_replays_as_simulated(written(scenario), scenario, saloon, 18)


def test_self_driven_actors_get_the_tracks_that_they_take(written, saloon):
    crowd = ScenarioSettings(pedestrians=3, vehicles=1)
    scenario = build_scenario(build_garage(load_plan("column-grid")), crowd, 1)
    assert all(actor.waypoints or actor.route for actor in scenario.actors)
    root = written(scenario.model_copy(update={"time_limit": 90.0}))
    assert_replays_as_simulated(root, scenario, saloon, 90)
    assert root.find("*/StopTrigger//SimulationTimeCondition").get("value") == "90"
    assert len(root.findall(".//Vertex")) < 4 * 900 / 2


def test_who_never_moves_has_a_place_and_no_story(written):
    root = written(hall(actors=[RUNNER | {"track": [(2, 20, 4)], "heading": 1.0}]))
    assert root.find(".//Story") is None
    assert replay(root, "pedestrian runner", [5])[0] == pytest.approx([20, 4, 1.0])
    assert len(written(bare()).find("Entities")) == 1


def fires(root, nose, speed):
    """Whether the first event starts for a car 1.8 m wide whose nose is here, driving east."""

    def holds(condition):
        x, y = np.subtract(numbers(condition.find(".//WorldPosition"), "x", "y"), nose)
        measure = condition.find(".//EntityCondition")[0]
        lateral = measure.get("relativeDistanceType") == "lateral"
        distance = abs(y) if lateral else math.hypot(x, max(abs(y) - 0.9, 0))
        return distance <= float(measure.get("value")) * (speed if measure.tag.startswith("Time") else 1)

    return any(all(map(holds, group)) for group in root.find(".//Event/StartTrigger"))


@pytest.mark.parametrize(("y", "speed", "near"), [(6.5, 2, 2.5), (8, 2, 4), (10, 3, 9), (8.2, 0.05, 0.3)])
def test_a_cue_fires_about_where_the_simulator_s_does(y, speed, near, written):
    root = written(hall(actors=[RUNNER | {"cue": {"line": [(20, 5), (20, 11)], "seconds": (0.5, 3.5)}}]))
    assert fires(root, (20 - 0.9 * near, y), speed)
    assert not fires(root, (20 - 1.1 * near, y), speed)


def test_names_stay_text_and_stay_apart(written):
    ids = ["$speed", "a::b", '<&">\n', "\x07", r"\u0007", "Ego"]
    actors = [RUNNER | {"id": one} for one in ids]
    scenario = hall(garage={"name": "${1/0}\x00"}, actors=actors)
    root = written(scenario.model_copy(update={"parked": scenario.parked * 2}))
    names = [one.get("name") for one in root.iter("ScenarioObject")]
    assert len(set(names)) == len(names) == 9
    assert {'pedestrian <&">\n', r"pedestrian \u0007", r"pedestrian \u0007 (2)", "car a (2)"} < set(names)
    assert [v for one in root.iter() for v in one.attrib.values() if "$" in v or "::" in v] == []
    assert {one.get("entityRef") for one in root.iter("EntityRef")} == set(names[3:])


def test_a_track_ends_at_rest(written):
    """esmini carries an actor on at the speed of its last stretch."""
    for line in written(hall(actors=[RUNNER, LEAVER])).findall(".//Polyline"):
        *_, moving, last, held = (numbers(v, "time") + numbers(v[0][0], "x", "y", "h") for v in line)
        assert held == pytest.approx([last[0] + 1, *last[1:]])
        assert math.dist(moving[1:3], last[1:3]) > 0.1
