"""Ruling out the floor on which a camera would have seen somebody."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from garagelab.agents.skills.caution.hiding_kernels import Window
from garagelab.agents.skills.perception.scan import SeenSpace
from garagelab.world.geometry import Floats
from garagelab.world.jit import kernel, subroutine

COLUMNS = 180  # equal angles across a camera's view
PITCH = 0.25  # m between the distances of the tables
SHARES = 10  # steps from nothing of a person in view to all
LIGHT_CELL = 1.0  # m
SIDES = 4  # from which a person may be seen: east, north, west and south
_SAMPLES = 5  # lines of sight across a person
_HALF_WIDTH = 0.2  # m from a person's middle to the outermost of them

# A camera that has just looked: where it is, half its angle of view, and its row in the tables.
LOOK = np.dtype([(name, "f8") for name in ("x", "y", "cos", "sin", "half")] + [("camera", "i8")])
Looks = NDArray[np.void]


class TrustTables(NamedTuple):
    upright: Floats  # (cameras, depths): the share of a person's height that is in the picture
    least_lux: Floats  # (cameras, SHARES + 1, distances) at which a person is found often enough


class Light(NamedTuple):
    lux: Floats  # (rows, columns, SIDES)
    west: float
    south: float


@kernel
def trace(view: SeenSpace, looks: Looks, ranges: Floats) -> None:
    """Fill `ranges` (looks, COLUMNS) with how far each camera sees, within the outline of a view."""
    rays = len(view.ranges)
    xs, ys = np.empty(rays), np.empty(rays)
    for ray in range(rays):
        bearing = view.heading + ray * math.tau / rays
        xs[ray] = view.x + view.ranges[ray] * math.cos(bearing)
        ys[ray] = view.y + view.ranges[ray] * math.sin(bearing)
    for n in range(len(looks)):
        look = looks[n]
        for column in range(COLUMNS):
            ranges[n, column] = math.inf
        x0, y0 = _seen(look, xs[rays - 1], ys[rays - 1])
        from_angle, step = math.atan2(y0, x0), 2 * look["half"] / COLUMNS
        for ray in range(rays):
            x1, y1 = _seen(look, xs[ray], ys[ray])
            to_angle = math.atan2(y1, x1)
            low, high = min(from_angle, to_angle), max(from_angle, to_angle)
            if high - low > math.pi:  # the side passes behind the camera, though its ends may be in view
                _draw(ranges[n], -math.pi, low, look["half"], step, (x0, y0, x1, y1))
                low, high = high, math.pi
            _draw(ranges[n], low, high, look["half"], step, (x0, y0, x1, y1))
            x0, y0, from_angle = x1, y1, to_angle


@subroutine
def _draw(
    ranges: Floats, low: float, high: float, half: float, step: float, side: tuple[float, float, float, float]
) -> None:
    x0, y0, x1, y1 = side
    first, last = math.ceil((low + half) / step - 0.5), math.floor((high + half) / step - 0.5)
    for column in range(max(first, 0), min(last + 1, COLUMNS)):
        angle = (column + 0.5) * step - half
        reach = (x0 * y1 - x1 * y0) / (math.cos(angle) * (y1 - y0) - math.sin(angle) * (x1 - x0))
        ranges[column] = min(ranges[column], reach if reach > 0 else 0.0)


@kernel
def rule_out_trusted(
    window: Window,
    view: SeenSpace,
    looks: Looks,
    ranges: Floats,
    tables: TrustTables,
    light: Light,
    radius: float,
) -> None:
    """Nobody's middle is in a cell where one of the cameras would have found them. `ranges` are traced."""
    size, rays = len(window.distance), len(view.ranges)
    for i in range(size):
        y = window.south + (i + 0.5) * window.cell
        row = math.floor((y - light.south) / LIGHT_CELL)
        for j in range(size):
            x = window.west + (j + 0.5) * window.cell
            column = math.floor((x - light.west) / LIGHT_CELL)
            lit = 0 <= row < light.lux.shape[0] and 0 <= column < light.lux.shape[1]
            if not (lit and 0 <= window.distance[i, j] < window.far):
                continue
            # Where the scan does not reach, nothing says what may stand in a camera's way.
            ray = round((math.atan2(y - view.y, x - view.x) - view.heading) / math.tau * rays) % rays
            if view.ranges[ray] <= math.hypot(x - view.x, y - view.y) - radius:
                continue
            for n in range(len(looks)):
                dx, dy = looks[n]["x"] - x, looks[n]["y"] - y
                side = (0 if dx > 0 else 2) if abs(dx) > abs(dy) else (1 if dy > 0 else 3)
                if light.lux[row, column, side] >= _lux_needed(looks[n], ranges[n], tables, x, y, radius):
                    window.distance[i, j] = window.far
                    break


@subroutine
def _lux_needed(look: Any, ranges: Floats, tables: TrustTables, x: float, y: float, radius: float) -> float:
    ahead, left = _seen(look, x, y)
    distance = math.sqrt(ahead * ahead + left * left)
    further = math.ceil(distance / PITCH)
    if ahead <= 0 or further >= tables.least_lux.shape[2]:
        return math.inf
    bearing, clear = math.atan2(left, ahead), 0
    for sample in range(_SAMPLES):
        angle = bearing + (2 * sample / (_SAMPLES - 1) - 1) * _HALF_WIDTH / distance
        column = math.floor((angle / look["half"] + 1) / 2 * COLUMNS)
        clear += 0 <= column < COLUMNS and ranges[column] > distance - radius
    share = tables.upright[look["camera"], int(ahead / PITCH)] * clear / _SAMPLES
    return float(tables.least_lux[look["camera"], int(share * SHARES + 1e-9), further])


@subroutine
def _seen(look: Any, x: float, y: float) -> tuple[float, float]:
    dx, dy = x - look["x"], y - look["y"]
    return dx * look["cos"] + dy * look["sin"], dy * look["cos"] - dx * look["sin"]
