"""Gaps from the car's true rectangle along a finished band."""

import math
from typing import NamedTuple

from garagelab.world.geometry import Floats
from garagelab.world.jit import kernel, subroutine

_TICK = 0.05  # s, at most, between the instants that are checked
_ONCOMING_SPEED, _ONCOMING_COS = 0.5, -0.7  # m/s, and the cosine of the angle from the car's heading
_SAME_AISLE = 4.5  # m to the side
_VEHICLE_SIZE = 1.0  # m, the least half length


class OrientedBox(NamedTuple):
    x: float
    y: float
    cos: float
    sin: float
    half_length: float
    half_width: float


class Movers(NamedTuple):
    x: Floats
    y: Floats
    heading: Floats
    vx: Floats
    vy: Floats
    half_length: Floats
    half_width: Floats


class BandFootprint(NamedTuple):
    centre_offset: float
    half_length: float
    half_width: float


@kernel
def static_gap(poses: Floats, outline: BandFootprint, x: Floats, y: Floats, due: Floats) -> float:
    """The least distance from the car at any of the poses to any of the points. `due` is scratch space."""
    reach = outline.centre_offset + outline.half_length + outline.half_width
    least, swept = math.inf, 0.0  # no part of the car has moved further than `swept`
    for i in range(len(x)):
        due[i] = 0.0
    for k in range(len(poses)):
        before = max(k - 1, 0)
        swept += abs(poses[k, 0] - poses[before, 0]) + abs(poses[k, 1] - poses[before, 1])
        swept += reach * abs(poses[k, 2] - poses[before, 2])
        car = _car(outline, poses[k, 0], poses[k, 1], poses[k, 2])
        for i in range(len(x)):
            if due[i] <= swept:
                gap = math.sqrt(_squared_gap(car, x[i], y[i]))
                least = min(least, gap)
                due[i] = swept + gap - least
    return least


@kernel
def mover_gap(poses: Floats, times: Floats, outline: BandFootprint, movers: Movers) -> float:
    """The least distance to any mover; -1 if the car passes an oncoming vehicle on the left."""
    least, size = math.inf, outline.half_length + outline.half_width
    for k in range(len(poses)):
        before = max(k - 1, 0)
        ticks = int((times[k] - times[before]) / _TICK) + 1
        for tick in range(ticks):
            back = tick / ticks
            t = times[k] + back * (times[before] - times[k])
            x = poses[k, 0] + back * (poses[before, 0] - poses[k, 0])
            y = poses[k, 1] + back * (poses[before, 1] - poses[k, 1])
            car = _car(outline, x, y, poses[k, 2] + back * (poses[before, 2] - poses[k, 2]))
            for i in range(len(movers.x)):
                x, y = movers.x[i] + movers.vx[i] * t, movers.y[i] + movers.vy[i] * t
                length, width = movers.half_length[i], movers.half_width[i]
                if length >= _VEHICLE_SIZE and _oncoming_on_the_right(car, x, y, movers.vx[i], movers.vy[i]):
                    return -1.0
                if (x - car.x) ** 2 + (y - car.y) ** 2 < (least + size + length + width) ** 2:
                    other = OrientedBox(
                        x, y, math.cos(movers.heading[i]), math.sin(movers.heading[i]), length, width
                    )
                    one, apart = _from_corners(car, other)
                    two, also_apart = _from_corners(other, car)
                    least = min(least, math.sqrt(min(one, two)) if apart or also_apart else 0.0)
    return least


@subroutine
def _car(outline: BandFootprint, x: float, y: float, heading: float) -> OrientedBox:
    cos, sin, ahead = math.cos(heading), math.sin(heading), outline.centre_offset
    return OrientedBox(x + ahead * cos, y + ahead * sin, cos, sin, outline.half_length, outline.half_width)


@subroutine
def _local(box: OrientedBox, x: float, y: float) -> tuple[float, float]:
    return (x - box.x) * box.cos + (y - box.y) * box.sin, (y - box.y) * box.cos - (x - box.x) * box.sin


@subroutine
def _squared_gap(box: OrientedBox, x: float, y: float) -> float:
    along, across = _local(box, x, y)
    return max(abs(along) - box.half_length, 0.0) ** 2 + max(abs(across) - box.half_width, 0.0) ** 2


@subroutine
def _from_corners(box: OrientedBox, other: OrientedBox) -> tuple[float, bool]:
    """The squared gap from `box` to the other's nearest corner, and whether a side of `box` parts them."""
    least = math.inf
    for corner in range(4):
        a, b = (corner // 2 * 2 - 1) * other.half_length, (corner % 2 * 2 - 1) * other.half_width
        x, y = other.x + a * other.cos - b * other.sin, other.y + a * other.sin + b * other.cos
        least = min(least, _squared_gap(box, x, y))
    along, across = _local(box, other.x, other.y)
    cos, sin = abs(box.cos * other.cos + box.sin * other.sin), abs(box.cos * other.sin - box.sin * other.cos)
    return least, (
        abs(along) > box.half_length + cos * other.half_length + sin * other.half_width
        or abs(across) > box.half_width + sin * other.half_length + cos * other.half_width
    )


@subroutine
def _oncoming_on_the_right(car: OrientedBox, x: float, y: float, vx: float, vy: float) -> bool:
    along, across = _local(car, x, y)
    speed = math.sqrt(vx * vx + vy * vy)
    oncoming = speed > _ONCOMING_SPEED and vx * car.cos + vy * car.sin < _ONCOMING_COS * speed
    return oncoming and abs(along) < 1.0 and -_SAME_AISLE < across < 0
