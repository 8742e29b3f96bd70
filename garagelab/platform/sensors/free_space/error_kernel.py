"""From what a camera has in view to what its network would say of it.

Every draw is normal. Its lasting part is a smooth function of where the camera is, so a miss or an error
stays while the view does; the rest is new in each picture.
"""

import math
from typing import NamedTuple

import numpy as np

from garagelab.platform.embedded.chance import noise_at
from garagelab.platform.records import Record, Records, record_type
from garagelab.platform.sensors.free_space.scene import Scene
from garagelab.platform.sensors.free_space.sight_kernel import (
    STEP,
    Canvas,
    find_paint,
    find_things,
    lux_at,
    place,
)
from garagelab.platform.shapes import clamp, norm
from garagelab.world.geometry import Floats, Ints
from garagelab.world.jit import inlined, kernel, subroutine
from garagelab.world.sensors.free_space import BEARINGS, BLIND, FLOOR, KERB, PERSON, REACH
from garagelab.world.sensors.free_space_model import BANDS, PAINT_CUES, SCORES, THINGS, light_cue, pixel_depth

SECTORS = 96  # all round, each of which may hold a phantom
PATCH = 4  # dots that are found or missed with one draw

# A `Band`. Chances are as the scores that a draw must be under; those of `told` add up.
BAND = record_type("holes", errors=("f8", len(SCORES)), told=("f8", len(THINGS)))
PHANTOM = record_type("range", "kind size")

_PURPOSES = 12  # of a draw
_FOUND, _CLASS, _HOLE, _PAINT, _PHANTOM, _WHICH, _GAP, _EDGE, _SHIFT, _RANGE, _OUTWARDS, _SIDEWAYS = range(
    _PURPOSES
)
_SCATTER = np.uint64(0xD1342543DE82EF95)
_APART = 0.11  # m, under which the network gives two points of paint as one
_LEFT = PAINT_CUES.index("left")  # which is -1 where all the paint has gone
_SQUARE = 1.0  # m that the camera moves while a phantom lasts
_OWN = 3.0  # m, within which a phantom goes with the car more and more, as its own shadow would
_SCORE_STEP, _LAST = SCORES[1] - SCORES[0], len(SCORES) - 1


class Haunting(NamedTuple):
    sample: Records
    chance: tuple[float, float]


class Tables(NamedTuple):
    """A `FreeSpaceModel`. Rows are by class, and chances are scores."""

    finding: Floats  # (classes, cues)
    bands: Records  # (classes, bands)
    paint: Floats  # (cues,)
    closed: Floats  # by a gap's width, from 1
    phantoms: Haunting
    spread: tuple[float, float]  # m and pixels
    paint_spread: tuple[float, float]
    misses: tuple[float, float]  # a `Persistence`
    errors: tuple[float, float]
    dimness: float
    shared: float
    slip: float
    spill: float
    run: int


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
        eye.step = step
        for number in range(find_things(scene, eye, own, canvas)):
            _judge(scene, tables, eye, canvas.sights[number])
        _range(tables, eye, own, canvas, out, camera)
        _close(tables, eye, out.ranges[camera], out.classes[camera])
        _fray(tables, eye, out.ranges[camera], out.classes[camera])
        marks = find_paint(scene, eye, own, canvas)
        out.dots[camera] = _dot(tables, eye, canvas.marks, marks, out.paint[camera])
        light = light_cue(lux_at(scene, eye.x, eye.y))
        _haunt(tables.phantoms, tables.misses[0], light, eye, own, out, camera)
        for column in range(BEARINGS):
            if (
                not out.kerbs[camera, column] < min(out.ranges[camera, column], REACH)
                or out.classes[camera, column] == BLIND
            ):
                out.kerbs[camera, column] = math.inf


@subroutine
def _draw(lasts: tuple[float, float], eye: Record, purpose: int, key: int, x: float, y: float) -> float:
    """Standard normal. (x, y) is where the eye is from what it looks at."""
    stream, (share, reach) = _stream(eye, purpose, key), lasts
    i, j = math.floor(x / reach), math.floor(y / reach)
    u, v, cell = x / reach - i, y / reach - j, (i << 40) + (j << 20)
    west = (1 - v) * noise_at(stream, cell) + v * noise_at(stream, cell + (1 << 20))
    east = (1 - v) * noise_at(stream, cell + (1 << 40)) + v * noise_at(stream, cell + (1 << 40) + (1 << 20))
    weight = math.sqrt(share / ((1 - 2 * u * (1 - u)) * (1 - 2 * v * (1 - v))))
    return weight * ((1 - u) * west + u * east) + math.sqrt(1 - share) * noise_at(stream, eye.step + 1)


@inlined
def _stream(eye: Record, purpose: int, key: int) -> np.uint64:
    return (np.uint64(eye.stream) + np.uint64(key * _PURPOSES + purpose)) * _SCATTER


@inlined
def _score(weights: Floats, cues: Floats) -> float:
    total = 0.0
    for cue in range(len(cues)):
        total += weights[cue] * cues[cue]
    return total


@inlined
def _band(metres: float) -> int:
    return int(metres >= BANDS[0]) + int(metres >= BANDS[1])


@subroutine
def _judge(scene: Scene, tables: Tables, eye: Record, sight: Record) -> None:
    thing = scene.things[sight.thing]
    x, y = eye.x - thing.x, eye.y - thing.y
    sight.found = _draw(tables.misses, eye, _FOUND, sight.thing, x, y) < _score(
        tables.finding[thing.kind], sight.cues
    )
    sight.shift = math.sqrt(tables.shared) * _draw(tables.errors, eye, _SHIFT, sight.thing, x, y)
    sight.scale, sight.told = math.exp(-tables.dimness * light_cue(sight.lux)), PERSON
    luck, told = (
        _draw(tables.misses, eye, _CLASS, sight.thing, x, y),
        tables.bands[thing.kind, _band(sight.range)].told,
    )
    while sight.told < KERB and luck >= told[sight.told - PERSON]:
        sight.told += 1


@subroutine
def _range(tables: Tables, eye: Record, lines: Records, canvas: Canvas, out: Readings, camera: int) -> None:
    run, drawn, error, next_error, hole, next_hole = tables.run, -1, 0.0, 0.0, 0.0, 0.0
    for column in range(BEARINGS):
        line, (knot, along) = lines[column], divmod(column, run)
        first, kind, kerb, u = math.inf, FLOOR, math.inf, along / run
        if canvas.depths[column] and knot != drawn:
            drawn, after = knot, knot + 1 if (knot + 1) * run < BEARINGS else 0
            error = _draw(tables.errors, eye, _RANGE, knot, eye.x, eye.y)
            next_error = _draw(tables.errors, eye, _RANGE, after, eye.x, eye.y)
            hole = _draw(tables.errors, eye, _HOLE, knot, eye.x, eye.y)
            next_hole = _draw(tables.errors, eye, _HOLE, after, eye.x, eye.y)
        even = 1 / math.sqrt(1 - 2 * u * (1 - u))
        own = ((1 - u) * error + u * next_error) * even * math.sqrt(1 - tables.shared)
        for depth in range(canvas.depths[column]):
            layer = canvas.layers[column, depth]
            sight = canvas.sights[layer.sight]
            band = tables.bands[sight.kind, _band(layer.range)]
            if sight.found and (depth or ((1 - u) * hole + u * next_hole) * even >= band.holes):
                spread = norm(
                    tables.spread[0], tables.spread[1] * pixel_depth(layer.range, eye.z, eye.pixel_angle)
                )
                metres = max(layer.range + spread * sight.scale * _error(band, sight.shift + own), line.near)
                if sight.told != KERB:
                    first, kind = metres, sight.told
                    break
                kerb = min(kerb, metres)
        if first > line.far:
            first, kind = (math.inf, FLOOR) if line.far == REACH else (math.nan, BLIND)
        out.ranges[camera, column], out.classes[camera, column], out.kerbs[camera, column] = first, kind, kerb


@inlined
def _error(band: Record, score: float) -> float:
    at = clamp(score / _SCORE_STEP + _LAST / 2, 0.0, _LAST - 1e-9)
    below = int(at)
    return float(band.errors[below] + (at - below) * (band.errors[below + 1] - band.errors[below]))


def is_edge(near: Floats | float, far: Floats | float) -> bool:
    """Whether two neighbouring ranges lie on different surfaces. For numbers or arrays."""
    return far > 1.15 * near + 0.5  # type: ignore[return-value]


inlined(is_edge)


def gap_after(ranges: Floats, column: int, widest: int) -> int:
    """How many bearings see past the things on both sides, beginning after this one; 0 if it is no gap."""
    nearest = math.inf
    for width in range(widest):
        inside = ranges[(column + width + 1) % BEARINGS]
        if not is_edge(ranges[column], inside):
            return 0
        nearest = min(nearest, inside)
        if is_edge(ranges[(column + width + 2) % BEARINGS], nearest):
            return width + 1
    return 0


subroutine(gap_after)


@subroutine
def _close(tables: Tables, eye: Record, ranges: Floats, classes: Ints) -> None:
    for column in range(BEARINGS):
        width = gap_after(ranges, column, len(tables.closed))
        if width and _draw(tables.errors, eye, _GAP, column, eye.x, eye.y) < tables.closed[width - 1]:
            after = (column + width + 1) % BEARINGS
            further = column if ranges[column] > ranges[after] else after
            for inside in range(column + 1, column + width + 1):
                ranges[inside % BEARINGS], classes[inside % BEARINGS] = ranges[further], classes[further]


@subroutine
def _fray(tables: Tables, eye: Record, ranges: Floats, classes: Ints) -> None:
    """An outline may be a bearing narrower or wider on either side."""
    column = 0
    while column < BEARINGS:
        after = (column + 1) % BEARINGS
        near, far = (column, after) if ranges[column] < ranges[after] else (after, column)
        if is_edge(ranges[near], ranges[far]):
            luck = _draw(tables.errors, eye, _EDGE, column, eye.x, eye.y)
            if luck < tables.slip or -luck < tables.spill:
                source, target = (far, near) if luck < tables.slip else (near, far)
                ranges[target], classes[target] = ranges[source], classes[source]
                column += target == after  # or that edge would move again
        column += 1


@subroutine
def _dot(tables: Tables, eye: Record, marks: Records, count: int, points: Floats) -> int:
    found, patch, luck, outwards, sideways, last_x, last_y = 0, -1, 0.0, 0.0, 0.0, math.inf, 0.0
    least, pixels = tables.paint_spread
    for number in range(count):
        mark = marks[number]
        if mark.dot // PATCH != patch:
            patch = mark.dot // PATCH
            luck = _draw(tables.misses, eye, _PAINT, patch, eye.x, eye.y)
            outwards = _draw(tables.errors, eye, _OUTWARDS, patch, eye.x, eye.y)
            sideways = _draw(tables.errors, eye, _SIDEWAYS, patch, eye.x, eye.y)
        cos, sin, depth = (
            mark.x / mark.range,
            mark.y / mark.range,
            pixel_depth(mark.range, eye.z, eye.pixel_angle),
        )
        dx, dy = mark.x - last_x, mark.y - last_y
        merged = norm((dx * cos + dy * sin) / max(depth, _APART), (dy * cos - dx * sin) / _APART) < 1
        if luck < _score(tables.paint, mark.cues) and not merged and mark.cues[_LEFT] > -1:
            further, aside = (
                outwards * norm(least, pixels * depth),
                sideways * norm(least, pixels * mark.range * STEP),
            )
            points[found, 0] = eye.ahead + mark.x + further * cos - aside * sin
            points[found, 1] = eye.left + mark.y + further * sin + aside * cos
            found, last_x, last_y = found + 1, mark.x, mark.y
    return found


@subroutine
def _haunt(
    haunting: Haunting,
    lasting: float,
    light: float,
    eye: Record,
    lines: Records,
    out: Readings,
    camera: int,
) -> None:
    """A phantom stands still on the floor while the camera is within one square, as a stain would."""
    (sample, chance), i, j = haunting, math.floor(eye.x / _SQUARE), math.floor(eye.y / _SQUARE)
    for sector in range(SECTORS if len(sample) else 0):
        if _draw((lasting, _SQUARE), eye, _PHANTOM, sector, eye.x, eye.y) >= chance[0] + chance[1] * light:
            continue
        stream, square = _stream(eye, _WHICH, sector), (i << 40) + (j << 20)
        which, within = _even(noise_at(stream, square)), _even(noise_at(stream, square + 1))
        phantom, angle = sample[int(which * len(sample))], (sector + within) * math.tau / SECTORS
        held = min(phantom.range / _OWN, 1.0)
        east = held * ((i + 0.5) * _SQUARE - eye.x) + phantom.range * math.cos(angle)
        north = held * ((j + 0.5) * _SQUARE - eye.y) + phantom.range * math.sin(angle)
        metres, middle = norm(east, north), (math.atan2(north, east) - eye.heading) / STEP
        for number in range(phantom.size):
            column = (math.floor(middle) + number - phantom.size // 2) % BEARINGS
            if not lines[column].near < metres < min(out.ranges[camera, column], lines[column].far):
                continue
            if phantom.kind == KERB:
                out.kerbs[camera, column] = min(out.kerbs[camera, column], metres)
            elif out.classes[camera, column] != BLIND:
                out.ranges[camera, column] = math.nan if phantom.kind == BLIND else metres
                out.classes[camera, column] = phantom.kind


@inlined
def _even(normal: float) -> float:
    """Spread evenly over [0, 1)."""
    return min(math.erfc(-normal / math.sqrt(2)) / 2, 1 - 1e-9)
