"""The highest speed from which the car comes to rest before it can run into anyone."""

import math
from typing import NamedTuple

import numpy as np

from garagelab.agents.skills.caution import stopping
from garagelab.agents.skills.caution.boxes import Boxes, outside
from garagelab.agents.skills.caution.hiding_kernels import Window, gap_at
from garagelab.agents.skills.control.stanley import STEP
from garagelab.world.garage.scenario import TOP_SPEED
from garagelab.world.geometry import Floats
from garagelab.world.jit import kernel, subroutine
from garagelab.world.motion import curvature_at
from garagelab.world.sensors.frames import PERIOD
from garagelab.world.vehicle import Vehicle

PERSON_RADIUS, VEHICLE_RADIUS = 0.25, 0.75  # m; no vehicle is narrower than 1.5 m
NOBODY, PERSON, HIDDEN_VEHICLE, KNOWN_VEHICLE = range(4)

_PERSON_SPEED, _VEHICLE_SPEED = TOP_SPEED["pedestrian"], TOP_SPEED["vehicle"]
# Metres taken off each gap: for a cell at each end, the outline's spacing and the path's error.
# A vehicle's cells are larger, and its corners stick out of its disc.
PERSON_SLACK, VEHICLE_SLACK, _BOX_SLACK = 0.23, 0.7, 0.1
_SPACING = 0.1  # m between the points of the outline
_TICK = 0.04  # s between the moments checked
_CURVATURE_ERROR = 0.01  # 1/m
_CLOSING_ERROR = 0.03  # of a normal, between two points of the outline


class Perimeter(NamedTuple):
    """Points all round the footprint, in the car's frame, with outward normals; corners have several."""

    x: Floats
    y: Floats
    normal_x: Floats
    normal_y: Floats


class BrakingLimits(NamedTuple):
    delay: float
    acceleration: float
    braking: float
    wheelbase: float


class Threats(NamedTuple):
    people: Window
    vehicles: Window
    known: Boxes
    entered: Boxes  # the bay that the car has begun to enter, which nobody else may enter


def outline_of(vehicle: Vehicle) -> Perimeter:
    rear, front, half = -vehicle.rear_overhang, vehicle.front, vehicle.width / 2
    corners = np.array([(front, -half), (front, half), (rear, half), (rear, -half)])
    rows = []
    for side, (start, end) in enumerate(zip(corners, np.roll(corners, -1, axis=0), strict=True)):
        angle = side * math.pi / 2
        points = np.linspace(start, end, math.ceil(math.dist(start, end) / _SPACING) + 1)
        rows += [(*point, angle) for point in points]
        rows += [(*end, angle + turn) for turn in np.radians([15, 30, 45, 60, 75, 85])]
        rows.append((*end, angle + math.radians(5)))
    x, y, angle = np.array(rows).T.copy()
    return Perimeter(x, y, np.cos(angle), np.sin(angle))


@kernel
def safe_speed(
    way: Floats,
    direction: float,
    speed: float,
    most: float,
    outline: Perimeter,
    limits: BrakingLimits,
    threats: Threats,
) -> tuple[float, int]:
    """The highest demand up to `most` that is safe, and what rules out a higher one; 0 if none is.

    `way` is a rollout from where the car will be when the demand reaches the wheels, at `speed`.
    """
    low, high = 0.0, min(most, speed + limits.acceleration * PERIOD)
    cause = _threat(way, direction, speed, high, outline, limits, threats)
    if cause == NOBODY:
        return most, NOBODY
    for _ in range(6):
        middle = (low + high) / 2
        if _threat(way, direction, speed, middle, outline, limits, threats) == NOBODY:
            low = middle
        else:
            high = middle
    return low, cause


@subroutine
def _threat(
    way: Floats,
    direction: float,
    speed: float,
    demand: float,
    outline: Perimeter,
    limits: BrakingLimits,
    threats: Threats,
) -> int:
    """Who could be hit if the car takes this demand for a period, and then brakes."""
    # Taking a higher demand as reached at once, and a lower one gradually, errs on the fast side.
    speed = max(speed, demand)
    change = max((demand - speed) / PERIOD, -limits.braking)
    end = stopping.stop_time(speed, change, PERIOD, limits.braking)
    # From the last moment back, as that is where a threat is most likely to show.
    for tick in range(int(end / _TICK), -1, -1):
        t, then = tick * _TICK, min((tick + 1) * _TICK, end)
        fastest = stopping.speed_at(t, speed, change, limits.braking, min(t, PERIOD))
        driven = stopping.distance_at(then, speed, change, limits.braking, min(then, PERIOD))
        k = min(int(driven / STEP), len(way) - 1)
        curvature = curvature_at(way[k, 3], limits.wheelbase)
        beyond = direction * min(driven - k * STEP, STEP)
        x, y = way[k, 0] + beyond * math.cos(way[k, 2]), way[k, 1] + beyond * math.sin(way[k, 2])
        heading = way[k, 2] + beyond * curvature
        cos, sin = math.cos(heading), math.sin(heading)
        for i in range(len(outline.x)):
            px, py, nx, ny = outline.x[i], outline.y[i], outline.normal_x[i], outline.normal_y[i]
            if fastest * most_closing(px, py, nx, ny, direction, curvature) > stopping.HARMLESS:
                point = x + cos * px - sin * py, y + sin * px + cos * py
                who = reaches(threats, point, (cos * nx - sin * ny, sin * nx + cos * ny), limits.delay, then)
                if who != NOBODY:
                    return who
    return NOBODY


@subroutine
def most_closing(x: float, y: float, nx: float, ny: float, direction: float, curvature: float) -> float:
    """How fast a point of the outline may move along its normal, for each m/s of the car."""
    closing = direction * stopping.closing_rate(x, y, nx, ny, curvature)
    return closing + (_CURVATURE_ERROR * abs(x * ny) + _CLOSING_ERROR * abs(nx * ny))


@subroutine
def reaches(
    threats: Threats, point: tuple[float, float], normal: tuple[float, float], delay: float, t: float
) -> int:
    """Who could be touching a point of the car, from the side of its normal, by time `t`."""
    x, y = point
    for bay in threats.entered:
        ends, sides = outside(bay, x, y)
        if ends < 0 and sides < 0:
            return NOBODY
    gap = gap_at(threats.people, x + PERSON_RADIUS * normal[0], y + PERSON_RADIUS * normal[1])
    if not stopping.out_of_reach(gap - PERSON_SLACK, _PERSON_SPEED, delay, t):
        return PERSON
    gap = gap_at(threats.vehicles, x + VEHICLE_RADIUS * normal[0], y + VEHICLE_RADIUS * normal[1])
    if not stopping.out_of_reach(gap - VEHICLE_SLACK, _VEHICLE_SPEED, delay, t):
        return HIDDEN_VEHICLE
    for box in threats.known:
        ends, sides = outside(box, x, y)
        if not (
            stopping.out_of_reach(ends - _BOX_SLACK, box["along"], delay, t)
            or stopping.out_of_reach(sides - _BOX_SLACK, box["across"], delay, t)
        ):
            return KNOWN_VEHICLE
    return NOBODY
