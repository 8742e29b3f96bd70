"""How far the car can go along some poses before it comes too close to a measured point."""

import math

import numpy as np

from garagelab.world.geometry import Floats
from garagelab.world.jit import kernel


@kernel
def first_obstructed(
    poses: Floats, points: Floats, margins: Floats, rear: float, front: float, half_width: float
) -> tuple[int, int]:
    """The first pose at which points come within their margins, and one of those points; else -1, -1.

    Two points are needed, so that one stray range stops nothing, and a point that is already within its
    margin counts only if the car closes in on it.
    """
    limits = np.empty(len(points))
    for k in range(len(poses)):
        cos, sin, count = math.cos(poses[k, 2]), math.sin(poses[k, 2]), 0
        for i in range(len(points)):
            dx, dy = points[i, 0] - poses[k, 0], points[i, 1] - poses[k, 1]
            along = dx * cos + dy * sin
            gap = max(along - front, -rear - along, abs(dy * cos - dx * sin) - half_width)
            if k == 0:
                limits[i] = min(margins[i], gap - 0.03)
            elif gap < limits[i]:
                count += 1
                if count == 2:
                    return k, i
    return -1, -1
