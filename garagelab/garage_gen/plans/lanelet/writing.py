"""A garage as a Lanelet2 map, tagged as Autoware's are."""

import cmath
import re
from collections.abc import Iterable
from itertools import count
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import shapely

from garagelab.garage_gen.plans.lanelet.lines import Shape, area_of, line_of
from garagelab.garage_gen.plans.lanelet.projection import to_degrees
from garagelab.garage_gen.plans.lanelet.written_lanes import Strip, strips
from garagelab.world.garage.building import Garage, Gate
from garagelab.world.geometry import Polygon, Pose

ORIENTATIONS = {"square": "perpendicular", "angled": "diagonal", "parallel": "parallel"}  # OpenStreetMap's

_SPEED_LIMIT = "8"  # km/h: 5 mph
_GAP = 4.0  # m, the widest that a lot's outline bridges
_RIM = 0.1  # m of lot round the lanes and bays
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def lanelet2_osm(garage: Garage) -> str:
    """Points carry the garage's own coordinates, and latitude and longitude from an origin at 0, 0."""
    file = _File()
    frames = [(gate, *_frame(gate)) for gate in garage.gates]
    lanelets = list(strips(garage.lanes, {gate.node: length / 2 for gate, _, length, _ in frames}))
    for strip in lanelets:
        file.lanelet(strip)
    for bay in garage.bays:
        middle, length, width = bay.frame()
        tags = {"type": "parking_space", "ref": bay.id, "orientation": ORIENTATIONS[bay.kind]}
        file.way(_axis(middle, length), tags | {"width": f"{width:.4f}"})
    for gate, middle, length, width in frames:
        file.way(
            _axis(middle, length),
            {"type": "exit" if gate.kind == "exit" else "entry", "width": f"{width:.4f}"},
        )
    for kind, outlines in (("wall", garage.walls), ("pillar", garage.pillars)):
        for outline in outlines:
            file.way(_ring(outline), {"type": "obstacle", "subtype": kind, "area": "yes"})
    for lot in shapely.get_exterior_ring(shapely.get_parts(_floor(garage, lanelets))):
        file.way(line_of(lot)[:-1].tolist(), {"type": "parking_lot", "name": garage.name, "area": "yes"})
    return file.text()


def _floor(garage: Garage, lanelets: list[Strip]) -> Shape:
    """The lanes and bays, with the gaps between them closed."""
    areas = [area_of(np.concatenate([strip.right, strip.left[::-1]])) for strip in lanelets]
    areas += [area_of(_ring(bay.polygon)) for bay in garage.bays]
    grown = shapely.union_all(shapely.buffer(np.array(areas, object), _GAP / 2, join_style="mitre"))
    return grown.buffer(_RIM - _GAP / 2, join_style="mitre").simplify(_RIM / 2)


def _frame(gate: Gate) -> tuple[Pose, float, float]:
    axes = Pose(0.0, 0.0, gate.heading)
    local = axes.to_local(gate.polygon)
    length, width = np.ptp(local, axis=0).tolist()
    x, y = ((local.min(axis=0) + local.max(axis=0)) / 2).tolist()
    return axes.compose(Pose(x, y, 0.0)), length, width


def _axis(middle: Pose, length: float) -> list[complex]:
    return [complex(*middle[:2]) + cmath.rect(end * length / 2, middle.heading) for end in (-1, 1)]


def _ring(outline: Polygon) -> list[complex]:
    """Lanelet2 closes a polygon by itself."""
    return [complex(*corner) for corner in outline]


class _File:
    """Points in one place are one node, which is what makes a lanelet follow another."""

    def __init__(self) -> None:
        self._ids = map(str, count(1))
        self._elements: dict[str, list[Element]] = {"node": [], "way": [], "relation": []}
        self._nodes: dict[tuple[float, float], str] = {}
        self._bounds: dict[tuple[str, ...], str] = {}

    def way(self, points: Iterable[complex], tags: dict[str, str]) -> str:
        return self._add("way", [Element("nd", ref=self._node(point)) for point in points], tags)

    def lanelet(self, strip: Strip) -> None:
        painted = {"type": "line_thin", "subtype": "dashed"}
        members = [
            Element("member", type="way", ref=self._bound(line, tags), role=role)
            for role, line, tags in (
                ("left", strip.left.tolist(), painted if strip.divided else {"type": "virtual"}),
                ("right", strip.right.tolist(), {"type": "virtual"}),
            )
        ]
        tags = {"type": "lanelet", "subtype": "road", "location": "urban", "one_way": "yes"}
        turning = {"turn_direction": strip.turning} if strip.turning else {}
        self._add("relation", members, tags | {"speed_limit": _SPEED_LIMIT} | turning)

    def text(self) -> str:
        root = Element("osm", version="0.6", generator="garagelab")
        root.extend(element for elements in self._elements.values() for element in elements)
        indent(root)
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'

    def _bound(self, points: list[complex], tags: dict[str, str]) -> str:
        """The two directions of a road share the line between them."""
        nodes = tuple(map(self._node, points))
        if (key := min(nodes, nodes[::-1])) not in self._bounds:
            self._bounds[key] = self.way(points, tags)
        return self._bounds[key]

    def _node(self, point: complex) -> str:
        if (key := (round(point.real, 4) + 0.0, round(point.imag, 4) + 0.0)) not in self._nodes:
            latitude, longitude = (f"{degrees:.11f}" for degrees in to_degrees(complex(*key)))
            tags = {"local_x": f"{key[0]:.4f}", "local_y": f"{key[1]:.4f}", "ele": "0"}
            self._nodes[key] = self._add("node", [], tags, lat=latitude, lon=longitude)
        return self._nodes[key]

    def _add(self, kind: str, children: list[Element], tags: dict[str, str], **attributes: str) -> str:
        element = Element(kind, {"id": next(self._ids), "visible": "true", "version": "1", **attributes})
        element.extend(children)
        for key, value in tags.items():
            SubElement(element, "tag", k=key, v=_NOT_XML.sub("\N{REPLACEMENT CHARACTER}", value))
        self._elements[kind].append(element)
        return element.attrib["id"]
