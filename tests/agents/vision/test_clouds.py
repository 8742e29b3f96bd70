import math
from dataclasses import replace

import numpy as np
import pytest

from garagelab.agents.vision.clouds import Flattener
from garagelab.agents.vision.odometry import CloudOdometry
from garagelab.platform.briefing import brief
from garagelab.platform.embedded.backend import EmbeddedBackend
from garagelab.world.geometry import Pose
from garagelab.world.sensors.frames import Command, HeldCloud, Lidar, Mount
from garagelab.world.sensors.rig import load_rig
from tests.garage_gen.scene.samples import block, hall

RIG, PLANAR = load_rig("thesis"), Lidar(noise=0)
BEAMS = {"beams": [{"start": (x, 0), "end": (x, 16), "width": 0.5, "depth": 0.6} for x in (9, 15, 21)]}


def flattened(scenario, vehicle, mount):
    backend = EmbeddedBackend(PLANAR, RIG)
    backend.reset(scenario, vehicle, 0)
    frame = [backend.step(Command(mount=mount)) for _ in range(30)][-1]
    flattener = Flattener(brief(scenario, vehicle, PLANAR, 0, rig=RIG))
    return flattener.ranges(frame.cloud, frame.mount), frame.ranges


@pytest.mark.parametrize("mount", [Mount(), Mount(0.6, 0.0), Mount(-0.4, -0.2)])
def test_a_flattened_cloud_is_the_planar_scan(saloon, mount):
    ranges, planar = flattened(hall(garage=BEAMS, parked=[], start=(10, 8, 0.3)), saloon, mount)
    assert np.mean(np.abs(ranges - planar) < 0.12) > 0.92
    assert np.mean(ranges < planar - 0.3) < 0.01  # the floor, the beams and its own roof are gone
    assert not np.isinf(ranges).any()  # what it cannot see is not called empty


def test_open_space_is_infinite_and_what_a_tilt_hides_is_unknown(saloon):
    yard = hall(garage={"walls": [block(0, 0, 0.2, 16)], "pillars": []}, parked=[], start=(10, 8, 0))
    assert np.isinf(flattened(yard, saloon, Mount())[0][[0, 180, 540]]).all()
    assert np.isnan(flattened(yard, saloon, Mount(0.0, 0.6))[0][[180, 540]]).all()


def test_a_child_beside_the_car_is_in_the_blind_ring_until_the_lidar_leans_over(saloon):
    child = {"id": "c", "kind": "pedestrian", "track": [(0, 11.35, 9.9)], "size": (0.4, 0.4, 1.0)}
    scenario = hall(actors=[child], parked=[], start=(10, 8, 0))
    assert np.nanmin(flattened(scenario, saloon, Mount())[0]) > 3
    assert np.nanmin(flattened(scenario, saloon, Mount(0.75, 0.6))[0]) == pytest.approx(1.8, abs=0.15)


def test_an_empty_or_spoilt_cloud_gives_no_readings(saloon):
    flattener = Flattener(brief(hall(), saloon, PLANAR, 0, rig=RIG))
    for points in (np.empty((0, 3), "f4"), np.full((5, 3), np.nan, "f4")):
        assert np.isnan(flattener.ranges(HeldCloud(0.0, points), None)).all()


def test_clouds_put_slipping_wheels_right_while_the_mount_moves(saloon):
    pytest.importorskip("kiss_icp")
    rig = RIG.model_copy(update={"lidar": RIG.lidar.model_copy(update={"columns": 450})})
    scenario, backend = hall(garage=BEAMS, start=(8, 7, 0)), EmbeddedBackend(PLANAR, rig)
    odometry = CloudOdometry(brief(scenario, saloon, PLANAR, 0, rig=rig))
    odometry.update(backend.reset(scenario, saloon, 0))
    for step in range(40):
        frame = backend.step(Command(2.0, 0.1, mount=Mount(0.5, 0.1)))
        slipping = Pose(*np.multiply(frame.odometry, 1.1))
        pose = odometry.update(replace(frame, odometry=slipping, cloud=frame.cloud if step % 2 else None))
    true = scenario.start.relative(backend.truth().pose)
    assert math.dist(slipping[:2], true[:2]) > 0.4
    assert math.dist(pose[:2], true[:2]) < 0.12
    assert abs(pose.heading - true.heading) < math.radians(0.5)
