"""Our files as others read them: CARLA's client, ASAM's schemas, and the OpenDRIVE standard's formulas."""

import math
from functools import cache
from importlib.metadata import distribution
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely

carla = pytest.importorskip("carla")
etree = pytest.importorskip("lxml.etree")

STEP = 0.15  # m, which is less than the shortest lane section
SCHEMAS = {
    "OpenDRIVE": "opendrive_17_core.xsd",
    "OpenSCENARIO": "OpenSCENARIO_1_2.xsd",
    "OpenSCENARIO 1.0": "OpenSCENARIO_1_0.xsd",
}


@cache
def _schema(kind):
    return etree.XMLSchema(
        file=str(distribution("scenariogeneration").locate_file(f"schemas/{SCHEMAS[kind]}"))
    )


def schema_errors(text, kind=None):
    root = etree.fromstring(text.encode())
    schema = _schema(kind or root.tag)
    schema.validate(root)
    return [error.message for error in schema.error_log]


class Walk(NamedTuple):
    unreached: set  # (road, section, lane) of each driving lane that `next()` never came to
    poses: np.ndarray  # x, y and heading of each waypoint, in the garage's coordinates
    longest_step: float
    sharpest_turn: float


def walk(roads, start):
    """Follows `next()` everywhere from the waypoint nearest to a point of the garage."""
    (dx, dy), town = roads.offset, carla.Map("garage", roads.text)

    def pose(waypoint):
        at = waypoint.transform
        return at.location.x - dx, -at.location.y - dy, -math.radians(at.rotation.yaw)

    first = town.get_waypoint(carla.Location(start[0] + dx, -start[1] - dy))
    seen, queue, steps = set(), [(first, pose(first))], []
    while queue:
        waypoint, here = queue.pop()
        for after in waypoint.next(STEP):
            steps.append((here, pose(after)))
            key = after.road_id, after.section_id, after.lane_id, int(2 * after.s / STEP)
            if key not in seen:
                seen.add(key)
                queue.append((after, steps[-1][1]))
    lanes = {
        (int(road.get("id")), index, int(lane.get("id")))
        for road in ElementTree.fromstring(roads.text).iter("road")
        for index, section in enumerate(road.iter("laneSection"))
        for lane in section.iterfind("*/lane[@type='driving']")
    }
    before, after = np.swapaxes(steps, 0, 1)
    moves = after - before
    turns = np.abs(np.angle(np.exp(1j * moves[:, 2])))
    return Walk(lanes - {key[:3] for key in seen}, after, np.hypot(*moves[:, :2].T).max(), turns.max())


def road_cells(plan):
    """The plan's lane, entrance and exit cells, worked out from its matrices alone."""
    x, y = np.cumsum([0, *plan.C]), sum(plan.R) - np.cumsum([0, *plan.R])
    cells = [shapely.box(x[j], y[i + 1], x[j + 1], y[i]) for i, j in np.argwhere(np.array(plan.S) > 0)]
    return shapely.union_all(cells)


def strays(poses, area, margin=0.0):
    """How many waypoints lie outside an area, or within `margin` of its edge."""
    return int((~shapely.contains_xy(area.buffer(-margin), *poses[:, :2].T)).sum())


def undriven(poses, lanes):
    """The lanes of the graph, with their directions, whose middle no waypoint passes."""
    missed = []
    for (start, end), lane in lanes.directed().items():
        a, b = complex(*lanes.nodes[start]), complex(*lanes.nodes[end])
        near = np.abs(poses[:, 0] + 1j * poses[:, 1] - (a + b) / 2) < lane.width / 2
        if not (np.cos(poses[near, 2] - np.angle(b - a)) > 0.5).any():
            missed.append((start, end))
    return missed


def objects(roads):
    """For each object by name: its element, its origin, and its outline in the garage's coordinates."""
    found = {}
    for road in ElementTree.fromstring(roads.text).iter("road"):
        for element in road.iter("object"):
            s, t, turn = (float(element.get(key)) for key in ("s", "t", "hdg"))
            foot, heading = _reference(road, s)
            origin = foot + 1j * t * np.exp(1j * heading) - complex(*roads.offset)
            corners = [complex(float(c.get("u")), float(c.get("v"))) for c in element.iter("cornerLocal")]
            outline = origin + np.array(corners) * np.exp(1j * (heading + turn))
            found[element.get("name")] = (
                element,
                (origin.real, origin.imag),
                np.c_[outline.real, outline.imag],
            )
    return found


def _reference(road, s):
    piece = [piece for piece in road.iter("geometry") if float(piece.get("s")) <= s][-1]
    start, x, y, heading = (float(piece.get(key)) for key in ("s", "x", "y", "hdg"))
    k = float(piece[0].get("curvature", 0))
    chord = (np.exp(1j * k * (s - start)) - 1) / (1j * k) if k else s - start
    return complex(x, y) + chord * np.exp(1j * heading), heading + k * (s - start)


def on_parking_lanes(roads, points):
    """For each point of the garage, whether CARLA finds a parking lane under it."""
    (dx, dy), town = roads.offset, carla.Map("garage", roads.text)
    places = (carla.Location(x + dx, -y - dy) for x, y in points)
    return np.array([town.get_waypoint(at, False, carla.LaneType.Parking) is not None for at in places])
