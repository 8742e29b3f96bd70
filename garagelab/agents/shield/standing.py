"""Whether a rehearsal runs into what the LiDAR sees, taken to stay where it is."""

import math
from typing import Any, NamedTuple

import numpy as np

from garagelab.agents.shield.rehearsal import Chassis, Moments
from garagelab.world.geometry import Floats
from garagelab.world.jit import kernel, subroutine

HARMLESS = 0.097  # m/s: a little under the closing speed at which a contact is the car's fault

_NEAREST = 0.02  # m to which the car may creep
_PATH_ERROR = 0.06  # m for each metre driven, mostly from the error of the measured speed
_SAME_SURFACE = 0.15  # m between the points of neighbouring rays
_NO_NEARER = 1e-4  # m


class Obstacles(NamedTuple):
    points: Floats  # (n, 2)
    berth: float  # m within which the car closes on them no faster than `HARMLESS`


@kernel
def steadied(points: Floats, x: float, y: float, reach: float) -> Floats:
    """A scan's points within `reach` of (x, y), each averaged with its neighbours on the same surface."""
    near, count = np.empty_like(points), 0
    for i in range(len(points)):
        px, py, after = points[i, 0], points[i, 1], (i + 1) % len(points)
        if (px - x) ** 2 + (py - y) ** 2 > reach**2:
            continue
        ax, ay = points[i - 1, 0] - px, points[i - 1, 1] - py
        bx, by = points[after, 0] - px, points[after, 1] - py
        share = (max(ax * ax + ay * ay, bx * bx + by * by) < _SAME_SURFACE**2) / 3
        near[count, 0], near[count, 1] = px + share * (ax + bx), py + share * (ay + by)
        count += 1
    return near[:count]


@subroutine
def runs_into(moments: Moments, count: int, car: Chassis, obstacles: Obstacles) -> bool:
    """Whether the car closes fast on a point within the berth, or ends up nearer than it may creep."""
    points, last = obstacles.points, moments[count - 1]
    widest = obstacles.berth + _PATH_ERROR * last["driven"]
    at_first = least = math.inf
    for i in range(len(points)):
        k = 0
        while k < count:
            moment = moments[k]
            x, y, ends, sides = _seen_from(moment, car, points[i, 0], points[i, 1])
            gap = math.sqrt(ends * ends + sides * sides) if min(ends, sides) > 0 else max(ends, sides)
            at_first, least = min(at_first, gap) if k == 0 else at_first, min(least, gap)
            berth = obstacles.berth + _PATH_ERROR * moment["driven"]
            if k > 0 and gap < berth:
                # Near a corner, the surface that the point lies on may face either way.
                ahead = moment["pace"] * (1 - moment["bend"] * y) * math.copysign(1.0, x) * (ends > -berth)
                aside = moment["pace"] * moment["bend"] * x * math.copysign(1.0, y) * (sides > -berth)
                if max(ahead, 0.0) ** 2 + max(aside, 0.0) ** 2 > HARMLESS**2:
                    return True
            clear_until = moment["swept"] + gap - widest
            k = count if clear_until > last["swept"] else k + 1
            while k < count and moments[k]["swept"] < clear_until:
                k += 1
    return least < min(_NEAREST, at_first - _NO_NEARER)


@subroutine
def _seen_from(moment: Any, car: Chassis, x: float, y: float) -> tuple[float, float, float, float]:
    """A point in the car's frame, and how far it lies beyond the car's ends and beyond its sides."""
    dx, dy = x - moment["x"], y - moment["y"]
    x, y = dx * moment["cos"] + dy * moment["sin"], dy * moment["cos"] - dx * moment["sin"]
    return x, y, max(x - car.front, -car.rear_overhang - x), abs(y) - car.width / 2
