import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from garagelab.agents.skills.car import Car
from garagelab.agents.skills.caution.hiding import Hiding
from garagelab.agents.skills.perception.scan import SeenSpace
from garagelab.agents.vision.trust import COLUMNS, LOOK, trace
from garagelab.platform.briefing import brief
from garagelab.runs.perception import Perception, backend_for
from garagelab.world.sensors.rig import load_rig
from tests.agents.vision.scenes import record, sharp_model
from tests.garage_gen.scene.samples import hall

BRIGHT, DIM = {"lamps": [], "light": "bright"}, {"lamps": [], "light": "dim"}
START = (8, 8, 0)  # the roof camera is at x = 9.5, and the bumper at 11.6


def might_hide(vehicle, garage, mode="camera", model=None, actors=(), change=lambda frame: frame):
    """After one frame: whether the speed rule thinks that someone could be at a place."""
    scenario = hall(garage=garage, start=START, actors=actors)
    perception = Perception(load_rig("roof-camera"), mode, model=model or sharp_model())
    backend = backend_for("embedded", perception)
    briefing = brief(scenario, vehicle, backend.lidar, 0, rig=perception.rig)
    front_end = perception.front_end(replace(briefing, start_guess=scenario.start))
    car = Car(front_end.briefing)
    car.sense(change(front_end.read(backend.reset(scenario, vehicle, 0))))
    people, scan = Hiding(0.25, 2.5, 0.1), car.estimator.scan
    people.advance(0.0, (14.0, 8.0), 9.0, 1.0, 0.0)
    car.fusion.sight().find_people(people, scan, np.zeros(len(scan.points), bool))
    cells, west, south, cell, _ = people.window
    return lambda x, y: cells[int((y - south) / cell), int((x - west) / cell)] == 0


def test_floor_is_ruled_out_only_where_the_camera_would_find_a_person(saloon):
    camera, fused = might_hide(saloon, BRIGHT), might_hide(saloon, BRIGHT, "fused")
    assert not any(camera(*place) for place in [(14, 8), (20, 8), (18, 6)])
    too_far, beside, behind = (23, 8), (12, 12), (4, 8)
    for place in (too_far, beside, behind):
        assert camera(*place)
        assert not fused(*place)
    assert camera(18.3, 3.4)  # behind the pillar


def test_the_near_field_is_left_to_the_scanner(saloon):
    hidden = might_hide(saloon, DIM)
    assert not hidden(9, 10.2)
    assert hidden(9, 10.6)


@pytest.mark.parametrize(
    ("garage", "found", "trusted"), [(BRIGHT, 0.91, True), (BRIGHT, 0.89, False), (DIM, 1, False)]
)
def test_trust_takes_light_and_a_chance_of_nine_in_ten(saloon, garage, found, trusted):
    assert might_hide(saloon, garage, model=sharp_model(found))(16, 8) != trusted


def test_light_comes_from_the_maps_lamps(saloon):
    hidden = might_hide(saloon, {"lamps": [{"position": (13, 8, 2.9), "lumens": 3500}]})
    assert not hidden(14.5, 8)
    assert hidden(20.5, 8)


def test_a_camera_that_has_not_looked_rules_out_nothing(saloon):
    assert might_hide(saloon, BRIGHT, change=lambda frame: replace(frame, detections={}))(16, 8)


def test_a_person_is_a_threat_if_reported_and_overlooked_if_not(saloon):
    actors = [{"id": "p", "kind": "pedestrian", "track": [(0, 16, 8)]}]
    reported = might_hide(saloon, BRIGHT, actors=actors)
    missed = might_hide(saloon, BRIGHT, actors=actors, change=lambda f: replace(f, detections={"roof": []}))
    for place in [(16, 8), (19, 8)]:
        assert reported(*place)
        assert not missed(*place)


def test_a_cameras_ranges_are_those_to_the_outline_of_the_view():
    random = np.random.default_rng(0)
    view = SeenSpace(1.0, 2.0, 0.7, random.uniform(2, 9, 30).repeat(4))
    bearings = view.heading + np.linspace(0, math.tau, 120, endpoint=False)
    ring = shapely.LinearRing(view[:2] + (view.ranges * [np.cos(bearings), np.sin(bearings)]).T)
    for x, y, heading, half in [(2.0, 2.5, 0.3, 0.5), (0.1, 1.5, 3.0, 1.4)]:
        ranges = np.empty((1, COLUMNS))
        trace(view, np.array([(x, y, math.cos(heading), math.sin(heading), half, 0)], LOOK), ranges)
        angles = heading + half * ((np.arange(COLUMNS) + 0.5) / COLUMNS * 2 - 1)
        rays = [shapely.LineString([(x, y), (x + 30 * math.cos(a), y + 30 * math.sin(a))]) for a in angles]
        assert ranges[0] == pytest.approx(
            shapely.distance(shapely.Point(x, y), shapely.intersection(ring, rays))
        )


def test_valet_on_cameras_is_slower_in_the_dark_and_on_the_lidar_is_not(saloon):
    def metres(garage, mode):
        perception = Perception(load_rig("thesis"), mode, model=sharp_model())
        return record(hall(garage=garage, time_limit=3), saloon, perception).result.distance

    assert 0 < 2 * metres(DIM, "camera") < metres(BRIGHT, "camera")
    assert metres(DIM, "fused") == pytest.approx(metres(BRIGHT, "fused"), abs=0.05)
