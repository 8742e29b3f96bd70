import math

import numpy as np
import pytest
import shapely

from garagelab.world.garage.building import Bay, Lane, LaneGraph
from garagelab.world.garage.drive_line import SPACING, drive_line
from garagelab.world.geometry import Pose, edges, rectangle, wrap


def matrix(pose):
    cos, sin = math.cos(pose.heading), math.sin(pose.heading)
    return np.array([[cos, -sin, pose.x], [sin, cos, pose.y], [0, 0, 1]])


def test_poses_combine_as_their_matrices_do():
    for first, second in np.random.default_rng(0).uniform(-9, 9, (50, 2, 3)):
        a, b = Pose(*first), Pose(*second)
        assert matrix(a.compose(b)) == pytest.approx(matrix(a) @ matrix(b))
        assert matrix(a.relative(b)) == pytest.approx(np.linalg.inv(matrix(a)) @ matrix(b))
        assert a.to_world([b[:2]])[0] == pytest.approx(a.compose(b)[:2])
        assert a.to_local([b[:2]])[0] == pytest.approx(a.relative(b)[:2])
        assert -math.pi <= wrap(a.heading) < math.pi


def test_the_saloon_is_the_default_of_the_design_and_its_pose_is_the_rear_axle(saloon):
    footprint = shapely.Polygon(saloon.footprint(Pose(10, 20, math.pi / 2)))
    assert footprint.bounds == pytest.approx((9.1, 19.1, 10.9, 23.6))
    assert footprint.exterior.is_ccw
    assert saloon.turning_radius == pytest.approx(2.7 / math.tan(0.6))


def test_edges_close_each_polygon():
    assert edges([[(0, 0), (1, 0), (0, 2)]]).tolist() == [[0, 0, 1, 0], [1, 0, 0, 2], [0, 2, 0, 0]]
    assert edges([]).shape == (0, 4)


@pytest.mark.parametrize("first", range(4))
@pytest.mark.parametrize("order", [1, -1])
def test_a_bay_finds_its_axis_whichever_corner_comes_first(first, order):
    corners = np.roll(rectangle(Pose(3, 4, 0.7), 5, 2.5), first, axis=0)[::order]
    centre, length, width = Bay(id="A", polygon=corners.tolist()).frame()
    assert (*centre[:2], length, width, math.sin(centre.heading - 0.7)) == pytest.approx((3, 4, 5, 2.5, 0))


def line_through(points, width=6.0, one_way=False, **rest):
    lanes = [Lane(start=i, end=i + 1, width=width, one_way=one_way) for i in range(len(points) - 1)]
    return drive_line(LaneGraph(nodes=points, edges=lanes), range(len(points)), lanes, 4.4, **rest)


@pytest.mark.parametrize(("options", "y"), [({}, -1.5), ({"keep_right": 0}, 0), ({"one_way": True}, 0)])
def test_the_drive_line_keeps_right_on_two_way_lanes(options, y):
    line = line_through([(0, 0), (8, 0), (20, 0)], **options)
    assert line == pytest.approx(np.array([(x / 10, y, 0) for x in range(201)]))


@pytest.mark.parametrize("width", [5.6, 6.0, 7.2])
@pytest.mark.parametrize("turns", [(90,), (-90,), (90, 90), (-90, -90), (-90, 90), (30, -60), (90, 90, 90)])
def test_the_drive_line_can_be_steered_and_keeps_the_car_on_the_road(saloon, turns, width):
    headings = np.radians(np.cumsum([100, *turns]))
    points = np.cumsum([(0, 0), *(16.6 * np.column_stack([np.cos(headings), np.sin(headings)]))], axis=0)
    line = line_through(points.tolist(), width)
    step = np.diff(line, axis=0)
    length = np.hypot(step[:, 0], step[:, 1])
    assert length == pytest.approx(SPACING, rel=0.3)
    assert np.abs(step[:, 2] / length).max() <= 1 / saloon.turning_radius
    assert np.abs(np.sin(np.arctan2(step[:, 1], step[:, 0]) - line[:-1, 2])).max() < 0.02
    road = shapely.LineString(points).buffer(width / 2, cap_style="square", join_style="mitre")
    assert all(road.contains(shapely.Polygon(saloon.footprint(Pose(*pose)))) for pose in line[:-15:3])
