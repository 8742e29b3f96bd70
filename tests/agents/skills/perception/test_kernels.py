"""Perception's kernels against shapely."""

import math

import numpy as np
import pytest
import shapely

from garagelab.agents.skills.perception import floor_map
from garagelab.agents.skills.perception.occupancy import inflate
from garagelab.agents.skills.perception.occupancy_kernels import CELL
from garagelab.agents.skills.perception.scan import SeenSpace, sees_through, unpack
from garagelab.agents.skills.percepts import enters_box
from garagelab.world.geometry import Pose, rectangle
from tests.aisle import aisle

EYE = (12.0, 8.0)


def scattered(count, seed=0):
    return np.random.default_rng(seed).uniform((-2, -2), (26, 19), (count, 2))


def distances_to_facing_sides(garage, points):
    sides = []
    solid = shapely.union_all(
        [shapely.Polygon(outline) for outline in garage.walls + garage.pillars], grid_size=1e-9
    )
    for outline in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(solid))):
        ring = np.array(outline.coords)
        sides += [
            ring[k : k + 2]
            for k in range(len(ring) - 1)
            if not shapely.LinearRing([*ring[k : k + 2], EYE]).is_ccw
        ]
    return shapely.distance(shapely.multilinestrings(sides), shapely.points(points))


@pytest.mark.parametrize("order", [1, -1])
def test_the_nearest_face_is_the_nearest_that_is_turned_to_the_eye(order):
    garage = aisle(2).model_copy(update={"pillars": tuple(pillar[::order] for pillar in aisle(2).pillars)})
    faces, points = floor_map.faces_of(garage), scattered(3000)
    face, distance = np.array([floor_map.nearest_face(faces, *point, *EYE) for point in points]).T
    expected = distances_to_facing_sides(garage, points)
    assert distance == pytest.approx(np.minimum(expected, 0.5), abs=1e-6)
    assert np.array_equal(face >= 0, expected < 0.5)
    assert (face >= 0).sum() > 100


@pytest.mark.parametrize("parking", ["square", "angled", "parallel"])
def test_a_point_is_labelled_as_structure_or_with_its_bay(parking):
    garage, points = aisle(2, parking), scattered(6000)
    bays = floor_map.boxes_of([bay.frame() for bay in garage.bays])
    labels = floor_map.label_points(floor_map.faces_of(garage), bays, points, *EYE)
    on_structure = distances_to_facing_sides(garage, points) < 0.12
    assert np.array_equal(labels == floor_map.STRUCTURE, on_structure)
    gaps = np.array([shapely.Polygon(bay.polygon).distance(shapely.points(points)) for bay in garage.bays])
    inside, outside = ~on_structure & (gaps.min(axis=0) == 0), ~on_structure & (gaps.min(axis=0) > 0.23)
    assert np.array_equal(labels[inside], gaps.argmin(axis=0)[inside])
    assert set(labels[inside]) == set(range(len(garage.bays)))
    assert set(labels[outside]) == {floor_map.OPEN_FLOOR}


def test_a_place_is_seen_through_only_well_inside_the_scan():
    eye, bearings = Pose(*EYE, 2.5), np.linspace(0, math.tau, 720, endpoint=False)
    ranges = np.repeat(np.random.default_rng(1).uniform(1, 10, 24), 30)
    ranges[90:100] = np.nan
    ranges, _ = unpack(ranges, np.column_stack([np.cos(bearings), np.sin(bearings)]), 30.0)
    seen = shapely.Polygon(
        eye.to_world(ranges[:, None] * np.column_stack([np.cos(bearings), np.sin(bearings)]))
    )
    seen, points = shapely.make_valid(seen, method="structure"), scattered(4000)
    answers = np.array([sees_through(SeenSpace(*eye, ranges), *point) for point in points])
    assert shapely.contains_xy(seen.buffer(-0.02), points[answers]).all()
    assert answers[shapely.contains_xy(seen.buffer(-0.3), points)].all()
    assert 300 < answers.sum() < 3000


def test_a_zone_is_entered_when_a_point_drifts_through_its_box():
    rng, entered = np.random.default_rng(2), 0
    for _ in range(600):
        pose, points, drift = Pose(*rng.uniform(-4, 4, 3)), rng.uniform(-9, 9, (3, 2)), rng.uniform(-5, 5, 2)
        drift *= rng.integers(2)
        box = shapely.Polygon(rectangle(pose.ahead(1.5), 7.0, 3.0))
        swept = shapely.convex_hull(shapely.multipoints(np.stack([points, points + drift], axis=1)))
        answer = enters_box(points, tuple(drift), tuple(pose), 2.0, 5.0, 1.5)
        # Places are tried 0.3 m apart, so a corner that is only clipped may be missed.
        assert (
            box.buffer(-0.15 * drift.any()).intersects(swept).any() <= answer <= box.intersects(swept).any()
        )
        entered += answer
    assert 100 < entered < 500


def test_inflating_gives_the_outline_at_that_distance():
    points = np.array([(1.0, 1.0), (1.2, 1.1), (4.03, -2.0)])
    outline = shapely.points(inflate(points, 0.5))
    assert shapely.distance(shapely.multipoints(points), outline) == pytest.approx(0.45, abs=CELL)
    rim = shapely.multipoints(points).buffer(0.5).boundary
    assert rim.hausdorff_distance(shapely.multipoints(outline)) < 2 * CELL
