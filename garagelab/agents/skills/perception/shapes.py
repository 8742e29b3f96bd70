"""The middle of a person or a vehicle, from the side of it that the LiDAR sees."""

import math

import numpy as np

from garagelab.world.geometry import Floats, Pose, wrap
from garagelab.world.jit import kernel

PERSON_RADIUS = 0.25  # m
CAR_LENGTH, CAR_WIDTH = 4.5, 1.8  # m, assumed for the part that is out of sight
_LONGER_THAN_WIDE = 2.3  # m; a side this long is not a bumper
_ANGLES = 45


def person_centre(points: Floats, eye: Pose) -> Pose:
    x, y = points.mean(axis=0).tolist()
    # The mean of the visible half of a circle lies pi/4 of the radius in front of its centre.
    return Pose(x, y, math.atan2(y - eye.y, x - eye.x)).ahead(PERSON_RADIUS * math.pi / 4)


def vehicle_centre(points: Floats, eye: Pose, axis: float | None) -> Pose:
    """A car-sized box laid against the visible sides. `axis` is its last known heading."""
    frame = Pose(eye.x, eye.y, _box_angle(points))
    along, across = np.ptp(frame.to_local(points), axis=0)
    if max(along, across) > _LONGER_THAN_WIDE:
        turned = across > along
    elif axis is None:
        turned = along > across
    else:
        turned = abs(wrap(2 * (frame.heading - axis))) > math.pi / 2
    frame = frame._replace(heading=frame.heading + turned * math.pi / 2)
    local = frame.to_local(points)
    (low_x, low_y), (high_x, high_y) = local.min(axis=0).tolist(), local.max(axis=0).tolist()
    return frame.compose(Pose(_middle(low_x, high_x, CAR_LENGTH), _middle(low_y, high_y, CAR_WIDTH), 0.0))


def _middle(low: float, high: float, size: float) -> float:
    """The middle of a body seen between `low` and `high` from 0, whose hidden part lies further away."""
    if low > 0:
        return low + size / 2
    return high - size / 2 if high < 0 else (low + high) / 2


@kernel
def _box_angle(points: Floats) -> float:
    """The angle in [0, pi/2) of the bounding box whose sides the points hug most closely."""
    best, least = 0.0, math.inf
    for step in range(_ANGLES):
        angle = step * math.pi / 2 / _ANGLES
        cos, sin = math.cos(angle), math.sin(angle)
        low_u, high_u, low_v, high_v = math.inf, -math.inf, math.inf, -math.inf
        for i in range(len(points)):
            u, v = points[i, 0] * cos + points[i, 1] * sin, points[i, 1] * cos - points[i, 0] * sin
            low_u, high_u, low_v, high_v = min(low_u, u), max(high_u, u), min(low_v, v), max(high_v, v)
        gaps = 0.0
        for i in range(len(points)):
            u, v = points[i, 0] * cos + points[i, 1] * sin, points[i, 1] * cos - points[i, 0] * sin
            gaps += min(u - low_u, high_u - u, v - low_v, high_v - v)
        if gaps < least:
            best, least = angle, gaps
    return best
