import math

import numpy as np
import pytest
import shapely

from garagelab.agents.shield.limit import stretch
from garagelab.agents.shield.rollout import TICK, RolloutState, chassis_of, room_for
from garagelab.agents.shield.rules import _arc
from garagelab.agents.shield.standing import ScanPoints, runs_into
from garagelab.agents.shield.surroundings import _steadied
from garagelab.platform.embedded.backend import EmbeddedBackend
from garagelab.world.geometry import Pose
from garagelab.world.sensors.frames import PERIOD, Command
from tests.aisle import scenario


@pytest.mark.parametrize("delay", [0.0, 0.14, 0.2, 0.5])
def test_a_rollout_ends_where_the_simulated_car_does(delay, saloon):
    vehicle, random, scene = saloon.model_copy(update={"delay": delay}), np.random.default_rng(0), scenario()
    moments = room_for(vehicle)
    for _ in range(8):
        backend = EmbeddedBackend()
        backend.reset(scene, vehicle, 0)
        demands = random.uniform((-2.0, -0.6), (2.2, 0.6), (21, 2))
        demands[:16] = demands[0]
        for demand in demands[:-1]:
            backend.step(Command(*demand))
        truth = backend.truth()
        now, sent = RolloutState(*truth.pose, truth.speed, truth.steer), demands[-7:-1].copy()
        count, _ = stretch(moments, chassis_of(vehicle), now, sent, *demands[-1])
        for step in range(16):
            backend.step(Command(demands[-1, 0] * (step == 0), demands[-1, 1]))
        last, (x, y, heading) = moments[count - 1], backend.truth().pose
        rolled = last["x"], last["y"], last["cos"], last["sin"]
        assert rolled == pytest.approx((x, y, math.cos(heading), math.sin(heading)), abs=1e-4)
        assert moments[0]["t"] == pytest.approx(delay)
        assert count > PERIOD / TICK


def test_a_point_blocks_the_way_if_the_car_sweeps_it_and_not_if_it_is_far(saloon):
    random, moments, car, hits = np.random.default_rng(1), room_for(saloon), chassis_of(saloon), 0
    for speed, steer, turn_to in random.uniform((-2.0, -0.6, -0.6), (2.2, 0.6, 0.6), (30, 3)):
        now, sent = RolloutState(0.0, 0.0, 0.0, speed, steer), np.tile((speed, steer), (3, 1))
        count, _ = stretch(moments, car, now, sent, speed, turn_to)
        poses = [Pose(m["x"], m["y"], math.atan2(m["sin"], m["cos"])) for m in moments[:count]]
        prints = shapely.polygons([saloon.footprint(pose) for pose in poses])
        swept = shapely.union_all(prints)
        for point in random.uniform((-2.5, -1.5), (5.5, 1.5), (60, 2)):
            blocked = runs_into(moments, count, car, ScanPoints(point[None], 0.06))
            place = shapely.Point(point)
            if swept.distance(place) > 0.25:
                assert not blocked
            elif swept.distance(place) < 0.01 and prints[0].distance(place) > 0.03:
                hits += 1
                assert blocked
    assert hits > 20


def test_points_are_averaged_along_a_surface_but_not_across_a_gap():
    points = np.array([(2.28, -0.02), (2.31, 0.0), (2.28, 0.02), (3.0, 1.0), (9.0, 9.0)])
    near, close = _steadied(points, (0.0, 0.0, 0.0), 5.0, (2.25, 0.9))
    assert near == pytest.approx(np.array([points[0], points[:3].mean(axis=0), *points[2:4]]))
    assert close == pytest.approx(near[:3])


def test_the_way_is_the_circle_that_the_driver_steers(saloon):
    way = _arc(0.0, 0.0, 0.0, -0.1, saloon.max_steer, saloon.wheelbase)
    assert np.hypot(way[:, 0], way[:, 1] - saloon.turning_radius) == pytest.approx(
        saloon.turning_radius, 1e-3
    )
    assert way[-1, 2] == pytest.approx(-7.0 / saloon.turning_radius)
