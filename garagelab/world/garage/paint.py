"""Where a garage's lines and arrows were painted. A map says this much, and not where they have worn off."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from garagelab.world.garage.building import Garage, Lane, LaneGraph
from garagelab.world.geometry import Floats, Point, Pose, edges

_LINE_WIDTH = 0.1  # m
_DASH, _DASH_PERIOD = 1.5, 3.0  # m
_ARROW_PERIOD, _ONE_WAY_ARROW_PERIOD = 14.0, 7.0  # m


class Stroke(NamedTuple):
    """A straight run of paint, which may taper."""

    start: Point
    end: Point
    widths: tuple[float, float] = (_LINE_WIDTH, _LINE_WIDTH)
    material: str = "white_line"

    def pieces(self, along: Floats, across: Floats) -> Floats:
        """Corners (n, 4, 2) of the pieces between pairs (n, 2) of shares of its length and of its width."""
        run = np.subtract(self.end, self.start)
        left = np.array([-run[1], run[0]]) / np.hypot(*run)
        u, v = along[:, [0, 1, 1, 0]], across[:, [0, 0, 1, 1]]
        offset = (v - 0.5) * np.interp(u, (0, 1), self.widths)
        return np.asarray(self.start + u[..., None] * run + offset[..., None] * left)

    def outline(self) -> Floats:
        whole = np.array([[0.0, 1.0]])
        return np.asarray(self.pieces(whole, whole)[0])


def bay_strokes(garage: Garage) -> Iterator[Stroke]:
    """Each side of each bay, once where two bays share it."""
    seen = set()
    for x0, y0, x1, y1 in edges(bay.polygon for bay in garage.bays).tolist():
        ends = frozenset({(round(x0, 2), round(y0, 2)), (round(x1, 2), round(y1, 2))})
        if len(ends) == 2 and ends not in seen:
            seen.add(ends)
            yield Stroke((x0, y0), (x1, y1), material="bay_line")


def lane_strokes(lanes: LaneGraph) -> Iterator[Stroke]:
    """A dashed line down each two-way lane and arrows for each direction, clear of the junctions."""
    for lane, frame, (first, at_end) in _laid_out(lanes):
        last = lanes.length(lane) - at_end
        if not lane.one_way:
            for at in _spread(first, last, _DASH_PERIOD):
                yield _stroke(frame.ahead(at), -_DASH / 2, _DASH / 2)._replace(material="yellow_line")
        for at in _spread(first, last, _ONE_WAY_ARROW_PERIOD if lane.one_way else _ARROW_PERIOD):
            side = 0 if lane.one_way else lane.width / 4
            for way in [Pose(at, -side, 0)] + ([] if lane.one_way else [Pose(at, side, np.pi)]):
                yield _stroke(frame.compose(way), -1.2, 0.3)._replace(widths=(0.18, 0.18))
                yield _stroke(frame.compose(way), 0.3, 1.3)._replace(widths=(0.7, 0.0))


def lane_area(lanes: LaneGraph) -> shapely.Geometry:
    """The floor that the lanes cover, junctions included."""
    areas = []
    for lane, frame, (at_start, at_end) in _laid_out(lanes):
        west, east, half = -at_start, lanes.length(lane) + at_end, lane.width / 2
        areas.append(
            shapely.Polygon(frame.to_world([(west, -half), (east, -half), (east, half), (west, half)]))
        )
    # The hair's breadth closes the cracks that rounding leaves between lanes that meet end to end.
    area = shapely.union_all(shapely.buffer(areas, 1e-4, join_style="mitre"))
    if any(lane.one_way for lane in lanes.edges):  # a map's, whose bends are many short lanes
        return area.buffer(1.0).buffer(-2.1).buffer(1.1).simplify(0.02)
    return area


def _frame(lanes: LaneGraph, lane: Lane) -> Pose:
    (x0, y0), (x1, y1) = lanes.nodes[lane.start], lanes.nodes[lane.end]
    return Pose(x0, y0, float(np.arctan2(y1 - y0, x1 - x0)))


def _laid_out(lanes: LaneGraph) -> Iterator[tuple[Lane, Pose, list[float]]]:
    """Each lane, its frame, and at each of its ends half the width of the widest lane that crosses it."""
    frames = [_frame(lanes, lane) for lane in lanes.edges]
    meeting: dict[int, list[tuple[float, float]]] = {}
    for lane, frame in zip(lanes.edges, frames, strict=True):
        for node in (lane.start, lane.end):
            meeting.setdefault(node, []).append((lane.width, frame.heading))
    for lane, frame in zip(lanes.edges, frames, strict=True):
        crossings = [
            max(width / 2 * abs(float(np.sin(heading - frame.heading))) for width, heading in meeting[node])
            for node in (lane.start, lane.end)
        ]
        yield lane, frame, crossings


def _spread(first: float, last: float, period: float) -> list[float]:
    """Evenly spaced places, as near to `period` apart as fits."""
    count = round((last - first) / period)
    return [first + (i + 0.5) * (last - first) / count for i in range(count)]


def _stroke(frame: Pose, start: float, end: float) -> Stroke:
    return Stroke(frame.ahead(start)[:2], frame.ahead(end)[:2])
