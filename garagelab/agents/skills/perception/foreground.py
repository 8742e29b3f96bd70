"""The points of a scan that are neither structure nor parked cars, shared out among moving bodies."""

import math
from typing import NamedTuple

import numpy as np

from garagelab.agents.skills.perception.floor_map import OPEN_FLOOR, STRUCTURE
from garagelab.agents.skills.perception.scan import SeenSpace, sees_through
from garagelab.world.geometry import Bools, Floats, Ints
from garagelab.world.jit import kernel, subroutine

REACH = 26.0  # m
_PEOPLE_WITHIN = 15.0  # m; further off, only what is as wide as a vehicle is taken up
_GAP = 0.4  # m between neighbouring points of one body
_ON_BODY = 0.12  # m from a moving body within which a point in a bay is taken to be on it
_GATE = 0.45  # m, the most that a cluster's points may lie from a body on average


class Bodies(NamedTuple):
    """Where the known bodies are expected: boxes, grown by a radius."""

    x: Floats
    y: Floats
    cos: Floats
    sin: Floats
    half_length: Floats
    half_width: Floats
    radius: Floats
    moving: Floats  # 1 or 0


@kernel
def pick(
    points: Floats, labels: Ints, now: SeenSpace, recent: SeenSpace, older: SeenSpace, bodies: Bodies
) -> tuple[Floats, Bools]:
    """The foreground points, and which of them stand where an earlier scan saw nothing."""
    picked, arrived, count = np.empty((len(points), 2)), np.empty(len(points), np.bool_), 0
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        if labels[i] == STRUCTURE or (x - now.x) ** 2 + (y - now.y) ** 2 > REACH**2:
            continue
        arrived[count] = sees_through(recent, x, y) or sees_through(older, x, y)
        wanted = arrived[count] or labels[i] == OPEN_FLOOR
        for b in range(len(bodies.x)):
            wanted = wanted or (bodies.moving[b] > 0 and _distance(bodies, b, x, y) < _ON_BODY)
        if wanted:
            picked[count, 0], picked[count, 1] = x, y
            count += 1
    return picked[:count], arrived[:count]


@kernel
def assign(points: Floats, bodies: Bodies, x: float, y: float) -> Ints:
    """Each point's body. Numbers past the known bodies are new ones; a speck far from all gets -1."""
    total, owner, new = len(points), np.empty(len(points), np.int64), len(bodies.x)
    # The points go all the way round, so start at a gap, where no cluster is cut in two.
    first = 0
    while first < total and not _apart(points, first):
        first += 1
    start = first
    for end in range(first + 1, first + total + 1):
        if end < first + total and not _apart(points, end % total):
            continue
        best, least = -1, _GATE * (end - start)
        for b in range(len(bodies.x)):
            summed = 0.0
            for i in range(start, end):
                summed += _distance(bodies, b, points[i % total, 0], points[i % total, 1])
            if summed < least:
                best, least = b, summed
        far = math.hypot(points[start % total, 0] - x, points[start % total, 1] - y) > _PEOPLE_WITHIN
        if best < 0 and end - start >= (5 if far else 2):
            best, new = new, new + 1
        for i in range(start, end):
            owner[i % total] = best
        start = end
    return owner


@subroutine
def _apart(points: Floats, i: int) -> bool:
    """From the point before."""
    return bool((points[i, 0] - points[i - 1, 0]) ** 2 + (points[i, 1] - points[i - 1, 1]) ** 2 > _GAP**2)


@subroutine
def _distance(bodies: Bodies, b: int, x: float, y: float) -> float:
    dx, dy = x - bodies.x[b], y - bodies.y[b]
    along = max(abs(dx * bodies.cos[b] + dy * bodies.sin[b]) - bodies.half_length[b], 0.0)
    across = max(abs(dy * bodies.cos[b] - dx * bodies.sin[b]) - bodies.half_width[b], 0.0)
    return float(math.sqrt(along * along + across * across) - bodies.radius[b])
