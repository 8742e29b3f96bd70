"""A map's elements as shapes that mean something in a garage."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from garagelab.garage_gen.plans.lanelet.lines import Line, Shape, area_of, length, shape_of, xy
from garagelab.garage_gen.plans.lanelet.notes import Notes
from garagelab.garage_gen.plans.lanelet.osm import Element, Elements, number
from garagelab.garage_gen.plans.lanelet.places import height_of, node_places
from garagelab.garage_gen.plans.lanelet.tagging import Kind, kind_of, name_of
from garagelab.world.garage.building import MAX_EXTENT

_PLACING = {"ele", "local_x", "local_y", "mgrs_code"}  # tags that say only where a node is
_WIDEST = 30.0  # m, of a line's `width`


@dataclass(frozen=True, slots=True)
class Feature:
    kind: Kind
    element: Element
    shape: Shape  # an area, a line or a point
    lines: tuple[Line, ...]  # as drawn; a lanelet's left and right bounds, both in its direction
    heights: tuple[float, float]  # m, of its lowest and highest points; NaN if the map does not say

    @property
    def width(self) -> float | None:
        width = number(self.element.tag("width"))
        return width if 0 < width < _WIDEST else None

    def moved(self, by: complex) -> "Feature":
        shape = shapely.transform(self.shape, lambda points: points + xy(by))
        return replace(self, shape=shape, lines=tuple(line + by for line in self.lines))


def find_features(elements: Elements, path: Path, notes: Notes) -> list[Feature]:
    places = node_places([element for element in elements.values() if element.kind == "node"], path, notes)
    kinds = {key: kind_of(element) for key, element in elements.items()}
    parts = {(kind, ref) for element in elements.values() for kind, ref, _ in element.members}
    # The outline of a bay may carry the bay's tags too.
    outlines = {
        (member, ref)
        for key, element in elements.items()
        for member, ref, _ in element.members
        if element.kind == "relation" and kinds[key] == "bay" and kinds.get((member, ref)) == "bay"
    }
    features = []
    for key, element in elements.items():
        if (kind := kinds[key]) is None:
            is_part = key in parts and element.kind != "relation" and not _stands_alone(element)
            if not is_part and (element.kind != "node" or element.tags.keys() - _PLACING):
                notes.ignore(name_of(element))
        elif key not in outlines and not (key in parts and kind == "pillar" and element.kind == "node"):
            if feature := _feature(kind, element, elements, places):
                features.append(feature)
            else:
                notes.lose(f"{kind}s with missing or impossible points", element.id)
    return features


def _stands_alone(element: Element) -> bool:
    """Whether a way is worth a mention even as part of something else."""
    return element.kind == "way" and element.tag("type") not in ("", "virtual", "line_thin", "line_thick")


def _feature(kind: Kind, element: Element, elements: Elements, places: dict[str, complex]) -> Feature | None:
    bounded = element.kind == "relation" and element.tag("type") == "lanelet"
    roles = ("left", "right") if bounded else ("outer", "inner", "")
    ways = [("", element)]
    if element.kind == "relation":
        members = [(role, elements.get((k, ref))) for k, ref, role in element.members if k == "way"]
        if any(way is None for role, way in members if role in roles):
            return None
        ways = sorted(((role, way) for role, way in members if way and role in roles), key=lambda m: m[0])
    nodes = [[way.id] if way.kind == "node" else [ref for _, ref, _ in way.members] for _, way in ways]
    if not (nodes and all(refs and all(ref in places for ref in refs) for refs in nodes)):
        return None
    lines = tuple(np.array([places[ref] for ref in refs]) for refs in nodes)
    if np.ptp(xy(np.concatenate(lines)), axis=0).max() > MAX_EXTENT:
        return None
    if bounded:
        if [role for role, _ in ways] != ["left", "right"]:
            return None
        lines = _aligned(*lines)
        shape = area_of(np.concatenate([lines[1], lines[0][::-1]]))
    elif element.kind == "relation":
        shape = shapely.build_area(shapely.union_all([shape_of(line) for line in lines if length(line)]))
        shape = area_of(lines[0]) if shape.is_empty and len(lines) == 1 else shape
    else:
        shape = _shape_of_way(kind, element, lines[0])
    heights = [h for refs in nodes for ref in refs if not math.isnan(h := height_of(elements["node", ref]))]
    span = min(heights, default=math.nan), max(heights, default=math.nan)
    return None if shape.is_empty else Feature(kind, element, shape, lines, span)


def _aligned(left: Line, right: Line) -> tuple[Line, Line]:
    """A bound may be drawn either way. A lanelet runs in the direction that puts its left one on the left."""
    if abs(left[0] - right[0]) + abs(left[-1] - right[-1]) > abs(left[0] - right[-1]) + abs(
        left[-1] - right[0]
    ):
        left = left[::-1]
    ring = np.concatenate([right, left[::-1]]) - right[0]
    return (left, right) if (ring.conj() * np.roll(ring, -1)).imag.sum() > 0 else (left[::-1], right[::-1])


def _shape_of_way(kind: Kind, way: Element, line: Line) -> Shape:
    closed = abs(line[0] - line[-1]) < 1e-3 or way.tag("area") in ("yes", "true", "1")
    # An outline that was left open is still no line through the middle.
    meant = kind in ("bay", "lot", "pillar") and length(line) > 1.3 * abs(line[-1] - line[0])
    if (closed or meant) and not (area := area_of(line)).is_empty:
        return area
    return shape_of(line)
