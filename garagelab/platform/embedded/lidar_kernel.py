"""The planar LiDAR: each thing in reach shades the few rays that point its way.

That is quicker than walking each ray through a grid.
"""

import math
from typing import NamedTuple

import numpy as np

from garagelab.platform.embedded.chance import noise
from garagelab.platform.records import Record, Records
from garagelab.platform.scenery import LONGEST_BLOCK, Scenery
from garagelab.platform.shapes import Shape, cells_near, norm
from garagelab.world.geometry import Floats
from garagelab.world.jit import subroutine

_ROUGHNESS = 0.002  # turns
_SEAM = 1e-9  # m, so that no ray slips between two blocks that meet

Eye = tuple[float, float, float, float]  # x, y, and the cosine and sine of the heading


class RayTable(NamedTuple):
    blocks: Scenery
    cos: Floats  # of each ray's bearing
    sin: Floats
    reach: float
    noise: float


@subroutine
def scan(car: Record, actors: Records, scanner: RayTable, ranges: Floats) -> None:
    """Fill `ranges` with what one world's car sees."""
    cos, sin = math.cos(car.heading), math.sin(car.heading)
    eye = (car.x + car.centre_offset * cos, car.y + car.centre_offset * sin, cos, sin)
    for ray in range(len(ranges)):
        ranges[ray] = scanner.reach
    _shade_by_scenery(eye, car.scene, scanner, ranges)
    for i in range(len(actors)):
        a = actors[i]
        shape = (a.x, a.y, math.cos(a.heading), math.sin(a.heading), a.half_length, a.half_width, a.radius)
        _shade(eye, shape, norm(a.half_length, a.half_width) + a.radius, scanner.cos, scanner.sin, ranges)
    for ray in range(len(ranges)):
        measured = max(ranges[ray] + scanner.noise * noise(car), 0.0)
        ranges[ray] = min(measured, scanner.reach) if ranges[ray] < scanner.reach else math.inf


@subroutine
def _shade_by_scenery(eye: Eye, scene: int, scanner: RayTable, ranges: Floats) -> None:
    grid, cells, blocks = scanner.blocks.grids[scene], scanner.blocks.cells, scanner.blocks.edges
    point = (eye[0], eye[1], 1.0, 0.0, 0.0, 0.0, 0.0)
    first_row, end_row, first_column, end_column = cells_near(grid, point, scanner.reach + LONGEST_BLOCK / 2)
    for row in range(first_row, end_row):
        cell = grid.first_cell + row * grid.columns
        # Unsigned, so that numba does not test each index for counting from the end.
        for k in range(np.uint64(cells[cell + first_column]), np.uint64(cells[cell + end_column])):
            b = blocks[k]
            east, north, furthest = b.x - eye[0], b.y - eye[1], scanner.reach + b.bound
            shows = (b.half_width > 0.0) | (b.cos * north > b.sin * east)
            if shows & (east * east + north * north < furthest * furthest):
                shape = (b.x, b.y, b.cos, b.sin, b.half_length, b.half_width, 0.0)
                _shade(eye, shape, b.bound, scanner.cos, scanner.sin, ranges)


@subroutine
def _shade(eye: Eye, shape: Shape, bound: float, cos: Floats, sin: Floats, ranges: Floats) -> None:
    """`bound` is the radius of a circle round the shape."""
    x, y, its_cos, its_sin, half_length, half_width, radius = shape
    east, north, rays = x - eye[0], y - eye[1], len(ranges)
    share = bound / norm(east, north)
    first, end = 0, rays
    if share < 1.0:
        middle = _rough_turns(eye[2] * east + eye[3] * north, eye[2] * north - eye[3] * east)
        spread = share * (1.0 + 0.571 * share * share) / math.tau + _ROUGHNESS  # no less than the arcsine
        first, end = (
            int(rays * (middle - spread + 1.0)) + 1 - rays,
            int(rays * (middle + spread + 1.0)) + 1 - rays,
        )
    # The scanner's place (u, v) and each ray (du, dv) in the shape's frame.
    u, v = -its_cos * east - its_sin * north, its_sin * east - its_cos * north
    turn_cos, turn_sin = eye[2] * its_cos + eye[3] * its_sin, eye[3] * its_cos - eye[2] * its_sin
    for k in range(first, end):
        ray = np.uint64(k + rays * (k < 0))
        du, dv = turn_cos * cos[ray] - turn_sin * sin[ray], turn_sin * cos[ray] + turn_cos * sin[ray]
        if radius > 0.0:
            squared = radius * radius - (u * dv - v * du) ** 2
            half_chord = math.sqrt(squared) if squared > 0.0 else -1.0
            enter, leave = -u * du - v * dv - half_chord, -u * du - v * dv + half_chord
        else:
            per_u, per_v = 1.0 / (du + 1e-30), 1.0 / (dv + 1e-30)
            slab_u, slab_v = (half_length + _SEAM) * abs(per_u), (half_width + _SEAM) * abs(per_v)
            enter = max(-u * per_u - slab_u, -v * per_v - slab_v)
            leave = min(-u * per_u + slab_u, -v * per_v + slab_v)
        enter = max(enter, 0.0)
        ranges[ray] = min(ranges[ray], enter + 1e30 * (enter > leave))  # no branch to mispredict


@subroutine
def _rough_turns(x: float, y: float) -> float:
    """A bearing in turns, from -1/2 to 1/2, to within `_ROUGHNESS`. Several times quicker than `atan2`."""
    lean = (abs(x) - abs(y)) / (abs(x) + abs(y))
    return math.copysign(0.25 - math.copysign(0.125 + lean * (0.15625 - 0.03125 * lean * lean), x), y)
