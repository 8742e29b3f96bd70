"""From what a camera has in view to what its network would say of it.

Every draw is normal. Its lasting part is a smooth function of where the camera is, so a miss or an error
stays while the view does; the rest is new in each picture.
"""

import math
from typing import NamedTuple

import numpy as np

from garagelab.platform.embedded.chance import noise_at
from garagelab.platform.records import Record, Records
from garagelab.platform.sensors.free_space.scene import Scene
from garagelab.platform.sensors.free_space.sight_kernel import Canvas, find_paint, find_things, place
from garagelab.world.geometry import Floats, Ints
from garagelab.world.jit import inlined, kernel, subroutine
from garagelab.world.sensors.free_space import BEARINGS, BLIND, FLOOR, KERB, REACH

_RUN = 6  # bearings over which a range's own error changes
_PATCH = 4  # dots that are found or missed with one draw
_FOUND, _CLASS, _SHIFT, _RANGE, _PAINT, _PAINT_X, _PAINT_Y = range(7)  # what a draw is for
_PURPOSES = 16
_SCATTER = np.uint64(0xD1342543DE82EF95)


class Tables(NamedTuple):
    """A `FreeSpaceModel`. Rows are by class."""

    finding: Floats  # (classes, cues)
    paint: Floats  # (cues,)
    foot_error: float
    least_error: float
    paint_error: float
    shared: float
    lasting: float
    lasts_for: float


class Readings(NamedTuple):
    """Rows are by camera."""

    ranges: Floats
    classes: Ints
    kerbs: Floats
    paint: Floats  # (cameras, dots, 2)
    dots: Ints  # how many of those are filled


@kernel
def look(
    scene: Scene,
    tables: Tables,
    eyes: Records,
    lines: Records,
    canvas: Canvas,
    pose: tuple[float, float, float],
    step: int,
    out: Readings,
) -> None:
    for camera in range(len(eyes)):
        eye, own = eyes[camera], lines[camera]
        place(eye, pose[0], pose[1], pose[2])
        for number in range(find_things(scene, eye, own, canvas)):
            _judge(scene, tables, eye, step, canvas.sights[number])
        _range(scene, tables, eye, own, canvas, step, out, camera)
        out.dots[camera] = _dot(
            tables, eye, canvas.marks, find_paint(scene, eye, own, canvas), step, out.paint[camera]
        )


@subroutine
def _draw(tables: Tables, eye: Record, step: int, purpose: int, key: int, x: float, y: float) -> float:
    """Standard normal. (x, y) is where the eye is from what it looks at."""
    stream = (np.uint64(eye.stream) + np.uint64(key * _PURPOSES + purpose)) * _SCATTER
    u, v = x / tables.lasts_for, y / tables.lasts_for
    i, j = math.floor(u), math.floor(v)
    u, v, cell = u - i, v - j, (i << 40) + (j << 20)
    west = (1 - v) * noise_at(stream, cell) + v * noise_at(stream, cell + (1 << 20))
    east = (1 - v) * noise_at(stream, cell + (1 << 40)) + v * noise_at(stream, cell + (1 << 40) + (1 << 20))
    weight = math.sqrt(tables.lasting / ((1 - 2 * u * (1 - u)) * (1 - 2 * v * (1 - v))))
    return weight * ((1 - u) * west + u * east) + math.sqrt(1 - tables.lasting) * noise_at(stream, step + 1)


@inlined
def _score(weights: Floats, cues: Floats) -> float:
    total = 0.0
    for cue in range(len(cues)):
        total += weights[cue] * cues[cue]
    return total


@inlined
def _spread(tables: Tables, eye: Record, metres: float) -> float:
    """`FreeSpaceModel.spread`."""
    by_pixels = tables.foot_error * eye.pixel_angle * (metres * metres + eye.z * eye.z) / eye.z
    return math.sqrt(tables.least_error**2 + by_pixels * by_pixels)


@subroutine
def _judge(scene: Scene, tables: Tables, eye: Record, step: int, sight: Record) -> None:
    thing = scene.things[sight.thing]
    x, y = eye.x - thing.x, eye.y - thing.y
    luck = _draw(tables, eye, step, _FOUND, sight.thing, x, y)
    sight.found, sight.told = luck < _score(tables.finding[thing.kind], sight.cues), thing.kind
    sight.shift = math.sqrt(tables.shared) * _draw(tables, eye, step, _SHIFT, sight.thing, x, y)


@subroutine
def _range(
    scene: Scene,
    tables: Tables,
    eye: Record,
    lines: Records,
    canvas: Canvas,
    step: int,
    out: Readings,
    camera: int,
) -> None:
    before, after = 0.0, _draw(tables, eye, step, _RANGE, 0, eye.x, eye.y)
    for column in range(BEARINGS):
        if column % _RUN == 0:
            knot = (column + _RUN) % BEARINGS
            before, after = after, _draw(tables, eye, step, _RANGE, knot, eye.x, eye.y)
        line, u = lines[column], column % _RUN / _RUN
        own = ((1 - u) * before + u * after) * math.sqrt((1 - tables.shared) / (1 - 2 * u * (1 - u)))
        first, kind, kerb = math.inf, FLOOR, math.inf
        for depth in range(canvas.depths[column]):
            layer = canvas.layers[column, depth]
            sight = canvas.sights[layer.sight]
            if sight.found:
                metres = max(layer.range + _spread(tables, eye, layer.range) * (sight.shift + own), line.near)
                if sight.told != KERB:
                    first, kind = metres, sight.told
                    break
                kerb = min(kerb, metres)
        if first > line.far:
            first, kind = (math.inf, FLOOR) if line.far == REACH else (math.nan, BLIND)
        out.ranges[camera, column], out.classes[camera, column] = first, kind
        out.kerbs[camera, column] = kerb if kerb < first and kerb < REACH else math.inf


@subroutine
def _dot(tables: Tables, eye: Record, marks: Records, count: int, step: int, points: Floats) -> int:
    found, patch, luck, outwards, sideways = 0, -1, 0.0, 0.0, 0.0
    for number in range(count):
        mark = marks[number]
        if mark.dot // _PATCH != patch:
            patch = mark.dot // _PATCH
            luck = _draw(tables, eye, step, _PAINT, patch, eye.x, eye.y)
            outwards = _draw(tables, eye, step, _PAINT_X, patch, eye.x, eye.y)
            sideways = _draw(tables, eye, step, _PAINT_Y, patch, eye.x, eye.y)
        if luck < _score(tables.paint, mark.cues) and found < len(points):
            angle = tables.paint_error * eye.pixel_angle
            further = 1 + outwards * angle * (mark.range**2 + eye.z**2) / (eye.z * mark.range)
            points[found, 0] = eye.ahead + further * mark.x - sideways * angle * mark.y
            points[found, 1] = eye.left + further * mark.y + sideways * angle * mark.x
            found += 1
    return found
