"""What the modelled camera has in view, against shapely and the renderer's paint."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import garagelab
from garagelab.garage_gen.scene.building import building_meshes
from garagelab.garage_gen.scene.markings import line_mesh
from garagelab.world.geometry import Pose
from garagelab.world.sensors.camera import Lens
from garagelab.world.sensors.free_space import (
    BLIND,
    FLOOR,
    OBJECT,
    PERSON,
    REACH,
    STRUCTURE,
    VEHICLE,
    bearings,
)
from garagelab.world.sensors.rig import Rig
from tests.platform.free_space.looks import PRODUCTION, SALOON, looked, mounted
from tests.platform.ranging.ground import ground, thing, wall_at

NOSE = 0.02  # m by which the front camera stands out


@pytest.fixture(scope="module")
def garage():
    return garagelab.build("column-grid", seed=3, line_wear=0.4, pedestrians=0)


@pytest.mark.parametrize("moved", [Pose(6.0, 0.5, 0.3), Pose(14.0, -0.8, -2.9)])
def test_each_range_ends_on_the_first_footprint(garage, moved):
    sensor, truth = mounted(garage)
    pose = truth.pose.compose(moved)
    fixed = shapely.union_all([shapely.Polygon(p) for p in (*garage.garage.walls, *garage.garage.pillars)])
    floor = shapely.multipoints(building_meshes(garage.garage, (0.0, 0.0))["floor"].vertices[:, :2]).envelope
    fixed = fixed.union(floor.buffer(REACH).difference(floor))
    cars = shapely.union_all([shapely.Polygon(car.footprint()) for car in garage.parked])
    for name, space in sensor.look(replace(truth, pose=pose)).items():
        eye = pose.to_world(Lens(PRODUCTION.cameras[name], SALOON).eye[None, :2])[0]
        angles = bearings() + pose.heading
        tips = eye + REACH * np.column_stack([np.cos(angles), np.sin(angles)])
        rays = shapely.linestrings(np.stack([np.broadcast_to(eye, tips.shape), tips], axis=1))
        met = [
            shapely.distance(shapely.Point(eye), shapely.intersection(rays, each)) for each in (fixed, cars)
        ]
        met = np.nan_to_num(met, nan=np.inf)
        ahead = np.cos(bearings() - PRODUCTION.cameras[name].yaw) > 0.1
        assert space.ranges[ahead] == pytest.approx(met.min(axis=0)[ahead], abs=1e-5)
        kinds = np.where(np.isinf(met.min(axis=0)), FLOOR, np.array([STRUCTURE, VEHICLE])[met.argmin(axis=0)])
        assert (space.classes == kinds)[ahead].all()
        behind = np.cos(bearings() - PRODUCTION.cameras[name].yaw) < -0.5
        assert np.isnan(space.ranges[behind]).all()
        assert (space.classes[behind] == BLIND).all()


@pytest.mark.parametrize(
    ("kind", "first", "named", "kerb"),
    [
        ("box", 2.7, OBJECT, np.inf),
        ("door", 2.475, OBJECT, np.inf),
        ("barrier", 8, STRUCTURE, np.inf),
        ("speed_bump", 8, STRUCTURE, np.inf),
        ("kerb", 8, STRUCTURE, 1.5),
        ("wheel_stop", 8, STRUCTURE, 2.175),
    ],
)
def test_what_stands_is_ranged_and_a_kerb_is_seen_past(kind, first, named, kerb):
    space = looked(ground([wall_at(8.0)], **thing(kind, 3.0)))["front"]
    assert (space.ranges[0] + NOSE, space.classes[0], space.kerbs[0] + NOSE) == pytest.approx(
        (first, named, kerb)
    )


def test_people_and_objects_are_where_they_have_moved_to():
    child = {"id": "c", "kind": "pedestrian", "shape": "child", "track": [(0, 9, 9)]}
    scenario = ground(actors=[child], **thing("barrier", 5.0, base=0.3))
    sensor, truth = mounted(scenario)
    assert sensor.look(truth)["front"].ranges[0] == pytest.approx(3.5 - NOSE)
    assert sensor.look(replace(truth, objects=np.array([[5.0, 0, 0, 2.0]])))["front"].ranges[0] == np.inf
    space = sensor.look(replace(truth, actors=np.array([[2.0, 0, 1.0]])))["front"]
    radius = max(scenario.actors[0].dimensions[:2]) / 2
    assert (space.ranges[0], space.classes[0]) == pytest.approx((2 - NOSE - radius, PERSON))


def test_a_foot_below_the_view_gives_the_nearest_range_and_a_low_thing_there_is_unseen():
    rig = Rig(
        cameras={
            "eye": {"anchor": "front", "z": 1.0, "width": 600, "height": 300, "field_of_view": np.pi / 2}
        }
    )
    tall, low = (looked(ground(**thing(kind, 0.5)), rig=rig)["eye"] for kind in ("bollard", "box"))
    assert (tall.ranges[0], low.ranges[0]) == pytest.approx((2.0, np.inf), abs=0.1)


def test_paint_is_found_where_the_renderer_leaves_it_and_no_car_hides_it(garage):
    sensor, truth = mounted(garage)
    pose = truth.pose.ahead(12.0)
    mesh = line_mesh(garage.garage, (0.0, 0.0))
    left = shapely.STRtree(shapely.polygons(mesh.vertices[mesh.faces][..., :2]))
    cars = shapely.union_all([shapely.Polygon(car.footprint()) for car in garage.parked])
    spaces = sensor.look(replace(truth, pose=pose))
    assert sum(len(space.paint) for space in spaces.values()) > 150
    for name, space in spaces.items():
        points = pose.to_world(space.paint)
        assert left.query_nearest(shapely.points(points), return_distance=True)[1].max() < 0.06
        eye = pose.to_world(Lens(PRODUCTION.cameras[name], SALOON).eye[None, :2])[0]
        rays = shapely.linestrings(np.stack([np.broadcast_to(eye, points.shape), points], axis=1))
        assert not shapely.intersects(rays, cars.buffer(-0.05)).any()


def test_the_end_of_the_floor_beyond_a_gate_is_a_wall(garage):
    cameras, truth = mounted(garage)
    pose = truth.pose.compose(Pose(6.0, 0.0, 0.0))
    floor = building_meshes(garage.garage, (0.0, 0.0))["floor"].vertices[:, :2]
    space = cameras.look(replace(truth, pose=pose))["rear"]
    end = -pose.to_local(floor)[:, 0].min() - SALOON.rear_overhang - NOSE
    assert (space.ranges[240], space.classes[240]) == pytest.approx((end, STRUCTURE), abs=0.01)
