"""Lanelets as centre lines that meet at nodes, with the two directions of a road made one."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from garagelab.garage_gen.plans.lanelet.features import Feature
from garagelab.garage_gen.plans.lanelet.lines import (
    STEP,
    Line,
    Shape,
    evenly,
    groups,
    length,
    shape_of,
    spots,
    stations,
    xy,
)
from garagelab.garage_gen.plans.lanelet.tagging import is_two_way
from garagelab.world.geometry import Floats

_SAME_PLACE = 0.4  # m between the ends of lanelets that follow each other without sharing nodes
_SAME_LINE = 0.7  # m between the bounds of lanelets that lie side by side
_BLEND = 6.0  # m over which a line moves over to a node that is not at its end
_TURNING_PLACE = 25.0  # m; a shorter lanelet that ends where it began only turns round


@dataclass(frozen=True, slots=True)
class MapRoad:
    start: int
    end: int
    line: Line
    widths: Floats  # at each point of the line
    two_way: bool
    area: Shape
    fixed: bool = False  # see `Link`


def find_roads(lanelets: list[Feature], solids: shapely.STRtree) -> tuple[list[MapRoad], list[complex]]:
    """The roads, and the places of their nodes."""
    roads = [_between(f.lines, 2 * n, is_two_way(f.element), f.shape) for n, f in enumerate(lanelets)]
    ends = np.array([road.line[[0, -1]] for road in roads]).ravel()
    same = KDTree(xy(ends)).query_pairs(_SAME_PLACE, output_type="ndarray").tolist()
    for one, other, merged in _opposites(lanelets, roads, solids):
        same += [(2 * one, 2 * other + 1), (2 * one + 1, 2 * other)]
        roads[one], roads[other] = merged, replace(roads[other], end=-1)
    roads = [road for road in roads if road.end >= 0]

    gathered = groups(len(ends), same)
    node_of = {end: node for node, members in enumerate(gathered) for end in members}
    # The widest road at a node says where it is: the others may be only one of its directions.
    widest: dict[int, tuple[bool, float, complex]] = {}
    for road in roads:
        for end, index in ((road.start, 0), (road.end, -1)):
            bid = road.two_way, float(road.widths[index]), complex(road.line[index])
            widest[node_of[end]] = max(widest.get(node_of[end], bid), bid, key=lambda each: each[:2])
    places = [widest[node][2] if node in widest else 0j for node in range(len(gathered))]
    joined = [_reaching(road, node_of[road.start], node_of[road.end], places) for road in roads]
    return [road for road in joined if road.start != road.end or length(road.line) > _TURNING_PLACE], places


def _between(bounds: tuple[Line, ...], start: int, two_way: bool, area: Shape) -> MapRoad:
    left, right = bounds
    count = 2 * round(max(length(left), length(right)) / STEP) + 2
    line = evenly((evenly(left, count) + evenly(right, count)) / 2)
    points = spots(line)
    widths = shapely.distance(points, shape_of(left)) + shapely.distance(points, shape_of(right))
    return MapRoad(start, start + 1, line, np.asarray(widths), two_way, area)


def _opposites(
    lanelets: list[Feature], roads: list[MapRoad], solids: shapely.STRtree
) -> list[tuple[int, int, MapRoad]]:
    """Pairs that run opposite ways, on top of each other or side by side, and the road that each makes."""
    # For each lanelet: its centre line, its left bound and its right one, as five points.
    marks = np.array(
        [[evenly(line, 5) for line in (r.line, *f.lines)] for f, r in zip(lanelets, roads, strict=True)]
    )
    found, used = [], set[int]()
    for side in range(3):
        forward, backward = (
            xy(lines).reshape(len(marks), -1) for lines in (marks[:, side], marks[:, side, ::-1])
        )
        close = KDTree(forward).query_ball_tree(KDTree(backward), _SAME_LINE, np.inf)
        for one, other in ((one, other) for one, others in enumerate(close) for other in sorted(others)):
            chords = marks[[one, other], 0, -1] - marks[[one, other], 0, 0]
            opposed = (chords[0] * chords[1].conjugate()).real < 0 and length(marks[one, side]) > 1e-3
            if not opposed or used & {one, other} or (side and (roads[one].two_way or roads[other].two_way)):
                continue
            (left, right), (far_left, far_right) = lanelets[one].lines, lanelets[other].lines
            bounds = ((left, right), (far_right[::-1], right), (left, far_left[::-1]))[side]
            merged = _between(bounds, 2 * one, True, roads[one].area.union(roads[other].area))
            if not (side and solids.query(shape_of(merged.line), "dwithin", _SAME_LINE).size):
                found.append((one, other, merged))
                used |= {one, other}
    return found


def _reaching(road: MapRoad, start: int, end: int, places: list[complex]) -> MapRoad:
    along = stations(road.line)
    over = max(min(_BLEND, along[-1]), 1e-9)
    first, last = np.clip(1 - along / over, 0, 1), np.clip(1 - (along[-1] - along) / over, 0, 1)
    line = road.line + first * (places[start] - road.line[0]) + last * (places[end] - road.line[-1])
    return replace(road, start=start, end=end, line=line)
