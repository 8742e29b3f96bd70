"""The walls and pillars of a map."""

from collections.abc import Iterator

import numpy as np
import shapely

from garagelab.garage_gen.plans.lanelet.features import Feature
from garagelab.garage_gen.plans.lanelet.lines import Shape, corners, line_of
from garagelab.garage_gen.plans.lanelet.notes import Notes
from garagelab.garage_gen.plans.lanelet.web import Web
from garagelab.world.geometry import Polygon

THICKNESS = 0.2  # m, of a wall that is drawn as a line
_PILLAR = 0.5  # m, the side of one that is drawn as a point
_LARGEST_PILLAR = 2.5  # m
_DOOR = 0.2  # m by which an opening is narrower than its lane


def find_solids(
    features: list[Feature], region: Shape
) -> tuple[list[shapely.Polygon], list[shapely.Polygon]]:
    """Walls and pillars. A closed wall with bays or lanes in it is an outline, and any other is solid."""
    in_use = shapely.STRtree([f.shape.point_on_surface() for f in features if f.kind in ("bay", "lanelet")])
    walls, pillars, small = [], [], []
    for feature in (f for f in features if f.kind in ("wall", "pillar")):
        shape = feature.shape
        if shape.area and max(_sides(shape)) > _LARGEST_PILLAR and in_use.query(shape, "contains").size:
            shape = shape.buffer(THICKNESS, join_style="mitre").difference(shape)
        elif not shape.area:
            width = feature.width or (_PILLAR if feature.kind == "pillar" else THICKNESS)
            shape = shape.buffer(
                width / 2, cap_style="flat" if shape.length else "square", join_style="mitre"
            )
        for piece in pieces(shape if region.covers(shape) else shape.intersection(region)):
            if feature.kind == "pillar":
                pillars.append(piece)
            elif (
                feature.shape.area
                and feature.element.tag("subtype") != "wall"
                and max(_sides(piece)) <= _LARGEST_PILLAR
            ):
                small.append(piece)
            else:
                walls.append(piece)
    tree = shapely.STRtree(walls)
    for piece in small:
        (walls if tree.query(piece, "dwithin", 0.05).size else pillars).append(piece)
    return walls, pillars


def open_doors(solids: list[shapely.Polygon], web: Web, notes: Notes) -> list[shapely.Polygon]:
    """Where a lane runs through a wall, the lane is believed."""
    lanes, widths = web.shapes(), np.array([link.width for link in web.links.values()])
    tree, kept, opened = shapely.STRtree(lanes), list[shapely.Polygon](), 0
    near = web.neighbours()
    through = np.array([all(len(near[node]) > 1 for node in pair) for pair in web.links], bool)
    for solid in solids:
        if through[crossing := tree.query(solid, "intersects")].any():
            close = tree.query(
                shapely.union_all(shapely.intersection(lanes[crossing], solid)), "dwithin", 1.0
            )
            door = shapely.union_all(
                shapely.buffer(lanes[close], (widths[close] - _DOOR) / 2, cap_style="square")
            )
            kept += pieces(solid.difference(door))
            opened += 1
        else:
            kept.append(solid)
    notes.assume("Walls that a lane runs through were opened there ({}).", opened)
    return kept


def outlines(shapes: list[shapely.Polygon]) -> tuple[Polygon, ...]:
    return tuple(corners(line_of(shape.exterior)[:-1]) for shape in shapes)


def _sides(shape: Shape) -> list[float]:
    return [float(side) for side in np.abs(np.diff(line_of(shape.oriented_envelope)))]


def pieces(shape: Shape) -> Iterator[shapely.Polygon]:
    """Polygons without holes: one that has some is cut in two through the first."""
    waiting = [shape]
    while waiting:
        for part in shapely.get_parts(waiting.pop()):
            if not isinstance(part, shapely.Polygon):
                waiting += [part] * bool(part.area)
            elif part.interiors:
                (west, south, east, north), cut = (
                    part.bounds,
                    shapely.Polygon(part.interiors[0]).point_on_surface().x,
                )
                if shapely.Polygon(part.interiors[0]).area < 1e-2:
                    waiting.append(shapely.Polygon(part.exterior, list(part.interiors)[1:]))
                else:
                    waiting += [
                        part.intersection(shapely.box(a, south, b, north))
                        for a, b in ((west, cut), (cut, east))
                    ]
            elif part.area > 1e-3:
                yield shapely.Polygon(shapely.get_coordinates(part.simplify(1e-3)))
