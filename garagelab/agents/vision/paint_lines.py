"""Straight lines through points of paint."""

import math
from typing import NamedTuple

import numpy as np

from garagelab.world.geometry import Floats, Point
from garagelab.world.jit import kernel

_BAND = 0.08  # m to either side of a line within which a point is on it
_SEED, _DIRECTIONS = 0.6, 24  # m round a point, and the directions, in which a line through it is sought
_GAP = 0.8  # m of worn or hidden paint that a line goes on over: less than between dashes
_SHORTEST, _FEWEST = 0.5, 4  # m, and points that no other line has
_ROUNDS = 4

_DASH_GAP, _IN_LINE = 2.3, 0.15  # m between dashes at the most, and by which they may be out of line
_LANE_LINE = 3.5  # m at the least, which is longer than an arrow


class LaneLine(NamedTuple):
    start: Point
    end: Point
    dashed: bool


def segments(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Rows of x0, y0, x1, y1, and for each point the direction of its segment: NaN if it has none.

    Each is grown from the surest point that is left.
    """
    order, directions = np.argsort(-weights, kind="stable"), np.empty(len(points))
    found, directions[order] = _grown(points[order], np.sqrt(weights[order]))
    return found, directions


@kernel
def _grown(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    total, count = len(points), 0
    found, taken, directions = np.empty((total, 4)), np.zeros(total, np.bool_), np.full(total, math.nan)
    members, along = np.empty(total, np.int64), np.empty(total)
    for seed in range(total):
        if taken[seed]:
            continue
        x, y, near = points[seed, 0], points[seed, 1], 0
        for i in range(total):
            if not taken[i] and (points[i, 0] - x) ** 2 + (points[i, 1] - y) ** 2 < _SEED**2:
                members[near], near = i, near + 1
        ux, uy, most = 1.0, 0.0, 0.0
        for k in range(_DIRECTIONS if near >= _FEWEST - 1 else 0):
            cos, sin, votes = math.cos(k * math.pi / _DIRECTIONS), math.sin(k * math.pi / _DIRECTIONS), 0.0
            for i in members[:near]:
                votes += max(1 - (((points[i, 1] - y) * cos - (points[i, 0] - x) * sin) / _BAND) ** 2, 0.0)
            if votes > most:
                ux, uy, most = cos, sin, votes
        if most < 2:
            continue
        low = high = 0.0
        for turn in range(_ROUNDS + 1):
            near = 0
            for i in range(total):
                dx, dy = points[i, 0] - x, points[i, 1] - y
                if abs(dy * ux - dx * uy) < _BAND:
                    members[near], along[near], near = i, dx * ux + dy * uy, near + 1
            low, high = _run(along[:near], _SEED * 3**turn)
            mass = mx = my = xx = xy = yy = 0.0
            for k in range(near if turn < _ROUNDS else 0):
                if low <= along[k] <= high:
                    i = members[k]
                    w, dx, dy = weights[i], points[i, 0] - x, points[i, 1] - y
                    mass, mx, my = mass + w, mx + w * dx, my + w * dy
                    xx, xy, yy = xx + w * dx * dx, xy + w * dx * dy, yy + w * dy * dy
            if mass > 0:
                angle = math.atan2(2 * (xy - mx * my / mass), xx - yy - (mx * mx - my * my) / mass) / 2
                ux, uy = math.cos(angle), math.sin(angle)
                aside = (my * ux - mx * uy) / mass
                x, y = x - aside * uy, y + aside * ux
        own = 0
        for k in range(near):
            own += low <= along[k] <= high and not taken[members[k]]
        if own >= _FEWEST and high - low >= _SHORTEST:
            found[count, 0], found[count, 1] = x + low * ux, y + low * uy
            found[count, 2], found[count, 3] = x + high * ux, y + high * uy
            count += 1
            for i in range(total):
                dx, dy = points[i, 0] - x, points[i, 1] - y
                if not taken[i] and abs(dy * ux - dx * uy) < 1.5 * _BAND and low <= dx * ux + dy * uy <= high:
                    taken[i], directions[i] = True, math.atan2(uy, ux)
    return found[:count], directions


@kernel
def _run(along: Floats, reach: float) -> tuple[float, float]:
    """How far points follow on from 0 with no gap, each way."""
    low = high = 0.0
    grew = True
    while grew:
        grew = False
        for at in along:
            if abs(at) <= reach and (high < at <= high + _GAP or low - _GAP <= at < low):
                low, high, grew = min(low, at), max(high, at), True
    return low, high


def lane_lines(sides: Floats) -> list[LaneLine]:
    """From segments (n, 4) that belong to no bay: those that are long, alone or as dashes in a line."""
    chains = [side.reshape(2, 2) for side in sides[np.argsort(-np.hypot(*(sides[:, 2:] - sides[:, :2]).T))]]
    lines = []
    while chains:
        ends, pieces = chains.pop(0), 1
        while joined := next(
            ((k, both) for k, other in enumerate(chains) if (both := _joined(ends, other))), None
        ):
            ends, pieces = np.array(joined[1]), pieces + 1
            del chains[joined[0]]
        (x0, y0), (x1, y1) = ends.tolist()
        if math.hypot(x1 - x0, y1 - y0) >= _LANE_LINE:
            lines.append(LaneLine((x0, y0), (x1, y1), pieces > 1))
    return lines


def _joined(one: Floats, other: Floats) -> list[Point] | None:
    """The outer ends of two segments, if they follow on in a line."""
    ends = [complex(x, y) for x, y in (*one.tolist(), *other.tolist())]
    first, last = max(((a, b) for a in ends for b in ends), key=lambda pair: abs(pair[0] - pair[1]))
    whole = abs(last - first)
    if whole - abs(ends[1] - ends[0]) - abs(ends[3] - ends[2]) > _DASH_GAP:
        return None
    if any(abs(((end - first) / (last - first)).imag) * whole > _IN_LINE for end in ends):
        return None
    return [(first.real, first.imag), (last.real, last.imag)]
