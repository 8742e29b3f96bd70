"""The lines along which an aisle might run: before a row of bays, and past its ends."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from garagelab.garage_gen.plans.lanelet.facing import Faced, rows_of
from garagelab.garage_gen.plans.lanelet.lines import (
    STEP,
    Line,
    Shape,
    essential,
    line_of,
    reach,
    shape_of,
    spots,
    unit,
    xy,
)
from garagelab.garage_gen.plans.lanelet.web import Web

WIDTH = 6.5  # m, where there is room
CLEAR = 1.4  # m from an aisle's middle to anything

_RUNS_ON = 80.0  # m past a row's ends
_SHARED = 2.5  # m within which two rows use one aisle
_CROOKED = 1.0  # m by which a row may bend and still have one aisle
_GATEWAY = 15.0  # m, the widest gap in a fence that needs a line of its own
_MOST_GATEWAYS = 40


class Sketch(NamedTuple):
    fronts: list[Line]  # the two ends of the stretch before each row, the longest row's first
    square: list[
        Shape
    ]  # those stretches drawn on, lines across their ends, and the lanes' dead ends drawn on
    short_cuts: list[Shape]  # from each end of a row to the nearest lane


class _Ruler:
    """Draws lines, each onto an earlier one if that is close and parallel."""

    def __init__(self) -> None:
        self._drawn: list[tuple[complex, complex, list[float]]] = []  # a point, a direction and stations

    def draw(self, ends: Line) -> Line:
        direction = unit(ends[1] - ends[0])
        for origin, axis, stations in self._drawn:
            local = (ends - origin) / axis
            if abs((direction / axis).imag) < 0.1 and np.abs(local.imag).max() < _SHARED:
                stations += local.real.tolist()
                return np.asarray(origin + axis * local.real)
        self._drawn.append((complex(ends[0]), direction, [0.0, abs(ends[1] - ends[0])]))
        return ends

    def lines(self) -> list[Line]:
        return [
            origin + axis * np.array([min(at) - _RUNS_ON, max(at) + _RUNS_ON])
            for origin, axis, at in self._drawn
        ]


def sketch(bays: list[Faced], web: Web, obstacles: shapely.STRtree, through: Sequence[Line]) -> Sketch:
    ruler, rows = _Ruler(), sorted(rows_of(bays), key=len, reverse=True)
    fronts = [ruler.draw(front) for row in rows for front in _fronts(row, obstacles)]
    turns = []
    for start, end in (ends for front in fronts for ends in (front, front[::-1])):
        turns.append(end + (WIDTH + STEP) / 2 * unit(end - start))
        ruler.draw(turns[-1] + np.array([0, 1j * unit(end - start)]))
    for ends in through:
        ruler.draw(ends)
    square, near, short_cuts = ruler.lines(), web.neighbours(), []
    for node in (node for node in near if len(near[node]) == 1):
        square.append(web.points[node] + np.array([0, _RUNS_ON * web.direction(near[node][0], node)]))
    if web.links:
        lanes = web.shapes()
        for way in shapely.shortest_line(spots(turns), lanes[shapely.STRtree(lanes).nearest(spots(turns))]):
            ends = line_of(way)
            # A little too long, so that it crosses what it ends on.
            short_cuts.append(ends + 0.1 * unit(ends[1] - ends[0]) * np.array([-1, 1]))
    barred = shapely.union_all(shapely.buffer(obstacles.geometries, CLEAR, quad_segs=2))
    return Sketch(
        fronts, *([shape_of(line).difference(barred) for line in lines] for lines in (square, short_cuts))
    )


def gateways(bays: list[Faced], solids: shapely.STRtree) -> list[Line]:
    """Short lines squarely through the gaps between the ends of walls, the nearest to these bays first."""
    mouths = np.array([each.mouth for each in bays])
    near = solids.query(shapely.MultiPoint(xy(mouths)).convex_hull, "dwithin", _RUNS_ON)
    corners = shapely.extract_unique_points(shapely.GeometryCollection(list(solids.geometries[near])))
    one, other = line_of(shapely.delaunay_triangles(corners, only_edges=True)).reshape(-1, 2).T
    middles, gaps = (one + other) / 2, np.abs(other - one)
    free = (gaps > 2 * CLEAR) & (gaps < _GATEWAY)
    free[solids.query(spots(middles), "dwithin", 0.45 * gaps)[0]] = False
    lines = middles[free, None] + np.outer(1j * (other - one)[free] / gaps[free], [0, 1])
    return list(lines[np.argsort(KDTree(xy(mouths)).query(xy(lines[:, 0]))[0])[:_MOST_GATEWAYS]])


def _fronts(row: list[Faced], obstacles: shapely.STRtree) -> list[Line]:
    """The two ends of a line before each straight part of a row."""
    mouths, fronts = np.array([each.mouth for each in row]), []
    for first, last in pairwise(essential(xy(mouths), _CROOKED) if len(row) > 1 else [0, 0]):
        origin, chord, part = mouths[first], mouths[last] - mouths[first], slice(first, last + 1)
        outward = unit(chord) / 1j if abs(chord) > STEP else row[first].outward
        corners = np.array([complex(*corner) for each in row[part] for corner in each.bay.polygon])
        foremost = ((corners - origin) / outward).real.max()
        edge = origin + outward * (foremost + 1j * ((mouths[part] - origin) / outward).imag)
        gap = float(np.median(reach(obstacles, edge, np.full(len(edge), outward), 1.5 * WIDTH)))
        middle = gap / 2 if gap < 1.5 * WIDTH else WIDTH / 2
        fronts.append(edge[[0, -1]] + outward * (middle + 1j * np.array([-STEP, STEP])))
    return fronts
