"""Making one node of each junction of two-way roads, as the lane graph of a plan has.

Lanelet2 draws a curve for every way through a junction. Were those kept as two-way lanes, a car could
come in along one and double straight back along the next.
"""

import math
from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np
import shapely

from garagelab.garage_gen.plans.lanelet.lines import evenly, groups, length, shape_of, turn, unit, xy
from garagelab.garage_gen.plans.lanelet.roads import MapRoad

_FORK = math.radians(60)  # between roads that leave a node on the same side
_CORNER = (math.radians(45), math.radians(135))
_LONGEST = 30.0  # m, of a way through a junction
_SLACK = 0.3  # m by which the straight lanes may leave the curves that they replace


class _End(NamedTuple):
    road: int
    first: bool
    direction: complex  # into the road


def simplify_junctions(roads: list[MapRoad], places: list[complex]) -> list[MapRoad]:
    """Adds the new nodes to `places`."""
    ends: dict[int, list[_End]] = defaultdict(list)
    for index, road in enumerate(roads):
        ends[road.start].append(_End(index, True, unit(road.line[1] - road.line[0])))
        ends[road.end].append(_End(index, False, unit(road.line[-2] - road.line[-1])))
    forks = [
        (one.road, other.road)
        for meeting in ends.values()
        for one, other in combinations(meeting, 2)
        if abs(turn(one.direction, other.direction)) < _FORK
    ]
    simple = []
    for members in groups(len(roads), forks):
        curves = [roads[index] for index in members]
        suits = max(length(curve.line) for curve in curves) < _LONGEST and (
            len(curves) > 1 or _is_corner(curves[0])
        )
        simple += (suits and _star(members, roads, ends, places)) or curves
    return simple


def _is_corner(road: MapRoad) -> bool:
    bend = abs(turn(road.line[1] - road.line[0], road.line[-1] - road.line[-2]))
    return road.two_way and _CORNER[0] < bend < _CORNER[1]


def _star(
    members: list[int], roads: list[MapRoad], ends: dict[int, list[_End]], places: list[complex]
) -> list[MapRoad]:
    """Straight lanes from where the curves end to where their roads would cross; none if that is no fit."""
    nodes = sorted({node for index in members for node in (roads[index].start, roads[index].end)})
    inward, widths, comes, goes = [], [], [], []
    for node in nodes:
        inside = [end for end in ends[node] if end.road in members]
        outside = [end for end in ends[node] if end.road not in members]
        inward.append(
            -outside[0].direction if len(outside) == 1 else unit(sum(end.direction for end in inside))
        )
        widths.append(max(float(roads[end.road].widths[0 if end.first else -1]) for end in ends[node]))
        comes.append(any(end.first or roads[end.road].two_way for end in inside))
        goes.append(any(not end.first or roads[end.road].two_way for end in inside))
    if len(nodes) < 2 or not any(a and b for a, b in zip(comes, goes, strict=True)):
        return []
    mouths = np.array([places[node] for node in nodes])
    # The point nearest to all the roads' lines; where they are parallel, the one in the middle.
    normals = xy(1j * np.array(inward))
    offsets = (normals * xy(mouths - mouths.mean())).sum(axis=1)
    centre = mouths.mean() + complex(*np.linalg.lstsq(normals, offsets, rcond=0.15)[0])
    area = shapely.union_all([roads[index].area for index in members])
    ahead = ((centre - mouths) / inward).real.min() > _SLACK
    if not (ahead and area.buffer(_SLACK).covers([shape_of([mouth, centre]) for mouth in mouths]).all()):
        return []
    places.append(centre)
    arms = []
    for node, width, come, go in zip(nodes, widths, comes, goes, strict=True):
        start, end = (node, len(places) - 1) if come else (len(places) - 1, node)
        line = evenly(np.array([places[start], places[end]]))
        arms.append(MapRoad(start, end, line, np.full(len(line), width), come and go, area, fixed=True))
    return arms
