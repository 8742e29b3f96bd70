"""People on foot, whose velocity never changes faster than a real person's, in speed or in direction."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from garagelab.garage_gen.scenarios.hazards.situation import Situation
from garagelab.world.garage.actors import TOP_ACCELERATION
from garagelab.world.geometry import Floats, Point, stations_along

Track = list[tuple[float, float, float]]

ROOM = 0.04  # m from a person to anything solid

_ACCELERATION = 0.87 * TOP_ACCELERATION  # the rest is for the rounding of a track
_FINE, _TICK = 0.02, 0.1  # m between the points of a path, and s between those of a track
_CUT = 0.8  # m before a corner at which someone starts to turn, at the most
_REFUGE_WITHIN = 12.0  # m
_DOORSTEP, _INSIDE = 0.7, 1.5  # m before the mouth of a bay that someone goes into, and beyond it
_BY_THE_CAR = 0.2  # m from their way to where it starts
_FROM_THE_CARS_BAY, _FROM_THE_COURSE = 4.5, 1.2  # m to where they end


def walk(points: Sequence[Point] | Floats, speed: float, after: float = 0.0, cut: float = _CUT) -> Track:
    """From rest at the first point, at the time `after`, to rest at the last, with the corners rounded."""
    path = _rounded(np.asarray(points) @ [1, 1j], cut)
    moves = np.diff(path)
    steps = np.abs(moves)
    bends = np.concatenate([[0.0], np.abs(np.angle(moves[1:] / moves[:-1])) / steps[1:], [0.0]])
    squares = np.minimum(speed**2, 0.9 * _ACCELERATION / (bends + 1e-9)).tolist()
    squares[0] = squares[-1] = 0.0
    forwards = [(k, k + 1) for k in range(len(steps))]
    for this, other in (*forwards, *((b, a) for a, b in reversed(forwards))):
        sideways = min(squares[this] * max(bends[this], bends[other]), 0.95 * _ACCELERATION)
        gain = 2 * steps[min(this, other)] * math.sqrt(_ACCELERATION**2 - sideways**2)
        squares[other] = min(squares[other], squares[this] + gain)
    speeds = np.sqrt(squares)
    times = np.concatenate([[0.0], np.cumsum(2 * steps / (speeds[1:] + speeds[:-1]))])
    ticks = _TICK * np.arange(math.ceil(times[-1] / _TICK) + 1)
    step = np.searchsorted(times, ticks, "right").clip(1, len(steps)) - 1
    since, spans = np.minimum(ticks, times[-1]) - times[step], np.diff(times)[step]
    metres = since * (speeds[step] + np.diff(speeds)[step] * since / (2 * spans))
    places = path[step] + moves[step] / steps[step] * metres
    rows = np.column_stack([ticks + round(after, 1), places.real, places.imag])
    return [(t, x, y) for t, x, y in rows.round(4).tolist()]


def _rounded(corners: Floats, most: float) -> Floats:
    """Points as complex numbers, evenly spaced along the line with a parabola in each corner."""
    corners = corners[np.append(True, np.abs(np.diff(corners)) > 0.02)]
    parts, share = [corners[:1]], np.linspace(0.0, 1.0, 257)
    for before, corner, after in zip(corners, corners[1:], corners[2:], strict=False):
        cut = min(most, abs(before - corner) / 2, abs(after - corner) / 2)
        into, out = (cut * (end - corner) / abs(end - corner) for end in (before, after))
        parts.append(corner + into * (1 - share) ** 2 + out * share**2)
    line = np.concatenate([*parts, corners[-1:]])
    metres = stations_along(np.column_stack([line.real, line.imag]))
    return np.asarray(np.interp(np.linspace(0, metres[-1], math.ceil(metres[-1] / _FINE) + 2), metres, line))


def line_of(track: Track) -> shapely.LineString:
    return shapely.LineString([row[1:] for row in track])


def passes(track: Track, point: Point) -> float:
    """The time at which it first comes nearest to the point."""
    gaps = np.hypot(*(np.array(track)[:, 1:] - point).T)
    return track[int(np.argmax(gaps < gaps.min() + 0.05))][0]


def way_off(situation: Situation, first: Sequence[Point], radius: float, index: int) -> list[Point] | None:
    """These points, and on into the nearest bay that is out of the car's way, which is vacated.

    The way keeps off the floor that the car covers before the pose `index`, if it can.
    """
    course, mouths, here = situation.course, situation.streets.mouths, first[-1]
    behind = shapely.union_all(course.bodies[: max(index - 3, 1) : 2])
    onward = np.subtract(here, first[-2]) if len(first) > 1 else np.zeros(2)
    ways = []
    for bay in situation.bays_near(shapely.Point(here), _REFUGE_WITHIN):
        doorstep, inside = (mouths[bay].pose.ahead(metres)[:2] for metres in (-_DOORSTEP, _INSIDE))
        near = math.dist(inside, situation.streets.middles[course.bay]) < _FROM_THE_CARS_BAY
        if not (near or shapely.dwithin(course.swept, shapely.Point(inside), _FROM_THE_COURSE + radius)):
            back = np.subtract(doorstep, here) @ onward < 0
            crosses = shapely.dwithin(behind, shapely.LineString([here, doorstep]), radius)
            ways.append((round(math.dist(here, doorstep), 3) + 6 * back + 6 * crosses, bay, doorstep, inside))
    for _, bay, doorstep, inside in sorted(ways)[:6]:
        emptied = situation.copy()
        emptied.vacate(bay)
        line = line_of(walk(points := [*first, doorstep, inside], 2.0))
        if emptied.is_clear(line, radius + ROOM) and not course.bodies[0].dwithin(line, radius + _BY_THE_CAR):
            situation.vacate(bay)
            situation.claim(bay)
            return points
    return None
