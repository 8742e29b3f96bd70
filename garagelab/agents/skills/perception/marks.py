"""Points on paint and on structure, thinned to one a cell, and the filter's update by them."""

import math
from typing import NamedTuple

import numpy as np

from garagelab.agents.skills.perception.floor_map import BayBoxes, Faces, bay_at, faces_along, nearest_face
from garagelab.agents.skills.perception.localisation import SURE, WORK, absorb, keep_prior, spread_of
from garagelab.world.garage.building import Garage
from garagelab.world.garage.paint import bay_strokes, lane_strokes
from garagelab.world.geometry import Floats
from garagelab.world.jit import kernel

PITCH = 0.2  # m, a cell: each mark stands for about so much of a line
# The columns of marks (n, 4), after x and y, and what a mark may be on.
SPREAD, KIND = 2, 3
UPRIGHT, BUILDING, PAINT = range(3)  # anything that stands; what a camera has called structure; paint

_SPREADS = (0.03, 0.25)  # m: the least that a mark is given, and the most that is of use
_TOGETHER = 6.0  # neighbouring marks, which err alike and so count as one
_SHARED = (0.02**2, 0.003**2)  # variances, of the place and the heading, that a whole look has in common
_ROUNDS = (1.0, 0.5, 0.0)  # shares of the prior's spread that the gate allows for
_GATE, _WIDEST_GATE = 3.5, 0.48  # standard deviations, and m
_FALSE_PAINT = 2  # stray points of paint that count as one, since the network finds some on bare floor
_ON_A_LINE = 0.12  # m beyond twice its spread within which a mark is explained
_INSIDE_BAY = 0.08  # m

Bounds = tuple[float, float, float, float]  # west, south, east and north


class Tally(NamedTuple):
    """Numbers of marks."""

    matched: int
    unplaced: int  # near a line that they cannot safely be paired with, or near none; but for parked cars
    stray: int  # far from any line: structure, and paint but for that in bays, whose markers no map shows


def painted_lines(garage: Garage) -> Faces:
    """The middle of each stroke, as two faces back to back."""
    strokes = [*bay_strokes(garage), *lane_strokes(garage.lanes)]
    sides = np.reshape([(*stroke.start, *stroke.end) for stroke in strokes], (-1, 4)).astype(float)
    return both_sides(sides)


def both_sides(sides: Floats) -> Faces:
    return faces_along(np.vstack([sides, sides[:, [2, 3, 0, 1]]]))


@kernel
def thinned(marks: Floats) -> Floats:
    """The weighted mean of each kind in each cell. They err alike, so it has the least of their spreads."""
    slots = 4 * len(marks) + 1
    keys, rows = np.empty(slots, np.int64), np.full(slots, -1, np.int64)
    kept, weights, count = np.zeros((len(marks), 4)), np.zeros(len(marks)), 0
    for i in range(len(marks)):
        x, y, spread = marks[i, 0], marks[i, 1], max(marks[i, SPREAD], _SPREADS[0])
        if not (marks[i, SPREAD] <= _SPREADS[1] and abs(x) + abs(y) < 1e3):  # which NaN fails
            continue
        key = (math.floor(x / PITCH) * 20011 + math.floor(y / PITCH)) * 3 + int(marks[i, KIND])
        slot = key * 7919 % slots
        while rows[slot] >= 0 and keys[slot] != key:
            slot = (slot + 1) % slots
        if rows[slot] < 0:
            keys[slot], rows[slot], kept[count, SPREAD], kept[count, KIND] = (
                key,
                count,
                spread,
                marks[i, KIND],
            )
            count += 1
        row = rows[slot]
        weights[row] += 1 / spread**2
        share = 1 / spread**2 / weights[row]
        kept[row, 0] += share * (x - kept[row, 0])
        kept[row, 1] += share * (y - kept[row, 1])
        kept[row, SPREAD] = min(kept[row, SPREAD], spread)
    return kept[:count]


@kernel
def correct_by(
    faces: Faces,
    lines: Faces,
    bays: BayBoxes,
    marks: Floats,
    state: Floats,
    covariance: Floats,
    news: float,
    has_ends: bool,
    known: Bounds,
) -> tuple[int, int, int]:
    """Move the pose so that the marks lie on their faces and lines, and give a `Tally`.

    `news` is the share of the look's errors that earlier looks did not have. Lines that the car has drawn
    itself end only where its view did. Outside what is `known`, structure that the map lacks is no surprise.
    """
    # A constraint: the mark, a line's normal and offset, and the spreads of the mark and of the prior.
    rows, count = np.empty((2 * len(marks), 7)), 0
    matched = unplaced = strays = stray_paint = 0
    eye_x, eye_y, cos, sin = state[0], state[1], math.cos(state[2]), math.sin(state[2])
    for i in range(len(marks)):
        dx, dy = cos * marks[i, 0] - sin * marks[i, 1], sin * marks[i, 0] + cos * marks[i, 1]
        x, y, kind, spread = eye_x + dx, eye_y + dy, marks[i, KIND], marks[i, SPREAD]
        if kind == PAINT:
            f, distance = nearest_face(lines, x, y, eye_x, eye_y)
        else:
            f, distance = nearest_face(faces, x, y, eye_x, eye_y)
        stray = f < 0 or distance > _ON_A_LINE + 2 * spread
        depth = bay_at(bays, x, y)[1] if stray or kind == UPRIGHT else 0.0
        if kind == UPRIGHT and depth > _INSIDE_BAY:
            continue
        odd = kind == PAINT or not stray or (known[0] < x < known[2] and known[1] < y < known[3])
        strays += stray and odd and kind == BUILDING
        stray_paint += stray and kind == PAINT and depth <= 0
        if f < 0:
            unplaced += odd
            continue
        if kind == PAINT:
            x0, y0, ux, uy, length = (
                lines.x[f],
                lines.y[f],
                lines.along_x[f],
                lines.along_y[f],
                lines.length[f],
            )
        else:
            x0, y0, ux, uy, length = (
                faces.x[f],
                faces.y[f],
                faces.along_x[f],
                faces.along_y[f],
                faces.length[f],
            )
        along = (x - x0) * ux + (y - y0) * uy
        sliding = spread_of(covariance, ux, uy, uy * dx - ux * dy)
        across = spread_of(covariance, uy, -ux, -ux * dx - uy * dy)
        round_a_corner = kind != PAINT and sliding > SURE and min(along, length - along) <= 3 * sliding
        if across > SURE or round_a_corner:
            unplaced += 1
            continue
        matched, unplaced = matched + (not stray), unplaced + (stray and odd)
        # Paint may have worn away short of a line's end, but cannot lie beyond it.
        past = along - min(max(along, 0.0), length)
        for k in range(1 + (has_ends and past != 0 and sliding <= SURE and not (stray and sliding < spread))):
            nx, ny = (ux, uy) if k else (uy, -ux)
            rows[count, 0], rows[count, 1], rows[count, 2], rows[count, 3] = marks[i, 0], marks[i, 1], nx, ny
            rows[count, 4] = x0 * nx + y0 * ny + (along - past) * k
            rows[count, 5], rows[count, 6] = spread, sliding if k else across
            count += 1
    if count and news > 0:
        _fit(rows[:count], state, covariance, news)
    return matched, unplaced, strays + stray_paint // _FALSE_PAINT


@kernel
def _fit(rows: Floats, state: Floats, covariance: Floats, news: float) -> None:
    """Each round starts from the prediction again, with a tighter gate."""
    work = np.empty(WORK)
    keep_prior(state, covariance, work)
    for allowed in _ROUNDS:
        cos, sin = math.cos(state[2]), math.sin(state[2])
        xx = xy = xh = yy = yh = hh = xr = yr = hr = 0.0
        for i in range(len(rows)):
            dx, dy = cos * rows[i, 0] - sin * rows[i, 1], sin * rows[i, 0] + cos * rows[i, 1]
            nx, ny, spread = rows[i, 2], rows[i, 3], rows[i, 5]
            off, turning = (state[0] + dx) * nx + (state[1] + dy) * ny - rows[i, 4], ny * dx - nx * dy
            # A weak look moves the pose only part of the way, so the last gate must allow for the rest.
            gate = min(_GATE * math.hypot(spread, max(allowed, 1 - news) * rows[i, 6]), _WIDEST_GATE)
            if abs(off) < gate:
                root = (1 - off * off / (gate * gate)) / spread * math.sqrt(news / _TOGETHER)  # Tukey's
                nx, ny, turning, off = root * nx, root * ny, root * turning, root * off
                xx, xy, xh, xr = xx + nx * nx, xy + nx * ny, xh + nx * turning, xr + nx * off
                yy, yh, yr = yy + ny * ny, yh + ny * turning, yr + ny * off
                hh, hr = hh + turning * turning, hr + turning * off
        shared = _SHARED[0] / news, _SHARED[1] / news
        absorb(state, covariance, work, (xx, xy, xh, yy, yh, hh), (xr, yr, hr), shared)
