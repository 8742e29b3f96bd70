"""The measured points that the car must not run into."""

import math
from collections import deque

import numpy as np

from garagelab.agents.shield.standing import ScanPoints
from garagelab.agents.skills.perception.estimator import StateEstimator
from garagelab.agents.skills.perception.scan import placed
from garagelab.world.geometry import Floats, Pose
from garagelab.world.jit import kernel
from garagelab.world.sensors.frames import Briefing

_NOISES = 2.5  # standard deviations of a range, in the berth
_LEAST_NOISE = 0.008  # m, allowed for even with a perfect LiDAR
_SAME_SURFACE = 0.15  # m between the points of neighbouring rays
_CLOSE = 0.05  # m from the car within which a point is remembered
_REMEMBERED = 15  # looks


class ScanMemory:
    """The last scan, and what was very close in those before it.

    Without that memory, a driver that keeps pushing would gain a little on every scan that reads long.
    """

    def __init__(self, briefing: Briefing, estimator: StateEstimator) -> None:
        vehicle, lidar = briefing.vehicle, briefing.lidar
        self._estimator, self._half_size = estimator, (vehicle.length / 2, vehicle.width / 2)
        self._offset, self._radius = vehicle.centre_offset, math.hypot(*self._half_size)
        # A corner can stand out between two rays by as much as they are apart.
        self._berth = _NOISES * max(lidar.noise, _LEAST_NOISE) + self._radius * math.tau / lidar.rays
        # In the odometry's frame, which unlike the map's never jumps.
        self._close: deque[Floats] = deque(maxlen=_REMEMBERED)

    def look(self, metres: float) -> ScanPoints:
        """What a car that drives so far from here could come near."""
        estimator, frame = self._estimator, self._estimator.frame
        berth = self._berth + (frame.t - estimator.scanned) * abs(
            frame.speed
        )  # a late scan is placed as if new
        reach = self._radius + 2 * metres + berth + _CLOSE
        points, close = _steadied(estimator.scan.points, (*estimator.scan.eye,), reach, self._half_size)
        if earlier := [each for each in self._close if len(each)]:
            origin = estimator.pose.compose(frame.odometry.relative(Pose(0.0, 0.0, 0.0)))
            points = np.vstack([points, placed(np.vstack(earlier), *origin)])
        self._close.append(placed(close, *frame.odometry.ahead(self._offset)) if len(close) else close)
        return ScanPoints(points, berth)


@kernel
def _steadied(
    points: Floats, eye: tuple[float, float, float], reach: float, half_size: tuple[float, float]
) -> tuple[Floats, Floats]:
    """A scan's points within `reach`, each averaged with its neighbours on the same surface.

    Then those of them that are close to the car, as seen from the eye.
    """
    near, close, nears, closes = np.empty_like(points), np.empty_like(points), 0, 0
    cos, sin = math.cos(eye[2]), math.sin(eye[2])
    for i in range(len(points)):
        x, y, after = points[i, 0], points[i, 1], (i + 1) % len(points)
        if (x - eye[0]) ** 2 + (y - eye[1]) ** 2 > reach**2:
            continue
        ax, ay, bx, by = (
            points[i - 1, 0] - x,
            points[i - 1, 1] - y,
            points[after, 0] - x,
            points[after, 1] - y,
        )
        if max(ax * ax + ay * ay, bx * bx + by * by) < _SAME_SURFACE**2:
            x, y = x + (ax + bx) / 3, y + (ay + by) / 3
        near[nears, 0], near[nears, 1] = x, y
        nears += 1
        ahead, left = (x - eye[0]) * cos + (y - eye[1]) * sin, (y - eye[1]) * cos - (x - eye[0]) * sin
        if max(abs(ahead) - half_size[0], abs(left) - half_size[1]) < _CLOSE:
            close[closes, 0], close[closes, 1] = ahead, left
            closes += 1
    return near[:nears], close[:closes]
