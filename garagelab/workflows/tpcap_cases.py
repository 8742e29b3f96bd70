"""Seeded cases like those of TPCAP, sized for the vehicle."""

import math

import numpy as np
import shapely

from garagelab.workflows.tpcap import Case
from garagelab.world.geometry import Floats, Pose, rectangle
from garagelab.world.vehicle import Vehicle

_ROW = 15.0  # m of parked cars on each side of the slot
_CLEAR = 0.15  # m around the start and the goal among clutter


def generate_case(seed: int, vehicle: Vehicle) -> Case:
    """In turn with the seed: a parallel slot, a square one, an angled one, and a cluttered field."""
    rng = np.random.default_rng(seed)
    if seed % 4 == 3:
        case = _field(rng, vehicle)
    else:
        case = _slot(rng, vehicle, (0.0, math.pi / 2, rng.uniform(0.6, 1.1))[seed % 4])
    frame = Pose(rng.uniform(-20, 20), rng.uniform(-20, 20), rng.uniform(-math.pi, math.pi))
    obstacles = tuple(frame.to_world(polygon) for polygon in case.obstacles)
    return Case(frame.compose(case.start), frame.compose(case.goal), obstacles)


def _slot(rng: np.random.Generator, vehicle: Vehicle, angle: float) -> Case:
    """A slot at the origin that opens northwards, at `angle` to an aisle that runs east."""
    cos, sin = math.cos(angle), math.sin(angle)
    depth = vehicle.length * sin + vehicle.width * cos
    if angle:
        mouth, lean = (vehicle.width + rng.uniform(0.4, 1.0)) / sin, depth / 2 * cos / sin
    else:
        mouth, lean = vehicle.length * rng.uniform(1.15, 1.45), 0.0
    row = np.array([(-lean, -depth / 2), (_ROW, -depth / 2), (_ROW, depth / 2), (lean, depth / 2)])
    row[:, 0] += mouth / 2
    aisle = vehicle.length * rng.uniform(1.25, 1.8)
    kerb = rectangle(Pose(0.0, -depth / 2 - rng.uniform(0.45, 0.7), 0.0), 2 * _ROW, 0.5)
    far_side = rectangle(Pose(0.0, depth / 2 + aisle + 0.5, 0.0), 2 * _ROW, 1.0)

    start = Pose(rng.uniform(-10, 10), (depth + aisle) / 2 + rng.uniform(-0.5, 0.5), rng.uniform(-0.2, 0.2))
    goal = Pose(0.0, 0.0, angle - math.pi * (angle > 0 and rng.random() < 0.4))
    to_axle = -vehicle.centre_offset
    return Case(start.ahead(to_axle), goal.ahead(to_axle), (row, -row, kerb, far_side))


def _field(rng: np.random.Generator, vehicle: Vehicle) -> Case:
    """Jagged obstacles, most of them concave, far enough apart that they wall nothing in."""
    start = Pose(0.0, 0.0, rng.uniform(-math.pi, math.pi))
    goal = Pose(rng.uniform(15, 35), 0.0, rng.uniform(-math.pi, math.pi))
    cars = shapely.MultiPolygon([shapely.Polygon(vehicle.footprint(pose)) for pose in (start, goal)])
    shapes: list[shapely.Polygon] = []
    obstacles: list[Floats] = []
    for _ in range(80):
        corners = int(rng.integers(4, 9))
        bearings = (np.arange(corners) + rng.uniform(0, 0.9, corners)) * math.tau / corners
        spokes = rng.uniform(0.5, 3.5, (corners, 1)) * np.column_stack([np.cos(bearings), np.sin(bearings)])
        vertices = spokes + rng.uniform((-8, -14), (goal.x + 8, 14))
        shape = shapely.Polygon(vertices)
        if shape.distance(cars) > _CLEAR and not shapely.dwithin(shape, shapes, 1.4 * vehicle.width).any():
            shapes.append(shape)
            obstacles.append(vertices)
    return Case(start, goal, tuple(obstacles))
