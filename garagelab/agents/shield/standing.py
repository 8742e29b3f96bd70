"""Whether a rollout runs into what the LiDAR sees, taken to stay where it is."""

import math
from typing import Any, NamedTuple

from garagelab.agents.shield.rollout import Chassis, Moments
from garagelab.world.geometry import Floats
from garagelab.world.jit import subroutine

HARMLESS = 0.097  # m/s: a little under the closing speed at which a contact is the car's fault

_NEAREST = 0.02  # m to which the car may creep
_PATH_ERROR = 0.06  # m for each metre driven, mostly from the error of the measured speed
_ALONGSIDE = 0.002  # m nearer for each metre moved, which still counts as passing by


class ScanPoints(NamedTuple):
    points: Floats  # (n, 2)
    berth: float  # m within which the car closes on them no faster than `HARMLESS`


@subroutine
def runs_into(moments: Moments, count: int, car: Chassis, obstacles: ScanPoints) -> bool:
    """Whether the car closes fast on a point within the berth, or at all on one within `_NEAREST`."""
    points, last = obstacles.points, moments[count - 1]
    widest = obstacles.berth + _PATH_ERROR * last["driven"]
    for i in range(len(points)):
        k, at_first = 0, math.inf
        while k < count:
            moment = moments[k]
            x, y, ends, sides = _seen_from(moment, car, points[i, 0], points[i, 1])
            gap = math.sqrt(ends * ends + sides * sides) if min(ends, sides) > 0 else max(ends, sides)
            if k == 0:
                at_first = gap
            elif gap < min(_NEAREST, at_first - _ALONGSIDE * moment["swept"] - 1e-9):
                return True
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
    return False


@subroutine
def _seen_from(moment: Any, car: Chassis, x: float, y: float) -> tuple[float, float, float, float]:
    """A point in the car's frame, and how far it lies beyond the car's ends and beyond its sides."""
    dx, dy = x - moment["x"], y - moment["y"]
    x, y = dx * moment["cos"] + dy * moment["sin"], dy * moment["cos"] - dx * moment["sin"]
    return x, y, max(x - car.front, -car.rear_overhang - x), abs(y) - car.width / 2
