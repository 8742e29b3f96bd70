"""A LiDAR's returns, sorted by bearing and by height into what a `Look` holds."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from garagelab.world.geometry import Floats
from garagelab.world.jit import inlined, kernel
from garagelab.world.sensors.free_space import BEARINGS

_FLOOR, _UNEVEN = 0.06, 0.003  # m, and m more for each metre, up to which a return is the floor or a bump
_LOW = 0.55  # m; a thing over which a beam passes below this height hides nobody
_FOOT = 0.5  # m before something upright within which a low return is part of it
_FACE = 0.08  # m behind the nearest return within which others are averaged with it
_ABOVE = 0.15  # m behind it within which they say how high it reaches
_LOW_WITHIN = 10.0  # m; further off, most low things lie between two beams
_SKIN, _HEADROOM = 0.1, 0.03  # m round the car that count as the car, and over it that are in its way
_SUNK, _FEWEST, _EVERY = 0.04, 10, 11  # m under the floor, returns that must be there, and those sampled
_MOST_TILT = 0.05  # rad
_TO_RAYS = BEARINGS / math.tau


class Optics(NamedTuple):
    spacing: float  # rad between its beams; inf if it has one
    window: float  # rad to either side of a bearing within which each beam fires once
    reach: float  # m; a return from further off stands for a ray that met nothing


class Body(NamedTuple):
    """Of the car that carries it, in metres."""

    half_length: float
    half_width: float
    clearance: float
    height: float


@inlined
def _bearing(dx: float, dy: float) -> float:
    """atan2 to within 1e-5 rad (Abramowitz and Stegun, 4.4.47). A coarser one would bend far walls."""
    ratio = min(abs(dx), abs(dy)) / (max(abs(dx), abs(dy)) + 1e-9)
    square = ratio * ratio
    angle = 0.180141 + square * (0.0208351 * square - 0.085133)
    angle = ratio * (0.999866 + square * (square * angle - 0.3302995))
    angle = math.pi / 2 - angle if abs(dy) > abs(dx) else angle
    return math.copysign(math.pi - angle if dx < 0 else angle, dy)


def levelled(points: NDArray[np.float32], placement: Floats) -> Floats:
    """If returns lie under the floor, as when the car pitches, the placement that puts them on it."""
    near = _near_the_floor(points, placement)
    if not len(near):
        return placement
    plane: Floats = np.zeros(2)
    metres = np.hypot(near[:, 0], near[:, 1])
    for over in (0.4, 0.2, 0.1, 0.05, 0.03):  # of the most tilt: what stands on the floor is ever less of it
        on = near[near[:, 2] - near[:, :2] @ plane < over * _MOST_TILT * metres + _SUNK / 2]
        plane = np.linalg.solve(on[:, :2].T @ on[:, :2] + np.eye(2), on[:, :2].T @ on[:, 2]).astype(float)
    placement = placement.copy()
    placement[2, :3] -= plane @ placement[:2, :3]
    return placement


@kernel
def _near_the_floor(points: NDArray[np.float32], placement: Floats) -> Floats:
    """A sample (n, 3) of those that may be on it, from under the sensor; none if too few are under it."""
    near, count, sunk = np.empty((len(points) // _EVERY + 1, 3)), 0, 0
    for i in range(0, len(points), _EVERY):
        for axis in range(3):
            row = placement[axis]
            near[count, axis] = row[0] * points[i, 0] + row[1] * points[i, 1] + row[2] * points[i, 2]
        near[count, 2] += placement[2, 3]
        metres = math.sqrt(near[count, 0] ** 2 + near[count, 1] ** 2)
        if metres < 2 * _LOW_WITHIN and abs(near[count, 2]) < _MOST_TILT * metres:
            sunk, count = sunk + (near[count, 2] < -_SUNK), count + 1
    return near[: count * (sunk >= _FEWEST)]


@kernel
def sort_returns(
    points: NDArray[np.float32], placement: Floats, optics: Optics, body: Body
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """A look's `ranges`, `tops`, `falls`, `ends` and `low`. `placement` is from under the car's middle."""
    spacing, window, reach = optics
    east, north, height = placement[0, 3], placement[1, 3], placement[2, 3]
    falls, ends, upright = np.full(BEARINGS, -math.inf), np.zeros(BEARINGS), np.full(BEARINGS, math.inf)
    found, count = np.empty((len(points) * (int(2 * window * _TO_RAYS) + 1), 3)), 0
    xs, ys, turns = np.empty(len(points)), np.empty(len(points)), np.empty(len(points))
    for i in range(len(points)):  # with no branch, the processor takes several points at once
        a, b, c = points[i, 0], points[i, 1], points[i, 2]
        xs[i] = x = placement[0, 0] * a + placement[0, 1] * b + placement[0, 2] * c
        ys[i] = y = placement[1, 0] * a + placement[1, 1] * b + placement[1, 2] * c
        turns[i] = _bearing(x, y) * _TO_RAYS + 2 * BEARINGS
    for i in range(len(points)):
        if not turns[i] > 0:  # which NaN is not
            continue
        first, end = int(turns[i] - window * _TO_RAYS) + 1, int(turns[i] + window * _TO_RAYS) + 1
        if first == end:
            continue
        x, y = xs[i], ys[i]
        z = height + placement[2, 0] * points[i, 0] + placement[2, 1] * points[i, 1]
        z, metres = z + placement[2, 2] * points[i, 2], math.sqrt(x * x + y * y)
        beside = max(abs(x + east) - body.half_length, abs(y + north) - body.half_width)
        if not 0 < metres < math.inf or (beside < _SKIN and z < body.height + _SKIN):
            continue
        solid = metres < reach and _FLOOR + _UNEVEN * metres < z < body.height + _HEADROOM
        for turn in range(first, end):
            ray = turn % BEARINGS
            falls[ray], ends[ray] = max(falls[ray], (height - z) / metres), max(ends[ray], metres)
            if solid:
                found[count, 0], found[count, 1], found[count, 2], count = ray, metres, z, count + 1
                if z > body.clearance and z + spacing * metres > _LOW:
                    upright[ray] = min(upright[ray], metres)

    nearest = upright.copy()
    for k in range(count):
        ray = int(found[k, 0])
        if found[k, 2] > body.clearance and found[k, 1] > upright[ray] - _FOOT:
            nearest[ray] = min(nearest[ray], found[k, 1])
    ranges, returns, tops, lows = np.zeros(BEARINGS), np.zeros(BEARINGS), np.zeros(BEARINGS), 0
    for k in range(count):
        ray, metres, z = int(found[k, 0]), found[k, 1], found[k, 2]
        if 0 <= metres - nearest[ray] < _FACE:  # the least of several noisy ranges would be too short
            ranges[ray], returns[ray] = ranges[ray] + metres, returns[ray] + 1
        if 0 <= metres - nearest[ray] < _ABOVE:
            tops[ray] = max(tops[ray], z)
        elif metres < min(upright[ray] - _FOOT, _LOW_WITHIN):
            angle = ray / _TO_RAYS
            found[lows, 0], found[lows, 1] = metres * math.cos(angle), metres * math.sin(angle)
            found[lows, 2], lows = z, lows + 1
    for ray in range(BEARINGS):
        ranges[ray] = ranges[ray] / returns[ray] if returns[ray] else math.inf if ends[ray] else math.nan
        falls[ray] = falls[ray] if ends[ray] else 0.0
    return ranges, tops, falls, ends, found[:lows].copy()
