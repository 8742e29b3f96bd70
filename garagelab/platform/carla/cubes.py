"""Walls and pillars as stacks of cubes, because CARLA scales a mesh by one number alone."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Pose, edges, rectangle

FLOOR = -0.003  # m; just under the roads, so that the two do not flicker

_SMALLEST = 0.15  # m; a thinner wall comes out this thick
_FIT = 0.002  # m by which a cube may stand out
_APRON = 100.0  # m of floor round the garage, at least


class Cube(NamedTuple):
    centre: Pose
    z: float  # m, of its middle
    side: float  # m


def floor_cube(scenario: Scenario) -> Cube:
    """Roads cover only the lanes and the bays beside them. It is rounded, so that garages can share it."""
    west, south, east, north = inside(scenario).bounds
    x, y = (round(middle / _APRON) * _APRON for middle in ((west + east) / 2, (south + north) / 2))
    side = _APRON * (math.ceil(max(east - west, north - south) / _APRON) + 3)
    return Cube(Pose(x, y, 0.0), FLOOR - side / 2, side)


def solid_cubes(scenario: Scenario) -> Iterator[Cube]:
    """Every face that can be seen from inside is where the scenario has it, up to the ceiling's height.

    Cubes are as large as will fit behind a face: thick blocks are hollow, and outer walls grow outwards.
    """
    garage = scenario.garage
    shapes = [shapely.Polygon(outline) for outline in (*garage.walls, *garage.pillars)]
    if not shapes:
        return
    solid = shapely.union_all(shapely.make_valid(shapes, method="structure", keep_collapsed=False))
    free = inside(scenario).difference(solid).buffer(-_FIT, join_style="mitre")
    shapely.prepare(free)
    for part in shapely.get_parts(shapely.orient_polygons(shapely.simplify(solid, 1e-6))):
        built: BaseGeometry = shapely.Polygon()
        sides = edges(shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(part)).tolist()
        for x0, y0, x1, y1 in sorted(sides, key=lambda side: -math.dist(side[:2], side[2:])):
            face = shapely.LineString([(x0, y0), (x1, y1)])
            start = Pose(x0, y0, math.atan2(y1 - y0, x1 - x0))
            before = shapely.LineString(start.to_world([(0, -2 * _FIT), (face.length, -2 * _FIT)]))
            if built.covers(face) or not free.intersects(before):
                continue
            squares = list(_behind(start, face.length, garage.ceiling, free))
            outlines = [shapely.Polygon(rectangle(at, side + _FIT, side + _FIT)) for at, side in squares]
            built = shapely.union_all([built, *outlines])
            for centre, side in squares:
                for tier in range(math.ceil(garage.ceiling / side - 1e-6)):
                    yield Cube(centre, garage.ceiling - (tier + 0.5) * side, side)


def inside(scenario: Scenario) -> BaseGeometry:
    """Where anything may be."""
    garage = scenario.garage
    outlines = [*garage.walls, *garage.pillars, *(area.polygon for area in garage.bays)]
    outlines += [gate.polygon for gate in garage.gates]
    places = [point for outline in outlines for point in outline] + [*garage.lanes.nodes, scenario.start[:2]]
    for actor in scenario.actors:
        places += [step[1:] for step in actor.track] + [stop[:2] for stop in actor.waypoints or ()]
    return shapely.MultiPoint(places).convex_hull


def _behind(start: Pose, length: float, most: float, free: BaseGeometry) -> Iterator[tuple[Pose, float]]:
    """The centres and sides of squares along the left of a face."""
    side = _room(start, length, most, free)
    halves = start, start.ahead(length / 2)
    if length > 2 * side and max(_room(half, length / 2, most, free) for half in halves) > 1.5 * side:
        for half in halves:
            yield from _behind(half, length / 2, most, free)
        return
    count = max(math.ceil(length / side - 1e-3), 1)
    for along in np.linspace(side / 2, length - side / 2, count).tolist() if count > 1 else [length / 2]:
        yield start.compose(Pose(along, side / 2, 0.0)), side


def _room(start: Pose, length: float, most: float, free: BaseGeometry) -> float:
    """The side of the largest squares that fit all along the left of a face."""
    deepest = min(length, most)
    strip = shapely.Polygon(start.to_world([(0, 0), (length, 0), (length, deepest), (0, deepest)]))
    if free.intersects(strip):
        deepest = float(start.to_local(shapely.get_coordinates(free.intersection(strip)))[:, 1].min()) - _FIT
    return round(max(deepest, _SMALLEST), 4)
