"""Bays, pillars, walls and lamps as OpenDRIVE objects, each on a road that passes it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from garagelab.garage_gen.exports.markup import Value, add
from garagelab.garage_gen.exports.road_net import Road
from garagelab.garage_gen.scene.building import TUBE_LENGTH
from garagelab.world.garage.bay_entries import entry_frames
from garagelab.world.garage.building import Garage
from garagelab.world.geometry import Floats, Point, Polygon, Pose, rectangle, wrap

_IN_JUNCTION = 6.0  # m that a road within a junction counts as further away
_TUBE = (0.11, 0.05)  # m across and high


class _Thing(NamedTuple):
    name: str
    type: str
    heading: float
    outline: Floats
    height: float
    z: float = 0.0

    def box(self) -> tuple[Pose, float, float]:
        """The middle, length and width of the rectangle round it."""
        frame = Pose(self.outline[0, 0], self.outline[0, 1], self.heading)
        local = frame.to_local(self.outline)
        (x, y), (length, width) = (local.min(axis=0) + local.max(axis=0)) / 2, np.ptp(local, axis=0)
        return frame.compose(Pose(x, y, 0.0)), max(length, 1e-3), width


def road_objects(garage: Garage, offset: Point, roads: list[Road]) -> dict[int, Element]:
    """The `<objects>` of each road that has any, by its id."""
    things = [thing._replace(outline=thing.outline + offset) for thing in _things(garage)]
    centres = np.array([thing.box()[0][:2] for thing in things])
    least, places = np.full(len(things), np.inf), np.zeros((len(things), 3))
    for index, road in enumerate(roads):
        nearest = np.hypot(*(centres - road.curve.at(road.curve.length / 2)[:2]).T) - road.curve.length / 2
        tried = np.flatnonzero(nearest < least)
        s, t = road.curve.project(centres[tried])
        beyond = np.abs(s - np.clip(s, 0.0, road.curve.length))
        cost = np.abs(t) + _IN_JUNCTION * (road.junction is not None) + (beyond > 1e-3) * (1e4 + 1e2 * beyond)
        better = cost < least[tried]
        least[tried[better]] = cost[better]
        places[tried[better]] = np.column_stack([0 * s + index, s, t])[better]
    objects: dict[int, Element] = defaultdict(lambda: Element("objects"))
    for number, (thing, (which, along, left)) in enumerate(
        zip(things, places.tolist(), strict=True), start=1
    ):
        road = roads[int(which)]
        _add_object(objects[road.id], number, thing, road, along, left)
    return dict(objects)


def _things(garage: Garage) -> Iterator[_Thing]:
    for bay, (centre, _, _) in zip(garage.bays, entry_frames(garage), strict=True):
        yield _Thing(f"bay {bay.id}", "parkingSpace", centre.heading, np.array(bay.polygon), 0.0)
    for name, kind, polygons in (("pillar", "obstacle", garage.pillars), ("wall", "barrier", garage.walls)):
        for index, polygon in enumerate(polygons):
            yield _Thing(f"{name} {index}", kind, _longest_side(polygon), np.array(polygon), garage.ceiling)
    for index, lamp in enumerate(garage.lamps):
        x, y, z = lamp.position
        outline = rectangle(Pose(x, y, lamp.heading), TUBE_LENGTH, _TUBE[0])
        yield _Thing(f"lamp {index}", "streetLamp", lamp.heading, outline, _TUBE[1], z)


def _longest_side(polygon: Polygon) -> float:
    sides = np.roll(polygon, -1, axis=0) - polygon
    x, y = sides[np.argmax(np.hypot(*sides.T))]
    return float(np.arctan2(y, x))


def _add_object(parent: Element, number: int, thing: _Thing, road: Road, s: float, t: float) -> None:
    centre, length, width = thing.box()
    s = min(max(s, 0.0), road.curve.length)
    foot = road.curve.at(s)
    origin = foot.compose(Pose(0.0, t, 0.0))._replace(heading=thing.heading)
    # What no road passes has its origin beside a road's end, and only its outline says where it is.
    passed = np.hypot(origin.x - centre.x, origin.y - centre.y) < 0.01
    size: dict[str, Value] = {"length": length, "width": width} if passed else {}
    element = add(
        parent,
        "object",
        id=number,
        name=thing.name,
        type=thing.type,
        s=s,
        t=t,
        zOffset=thing.z,
        hdg=wrap(thing.heading - foot.heading),
        orientation="none",
        height=thing.height,
        **size,
    )
    if passed and thing.type == "streetLamp":
        return
    outline = add(element, "outlines/outline", id=0, closed=True, outer=True)
    for corner, (u, v) in enumerate(origin.to_local(thing.outline).round(6).tolist()):
        add(outline, "cornerLocal", id=corner, u=u, v=v, z=0, height=thing.height)
    if thing.type == "parkingSpace":
        add(element, "parkingSpace", access="all")
        paint: dict[str, Value] = {"lineLength": 1, "spaceLength": 0, "startOffset": 0, "stopOffset": 0}
        marking = add(element, "markings/marking", color="white", width=0.1, zOffset=0.005, **paint)
        for corner in [*range(len(thing.outline)), 0]:
            add(marking, "cornerReference", id=corner)
