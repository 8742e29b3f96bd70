import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import dijkstra

from garagelab.agents.skills.manoeuvre.legs import advance
from garagelab.agents.skills.manoeuvre.search import ENTRY, pop, push
from garagelab.agents.skills.manoeuvre.space import (
    build_floor,
    build_space,
    cell_of,
    clearance,
    distances_to,
    gather,
    leg_is_free,
    ruled_out,
)
from garagelab.agents.skills.manoeuvre.sweep import Footprint, free_travel, swing
from garagelab.world.geometry import Pose
from tests.agents.skills.manoeuvre.checks import gaps, shapes


def scene(seed, vehicle, margin, size=30.0):
    """Points, and short and long segments, with random poses among them."""
    rng = np.random.default_rng(seed)
    starts = rng.uniform(0, size, (40, 2))
    segments = np.hstack([starts, starts + rng.normal(0, 1, (40, 2)) * rng.choice([0, 0, 1, 4], (40, 1))])
    car = Footprint(-vehicle.rear_overhang, vehicle.front, vehicle.width / 2)
    poses = [
        Pose(*row)
        for row in rng.uniform((size / 4, size / 4, -4), (size * 0.75, size * 0.75, 4), (80, 3)).tolist()
    ]
    return build_space(segments, car, margin, size, size), shapes(segments), poses, rng


def along(pose, curvature, length):
    return np.array([advance(pose, curvature, s) for s in np.linspace(0, length, 40).tolist()])


@pytest.mark.parametrize("seed", range(4))
def test_clearance_agrees_with_shapely(saloon, seed):
    space, obstacles, poses, _ = scene(seed, saloon, margin=1.0)
    wanted = np.minimum(gaps(np.array(poses), obstacles, saloon, between=1), 1.0 + space.comfort)
    assert [clearance(space, pose) for pose in poses] == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize("margin", [1e-5, 0.15, 0.5])
def test_free_travel_ends_exactly_where_the_margin_is_first_reached(saloon, margin):
    blocked = 0
    for seed in range(12):
        space, obstacles, poses, rng = scene(seed, saloon, margin)
        for pose in (pose for pose in poses if clearance(space, pose) > margin):
            curvature, length = float(rng.choice([0, 1e-8, 0.1, -0.3, 0.4])), float(rng.uniform(-2.5, 2.5))
            count = gather(space, pose, *swing(space.car, curvature, length))
            free = free_travel(space.car, space.near, count, curvature, length)
            seen = gaps(along(pose, curvature, np.sign(length) * free), obstacles, saloon, between=1)
            assert seen.min() > margin - 1e-6
            assert leg_is_free(space, pose, curvature, length) == (free == abs(length))
            if free < abs(length):
                blocked += 1
                assert seen[-1] == pytest.approx(margin, abs=1e-6)
    assert blocked > 20


def test_a_corner_cannot_brush_a_point_between_two_clear_poses(saloon):
    start, curvature = Pose(10.0, 10.0, 0.0), 0.25
    grazed = advance(start, curvature, 0.05).to_world([(saloon.front - 0.001, 0.001 - saloon.width / 2)])
    car = Footprint(-saloon.rear_overhang, saloon.front, saloon.width / 2)
    space = build_space(np.tile(grazed, 2), car, 1e-5, 30.0, 30.0)
    assert min(clearance(space, start), clearance(space, advance(start, curvature, 0.1))) > 0.01
    assert not leg_is_free(space, start, curvature, 0.1)


def test_the_floor_rules_out_no_free_pose(saloon):
    space, obstacles, poses, _ = scene(0, saloon, margin=0.1)
    floor = build_floor(space, (0.0, 0.0, 30.0, 30.0))
    verdicts = np.array([ruled_out(floor, pose) for pose in poses])
    assert verdicts.any()
    assert gaps(np.array(poses), obstacles, saloon, between=1)[verdicts].max() < 0.1


def test_distances_over_the_floor_agree_with_dijkstra(saloon):
    car = Footprint(-saloon.rear_overhang, saloon.front, saloon.width / 2)
    walls = np.array([(0.0, 3.0, 6.5, 3.0), (2.5, 6.0, 9.0, 6.0)])
    floor, goal = (
        build_floor(build_space(walls, car, 0.1, 9.0, 9.0), (0.0, 0.0, 9.0, 9.0)),
        Pose(1.0, 1.0, 0.0),
    )
    cells = np.argwhere(~floor.blocked)
    centres = shapely.points((cells + 0.5) * floor.cell)
    assert shapely.distance(centres, shapely.MultiLineString(shapes(walls))).min() > 0.8
    apart = np.linalg.norm(cells[:, None] - cells, axis=2)
    source = cells.tolist().index(list(cell_of(floor, goal, floor.rear)))
    wanted = dijkstra(np.where(apart < 1.5, apart * floor.cell, 0), indices=source)
    assert distances_to(floor, goal)[~floor.blocked] == pytest.approx(wanted, abs=1e-3)


def test_the_heap_sorts():
    priorities, heap = np.random.default_rng(0).permutation(200), np.empty(200, ENTRY)
    for item, priority in enumerate(priorities.tolist()):
        push(heap, item, float(priority), item)
    assert [pop(heap, size) for size in range(200, 0, -1)] == np.argsort(priorities).tolist()
