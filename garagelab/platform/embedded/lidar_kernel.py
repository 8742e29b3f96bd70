"""The planar LiDAR: each face of the scenery, and each actor, shades the rays that point at it."""

import math
from typing import NamedTuple

import numpy as np

from garagelab.platform.embedded.chance import noise
from garagelab.platform.records import Record, Records
from garagelab.platform.scenery import LONGEST_FACE, Scenery
from garagelab.platform.shapes import cells_near, norm
from garagelab.world.geometry import Floats, Point
from garagelab.world.jit import subroutine

_ROUGHNESS = 0.002  # turns
_SEAM = 1e-12  # so that no ray slips between two faces that meet


class Scanner(NamedTuple):
    faces: Scenery
    cos: Floats  # of each ray's bearing
    sin: Floats
    reach: float
    noise: float


@subroutine
def scan(car: Record, actors: Records, scanner: Scanner, ranges: Floats) -> None:
    """Fill `ranges` with what one world's car sees."""
    cos, sin = math.cos(car.heading), math.sin(car.heading)
    x, y = car.x + car.centre_offset * cos, car.y + car.centre_offset * sin
    _cast(x, y, cos, sin, car.scene, scanner, ranges)
    for i in range(len(actors)):
        _shade(x, y, car.heading, actors[i], scanner, ranges)
    for ray in range(len(ranges)):
        measured = max(ranges[ray] + scanner.noise * noise(car), 0.0)
        ranges[ray] = min(measured, scanner.reach) if ranges[ray] < scanner.reach else math.inf


@subroutine
def _cast(x: float, y: float, cos: float, sin: float, scene: int, scanner: Scanner, ranges: Floats) -> None:
    """The range to the scenery along every ray.

    Each face in reach is tried against the few rays that point its way, which is quicker than walking each
    ray through a grid. Until the end, `ranges` holds the inverse of each range: that takes no division.
    """
    for ray in range(len(ranges)):
        ranges[ray] = 1.0 / scanner.reach
    grid, cells, faces = scanner.faces.grids[scene], scanner.faces.cells, scanner.faces.edges
    furthest = scanner.reach + LONGEST_FACE / 2
    first_row, end_row, first_column, end_column = cells_near(grid, (x, y, 1.0, 0.0, 0.0, 0.0, 0.0), furthest)
    for row in range(first_row, end_row):
        cell = grid.first_cell + row * grid.columns
        # Unsigned, so that numba does not test each index for counting from the end.
        for k in range(np.uint64(cells[cell + first_column]), np.uint64(cells[cell + end_column])):
            face = faces[k]
            east, north = face.x - x, face.y - y
            swept = face.dx * north - face.dy * east
            middle_x, middle_y = east + face.dx / 2, north + face.dy / 2
            if (swept > 0.0) & (middle_x * middle_x + middle_y * middle_y < furthest * furthest):
                # It faces the scanner. Its ends, in the car's frame and divided by `swept`:
                scale = 1.0 / swept
                c, s = cos * scale, sin * scale
                left = (c * east + s * north, c * north - s * east)
                right = (left[0] + c * face.dx + s * face.dy, left[1] + c * face.dy - s * face.dx)
                _fan_out(right, left, scanner.cos, scanner.sin, ranges)
    for ray in range(len(ranges)):
        ranges[ray] = 1.0 / ranges[ray] if ranges[ray] > 1.0 / scanner.reach else scanner.reach


@subroutine
def _fan_out(right: Point, left: Point, cos: Floats, sin: Floats, inverses: Floats) -> None:
    rays = len(inverses)
    start, end = _rough_turns(right[0], right[1]) - _ROUGHNESS, _rough_turns(left[0], left[1]) + _ROUGHNESS
    end += end < start
    for k in range(int(rays * (start + 1.0)) + 1 - rays, int(rays * (end + 1.0)) + 1 - rays):
        ray = np.uint64(k + rays * (k < 0) - rays * (k >= rays))
        u, v = right[0] * sin[ray] - right[1] * cos[ray], cos[ray] * left[1] - sin[ray] * left[0]
        inverses[ray] = max(inverses[ray], (u + v) * (min(u, v) >= -_SEAM))


@subroutine
def _rough_turns(x: float, y: float) -> float:
    """A bearing in turns, from -1/2 to 1/2, to within `_ROUGHNESS`. Several times quicker than `atan2`."""
    lean = (abs(x) - abs(y)) / (abs(x) + abs(y))
    return math.copysign(0.25 - math.copysign(0.125 + lean * (0.15625 - 0.03125 * lean * lean), x), y)


@subroutine
def _shade(x: float, y: float, heading: float, actor: Record, scanner: Scanner, ranges: Floats) -> None:
    apart, bound = norm(actor.x - x, actor.y - y), norm(actor.half_length, actor.half_width) + actor.radius
    if apart - bound > scanner.reach:
        return
    rays_a_radian = len(ranges) / math.tau
    middle = (math.atan2(actor.y - y, actor.x - x) - heading) * rays_a_radian
    spread = (math.asin(bound / apart) if apart > bound else math.pi) * rays_a_radian
    # The scanner's place (u, v) and each ray (du, dv) in the actor's frame.
    cos, sin = math.cos(actor.heading), math.sin(actor.heading)
    u, v = cos * (x - actor.x) + sin * (y - actor.y), cos * (y - actor.y) - sin * (x - actor.x)
    cos, sin = math.cos(heading - actor.heading), math.sin(heading - actor.heading)
    for k in range(math.ceil(middle - spread), math.floor(middle + spread) + 1):
        ray = k % len(ranges)
        du = cos * scanner.cos[ray] - sin * scanner.sin[ray]
        dv = sin * scanner.cos[ray] + cos * scanner.sin[ray]
        if actor.radius > 0.0:
            half_chord = math.sqrt(max(actor.radius**2 - (u * dv - v * du) ** 2, 0.0))
            enter, leave = -u * du - v * dv - half_chord, -u * du - v * dv + half_chord
        else:
            per_u, per_v = (
                math.copysign(1.0 / (abs(du) + 1e-12), du),
                math.copysign(1.0 / (abs(dv) + 1e-12), dv),
            )
            slab_u, slab_v = actor.half_length * abs(per_u), actor.half_width * abs(per_v)
            enter = max(-u * per_u - slab_u, -v * per_v - slab_v)
            leave = min(-u * per_u + slab_u, -v * per_v + slab_v)
        if enter <= leave and leave >= 0.0:
            ranges[ray] = min(ranges[ray], max(enter, 0.0))
