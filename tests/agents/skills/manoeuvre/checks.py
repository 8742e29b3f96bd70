"""The slow, obvious judge of a path: shapely, and nothing of the planner's."""

import numpy as np
import shapely


def footprints(poses, vehicle):
    back, front, side = -vehicle.rear_overhang, vehicle.front, vehicle.width / 2
    corners = np.array([back - 1j * side, front - 1j * side, front + 1j * side, back + 1j * side])
    placed = (poses[:, 0] + 1j * poses[:, 1])[:, None] + np.exp(1j * poses[:, 2:]) * corners
    return shapely.polygons(np.stack([placed.real, placed.imag], axis=-1))


def shapes(segments):
    return [
        shapely.Point(a) if (a == b).all() else shapely.LineString([a, b])
        for a, b in segments.reshape(-1, 2, 2)
    ]


def gaps(poses, obstacles, vehicle, between=5):
    """The distance to the nearest obstacle at the poses and at places between them."""
    stations = np.arange((len(poses) - 1) * between + 1) / between
    dense = np.column_stack([np.interp(stations, np.arange(len(poses)), column) for column in poses.T])
    tree = shapely.STRtree(obstacles)
    return tree.query_nearest(footprints(dense, vehicle), return_distance=True, all_matches=False)[1]


def assert_drivable(poses, direction, start, goal, max_curvature):
    for pose, wanted in ((poses[0], start), (poses[-1], goal)):
        assert np.hypot(*(pose[:2] - wanted[:2])) < 1e-5
        assert abs(np.angle(np.exp(1j * (pose[2] - wanted[2])))) < 1e-5
    steps = np.diff(poses[:, 0]) + 1j * np.diff(poses[:, 1])
    turns, lengths = np.diff(poses[:, 2]), np.abs(steps)
    assert 0.04 < lengths.min() <= lengths.max() <= 0.1
    assert np.max(np.abs(turns) / lengths) <= max_curvature

    facing = direction[:-1] * np.exp(1j * (poses[:-1, 2] + turns / 2))
    assert np.abs(np.angle(steps / facing)).max() < 1e-3
    assert direction[-1] == direction[-2]

    same_gear = direction[:-2] == direction[1:-1]
    through_three = 2 * np.sin(np.angle(steps[1:] / steps[:-1])) / np.abs(steps[1:] + steps[:-1]).clip(1e-9)
    assert np.all(np.abs(through_three[same_gear]) <= max_curvature)
