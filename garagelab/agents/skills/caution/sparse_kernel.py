"""Ruling out floor by a scan with gaps. It is compiled only once there is such a scan."""

import math

from garagelab.agents.skills.caution.hiding_kernels import Window
from garagelab.agents.skills.perception.scan import SeenSpace
from garagelab.world.geometry import Floats
from garagelab.world.jit import kernel, subroutine


@kernel
def rule_out_sparse(window: Window, view: SeenSpace, certain: float, radius: float) -> None:
    """Nobody's middle is in a cell if a disc of `radius` there would have stopped a ray that was read.

    That is, one passed within `certain` of the cell's middle, or two passed it with no room between them.
    """
    size, per_radian = len(window.distance), len(view.ranges) / math.tau
    for i in range(size):
        dy = window.south + (i + 0.5) * window.cell - view.y
        for j in range(size):
            if not 0 <= window.distance[i, j] < window.far:
                continue
            dx = window.west + (j + 0.5) * window.cell - view.x
            distance = math.sqrt(dx * dx + dy * dy)
            middle = (math.atan2(dy, dx) - view.heading) * per_radian
            furthest = distance + radius - certain  # that a middle in this cell could be
            widest = 2 * radius / furthest * per_radian  # in rays
            left = _to_passing_ray(view.ranges, middle, 1, widest, furthest)
            right = _to_passing_ray(view.ranges, middle, -1, widest, furthest)
            ends_in_it = view.ranges[round(middle) % len(view.ranges)] > max(distance - certain, 0.0)
            if ends_in_it or left + right < widest or min(left, right) * distance <= certain * per_radian:
                window.distance[i, j] = window.far


@subroutine
def _to_passing_ray(ranges: Floats, middle: float, way: int, most: float, distance: float) -> float:
    """How many rays' spacing it is from a bearing to the next one that went further than `distance`."""
    ray = way * math.ceil(way * middle)
    while abs(ray - middle) < most:
        if ranges[ray % len(ranges)] > distance:
            return abs(ray - middle)
        ray += way
    return math.inf
