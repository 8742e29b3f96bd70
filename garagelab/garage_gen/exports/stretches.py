"""The lane graph as stretches of road from one fork, corner or dead end to the next."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

from garagelab.world.garage.building import Garage, Lane, LaneGraph
from garagelab.world.geometry import Floats, Point, Pose, stations_along, wrap

_CORNER = math.radians(40)  # a gentler bend stays within its road
_KERB = 0.5  # m from a lane's edge within which a bay's corner is on it
_SLACK = 0.05  # m by which something may touch a lane


@dataclass(frozen=True, eq=False)
class Stretch:
    nodes: tuple[int, int]  # at its start and at its end
    points: Floats  # (n + 1, 2)
    widths: tuple[float, ...]  # (n,)
    one_way: bool

    @property
    def stations(self) -> Floats:
        return stations_along(self.points)

    def at(self, stations: Floats) -> Floats:
        return np.column_stack([np.interp(stations, self.stations, axis) for axis in self.points.T])

    def area(self) -> shapely.Geometry:
        lanes = shapely.linestrings(np.stack([self.points[:-1], self.points[1:]], axis=1))
        halves = np.array(self.widths) / 2
        bends = shapely.buffer(shapely.points(self.points[1:-1]), np.minimum(halves[:-1], halves[1:]))
        return shapely.union_all([*shapely.buffer(lanes, halves, cap_style="flat"), *bends])

    def width(self, end: int) -> float:
        """At its start (0) or its end (1)."""
        return self.widths[-end]

    def leaving(self, end: int) -> float:
        """The direction in which it leads away from one of its ends, judged over its own width."""
        length = self.stations[-1]
        here, there = self.at(np.abs(end * length - np.array([0.0, min(self.width(end), length / 2)])))
        return math.atan2(there[1] - here[1], there[0] - here[0])


def find_stretches(garage: Garage, offset: Point) -> list[Stretch]:
    """In coordinates moved by `offset`. A garage with no lanes gets one as wide as its floor."""
    has_lanes = any(garage.lanes.length(lane) >= _SLACK for lane in garage.lanes.edges)
    graph = garage.lanes if has_lanes else _whole_floor(garage)
    meeting: dict[int, list[Lane]] = defaultdict(list)
    for lane in _distinct(graph):
        meeting[lane.start].append(lane)
        meeting[lane.end].append(lane)
    stops = {node for node, lanes in meeting.items() if not _runs_through(graph, node, lanes)}
    stretches, done = [], set()
    for node in [*sorted(stops), *meeting]:  # what the stops leave over are rings
        for lane in meeting[node]:
            if lane in done or (lane.one_way and lane.start != node):
                continue
            nodes, lanes = [node, _other(lane, node)], [lane]
            while nodes[-1] not in stops and nodes[-1] != node:
                lanes.append(next(other for other in meeting[nodes[-1]] if other != lanes[-1]))
                nodes.append(_other(lanes[-1], nodes[-1]))
            done.update(lanes)
            points = np.array([graph.nodes[index] for index in nodes])
            for end, before in ((0, 1), (-1, -2)):
                if len(meeting[nodes[end]]) == 1 and has_lanes:
                    points[end] = _far_end(garage, nodes[before], nodes[end], lanes[end])
            widths = tuple(lane.width for lane in lanes)
            stretches.append(Stretch((node, nodes[-1]), points + offset, widths, lane.one_way))
    return stretches


def _whole_floor(garage: Garage) -> LaneGraph:
    west, south, east, north = garage.bounds()
    x, y, across, up = (west + east) / 2, (south + north) / 2, max(east - west, 1.0), max(north - south, 1.0)
    nodes = ((west, y), (west + across, y)) if across >= up else ((x, south), (x, south + up))
    return LaneGraph(nodes=nodes, edges=(Lane(start=0, end=1, width=min(across, up)),))


def _distinct(graph: LaneGraph) -> list[Lane]:
    """One lane for each pair of nodes: two-way if the graph leads both ways between them."""
    ways = graph.directed()
    return [
        Lane(start=start, end=end, width=lane.width, one_way=(end, start) not in ways)
        for (start, end), lane in ways.items()
        if start < end or (end, start) not in ways
    ]


def _other(lane: Lane, node: int) -> int:
    return lane.start + lane.end - node


def _facing(graph: LaneGraph, start: int, end: int) -> Pose:
    (x0, y0), (x1, y1) = graph.nodes[start], graph.nodes[end]
    return Pose(x1, y1, math.atan2(y1 - y0, x1 - x0))


def _runs_through(graph: LaneGraph, node: int, lanes: list[Lane]) -> bool:
    if len(lanes) != 2 or lanes[0].one_way != lanes[1].one_way:
        return False
    if lanes[0].one_way and (lanes[0].end == node) == (lanes[1].end == node):
        return False
    way = _other(lanes[0], node), node, _other(lanes[1], node)
    before, after = (_facing(graph, *pair).heading for pair in pairwise(way))
    return abs(wrap(after - before)) < _CORNER


def _far_end(garage: Garage, before: int, node: int, lane: Lane) -> Point:
    """A last node is in the middle of its cell. The road goes on through a gate, or to turn past the bays."""
    end, half = _facing(garage.lanes, before, node), lane.width / 2
    if gates := [gate.polygon for gate in garage.gates if gate.node == node]:
        reach = float(end.to_local(np.vstack(gates))[:, 0].max())
    elif lane.one_way:
        return end[:2]
    else:
        along, left = end.to_local(np.vstack([[end[:2]], *(bay.polygon for bay in garage.bays)])).T
        last_lane = math.dist(garage.lanes.nodes[before], end[:2])
        reach = float(along[(np.abs(np.abs(left) - half) < _KERB) & (along < last_lane)].max(initial=0.0))
    if reach <= _SLACK or half <= _SLACK:
        return end[:2]
    strip = shapely.box(0.0, _SLACK - half, reach, half - _SLACK)
    for polygon in (*garage.walls, *garage.pillars, *(bay.polygon for bay in garage.bays)):
        if (inside := shapely.clip_by_rect(shapely.LinearRing(end.to_local(polygon)), *strip.bounds)).length:
            reach = min(reach, inside.bounds[0])
    return end.ahead(reach)[:2]
