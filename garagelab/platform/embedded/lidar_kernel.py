"""The planar LiDAR: each ray walks the scenery's grid, and each actor shades the rays that point at it."""

import math
from typing import NamedTuple

import numpy as np

from garagelab.platform.embedded.chance import noise
from garagelab.platform.records import Record, Records
from garagelab.platform.scenery import Scenery
from garagelab.platform.shapes import norm
from garagelab.world.geometry import Floats
from garagelab.world.jit import subroutine


class Scanner(NamedTuple):
    cos: Floats  # of each ray's bearing
    sin: Floats
    reach: float
    noise: float


@subroutine
def scan(car: Record, actors: Records, scenery: Scenery, scanner: Scanner, ranges: Floats) -> None:
    """Fill `ranges` with what one world's car sees."""
    cos, sin = math.cos(car.heading), math.sin(car.heading)
    x, y = car.x + car.centre_offset * cos, car.y + car.centre_offset * sin
    _cast(x, y, cos, sin, scenery, car.scene, scanner, ranges)
    for i in range(len(actors)):
        _shade(x, y, car.heading, actors[i], scanner, ranges)
    for ray in range(len(ranges)):
        measured = max(ranges[ray] + scanner.noise * noise(car), 0.0)
        ranges[ray] = min(measured, scanner.reach) if ranges[ray] < scanner.reach else math.inf


@subroutine
def _cast(
    x: float, y: float, cos: float, sin: float, scenery: Scenery, scene: int, scanner: Scanner, ranges: Floats
) -> None:
    """The range to the scenery along every ray, cell by cell (Amanatides and Woo, 1987)."""
    grid, cells, edges = scenery.grids[scene], scenery.cells, scenery.edges
    pitch, columns, rows, first_cell = grid.pitch, grid.columns, grid.rows, grid.first_cell
    first_column, first_row = math.floor((x - grid.west) / pitch), math.floor((y - grid.south) / pitch)
    to_west, to_south = x - grid.west - first_column * pitch, y - grid.south - first_row * pitch
    for ray in range(len(ranges)):
        dx = cos * scanner.cos[ray] - sin * scanner.sin[ray]
        dy = sin * scanner.cos[ray] + cos * scanner.sin[ray]
        per_x, per_y = 1.0 / (abs(dx) + 1e-300), 1.0 / (abs(dy) + 1e-300)
        next_x = (pitch - to_west if dx >= 0.0 else to_west) * per_x
        next_y = (pitch - to_south if dy >= 0.0 else to_south) * per_y
        east, north = 1 if dx >= 0.0 else -1, 1 if dy >= 0.0 else -1
        column, row, nearest = first_column, first_row, scanner.reach
        while True:
            if 0 <= column < columns and 0 <= row < rows:
                # Unsigned, so that numba does not test each index for counting from the end.
                cell = np.uint64(first_cell + row * columns + column)
                for k in range(np.uint64(cells[cell]), np.uint64(cells[cell + np.uint64(1)])):
                    edge = edges[k]
                    inverse = 1.0 / (dx * edge.dy - dy * edge.dx)
                    distance = ((edge.x - x) * edge.dy - (edge.y - y) * edge.dx) * inverse
                    share = ((edge.x - x) * dy - (edge.y - y) * dx) * inverse
                    hit = (abs(share - 0.5) <= 0.5 + 1e-9) & (distance >= 0.0) & (distance < nearest)
                    nearest = distance if hit else nearest
            if nearest <= min(next_x, next_y):
                break
            if next_x < next_y:
                column, next_x = column + east, next_x + pitch * per_x
            else:
                row, next_y = row + north, next_y + pitch * per_y
        ranges[ray] = nearest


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
