"""Whether a body's outline reaches into a rectangle round the car."""

import math

from garagelab.world.geometry import Floats
from garagelab.world.jit import kernel

_STRIDE = 0.3  # m between the places tried along a drift


@kernel
def enters_box(
    points: Floats,
    drift: tuple[float, float],
    pose: tuple[float, float, float],
    behind: float,
    ahead: float,
    half_width: float,
) -> bool:
    """At any time while the points move by `drift`. The box reaches `behind` and `ahead` of the pose."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    steps = math.ceil(math.hypot(drift[0], drift[1]) / _STRIDE)
    for step in range(steps + 1):
        share = step / max(steps, 1)
        for i in range(len(points)):
            dx, dy = points[i, 0] + share * drift[0] - pose[0], points[i, 1] + share * drift[1] - pose[1]
            if -behind <= dx * cos + dy * sin <= ahead and abs(dy * cos - dx * sin) <= half_width:
                return True
    return False


@kernel
def enters_way(
    points: Floats, drift: tuple[float, float], way: Floats, behind: float, ahead: float, half_width: float
) -> bool:
    """The same for such a box at any of the poses of a way, which lie 0.1 m apart."""
    for k in range(0, len(way), 10):
        if enters_box(points, drift, (way[k, 0], way[k, 1], way[k, 2]), behind, ahead, half_width):
            return True
    return False
