"""A garage as ASAM OpenDRIVE 1.7."""

import math
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from garagelab.garage_gen.exports.markup import add, document
from garagelab.garage_gen.exports.opendrive_lanes import add_lanes
from garagelab.garage_gen.exports.opendrive_objects import road_objects
from garagelab.garage_gen.exports.parking_lanes import ParkingLanes
from garagelab.garage_gen.exports.road_net import Arm, Road, lay_roads
from garagelab.garage_gen.exports.stretches import find_stretches
from garagelab.world.garage.building import Garage
from garagelab.world.geometry import Point

_CONTACTS = ("start", "end")
_FAR = 1000.0  # m from the origin
# A garage does not know where on Earth it is, but CARLA complains of a map that does not say.
_NOWHERE = "+proj=tmerc +lat_0=0 +lon_0=0 +k=1 +x_0=0 +y_0=0 +datum=WGS84 +units=m +no_defs"


class OpenDrive(NamedTuple):
    text: str
    offset: Point  # m; added to the garage's x and y, it gives the file's


def opendrive(garage: Garage) -> OpenDrive:
    """Roads with parking lanes, junctions, and the bays, pillars, walls and lamps as objects.

    Axes and headings are the garage's, and the floor is at z = 0. The road surface covers the lanes and
    the rows of bays beside them, not the whole floor.
    """
    offset = map_offset(garage)
    roads = lay_roads(find_stretches(garage, offset), _solids(garage, offset))
    parking, objects = ParkingLanes(garage, offset), road_objects(garage, offset, roads)
    root = Element("OpenDRIVE")
    _add_header(root, garage, offset)
    for road in roads:
        element = _add_road(root, road)
        add_lanes(element, road, parking.sections(road))
        if road.id in objects:
            element.append(objects[road.id])
    _add_junctions(root, roads)
    return OpenDrive(document(root), offset)


def map_offset(garage: Garage) -> Point:
    """Zero, unless the garage lies too far out for single precision: then its corner goes to the origin."""
    west, south, _, _ = garage.bounds()
    if max(abs(west), abs(south)) <= _FAR:
        return 0.0, 0.0
    return float(-math.floor(west)), float(-math.floor(south))


def _solids(garage: Garage, offset: Point) -> shapely.STRtree:
    """What a road should keep off."""
    outlines = (*garage.walls, *garage.pillars, *(bay.polygon for bay in garage.bays))
    shapes = [shapely.Polygon(np.add(outline, offset)) for outline in outlines]
    return shapely.STRtree(shapely.make_valid(shapes, method="structure", keep_collapsed=False))


def _add_header(root: Element, garage: Garage, offset: Point) -> None:
    (west, south, east, north), (x, y) = garage.bounds(), offset
    edges = {"north": north + y, "south": south + y, "east": east + x, "west": west + x}
    header = add(root, "header", revMajor=1, revMinor=7, name=garage.name, vendor="garagelab", **edges)
    add(header, "geoReference").text = _NOWHERE
    add(header, "userData", code="garagelab offset", value=f"{x:.0f} {y:.0f}")


def _add_road(root: Element, road: Road) -> Element:
    junction, length = road.junction or -1, road.curve.length
    element = add(
        root, "road", id=road.id, name=f"road {road.id}", junction=junction, length=length, rule="RHT"
    )
    link = add(element, "link")
    for tag, end in zip(("predecessor", "successor"), road.ends, strict=True):
        if isinstance(end, Arm):
            add(link, tag, elementType="road", elementId=end.road.id, contactPoint=_CONTACTS[end.end])
        elif end is not None:
            add(link, tag, elementType="junction", elementId=end)
    add(element, "type", s=0, type="lowSpeed")
    plan = add(element, "planView")
    for s, (x, y, heading), length, curvature in road.curve.pieces:
        geometry = add(plan, "geometry", s=s, x=x, y=y, hdg=heading, length=length)
        if curvature:
            add(geometry, "arc", curvature=curvature)
        else:
            add(geometry, "line")
    add(element, "elevationProfile/elevation", s=0, a=0, b=0, c=0, d=0)
    return element


def _add_junctions(root: Element, roads: list[Road]) -> None:
    junctions: dict[int, Element] = {}
    for road in roads:
        if road.junction is not None and isinstance(source := road.ends[0], Arm):
            if road.junction not in junctions:
                junctions[road.junction] = add(
                    root, "junction", id=road.junction, name=f"junction {road.junction}"
                )
            junction = junctions[road.junction]
            connection = add(
                junction,
                "connection",
                id=len(junction),
                incomingRoad=source.road.id,
                connectingRoad=road.id,
                contactPoint="start",
            )
            add(connection, "laneLink", **{"from": source.lane(arriving=True) or 0, "to": -1})
