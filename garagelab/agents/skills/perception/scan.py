"""A LiDAR scan, placed on the map."""

import math
from dataclasses import dataclass

import numpy as np

from garagelab.world.geometry import Bools, Floats, Ints, Pose
from garagelab.world.jit import kernel

_CLEAR_BY = 0.15  # m that a ray must pass a point by, well over the noise of ranges and poses


@dataclass(frozen=True, slots=True)
class Scan:
    t: float
    eye: Pose
    ranges: Floats  # of every ray; the LiDAR's reach where it met nothing, and 0 where it gave no reading
    points: Floats  # (n, 2), of the rays that met something, in order of bearing
    labels: Ints  # of the points, as `label_points` gives them

    def sees_through(self, points: Floats) -> Bools:
        """Which of the points lie where this scan saw empty space."""
        return _sees_through(self.ranges, self.eye.x, self.eye.y, self.eye.heading, points)


@kernel
def _sees_through(ranges: Floats, x: float, y: float, heading: float, points: Floats) -> Bools:
    rays = len(ranges)
    empty = np.empty(len(points), np.bool_)
    for i in range(len(points)):
        dx, dy = points[i, 0] - x, points[i, 1] - y
        distance = math.hypot(dx, dy)
        ray = math.floor((math.atan2(dy, dx) - heading) / math.tau * rays)
        # Rays to either side count too: one that grazes a surface says nothing about the points on it.
        spread = 1 + int(0.06 / max(distance, 0.5) / math.tau * rays)
        shortest = math.inf
        for neighbour in range(ray - spread, ray + spread + 2):
            shortest = min(shortest, ranges[neighbour % rays])
        empty[i] = shortest > distance + _CLEAR_BY
    return empty
