"""The walls and pillars of a map, and an outer wall if it has none. Drivers localise against walls."""

from collections.abc import Iterator

import numpy as np
import shapely

from garagelab.garage_gen.plans.lanelet.bays import OrientedBay
from garagelab.garage_gen.plans.lanelet.features import Feature
from garagelab.garage_gen.plans.lanelet.gates import GateOpening
from garagelab.garage_gen.plans.lanelet.lines import Shape, corners, line_of, shape_of, xy
from garagelab.garage_gen.plans.lanelet.network import LaneNetwork
from garagelab.garage_gen.plans.lanelet.osm import Notes
from garagelab.world.geometry import Polygon

_THICKNESS = 0.2  # m, of a wall that is drawn as a line
_PILLAR = 0.5  # m, the side of one that is drawn as a point
_LARGEST_PILLAR = 2.5  # m
_DOOR = 0.2  # m by which an opening is narrower than its lane

_APRON = 6.0  # m of floor before a bay
_LEAST_FLOOR = 2.3  # m on either side of a lane's middle
_MARGIN = 1.0  # m from the floor in use to the wall
_NOOK = 3.0  # m, half the width of the narrowest bend that it follows
_COURTYARD = 100.0  # m²; a smaller island gets no wall
_WALLED = 3.0  # m from the floor's edge, within which the map's own walls enclose it
_WAY_OUT = 12.0  # m past a gate, within which the wall has an opening


def find_solids(
    features: list[Feature], region: Shape
) -> tuple[list[shapely.Polygon], list[shapely.Polygon]]:
    """Walls and pillars. A closed wall with bays or lanes in it is an outline, and any other is solid."""
    in_use = shapely.STRtree([f.shape.point_on_surface() for f in features if f.kind in ("bay", "lanelet")])
    walls, pillars, small = [], [], []
    for feature in (f for f in features if f.kind in ("wall", "pillar")):
        shape = feature.shape
        if shape.area and max(_sides(shape)) > _LARGEST_PILLAR and in_use.query(shape, "contains").size:
            shape = shape.buffer(_THICKNESS, join_style="mitre").difference(shape)
        elif not shape.area:
            width = feature.width or (_PILLAR if feature.kind == "pillar" else _THICKNESS)
            shape = shape.buffer(
                width / 2, cap_style="flat" if shape.length else "square", join_style="mitre"
            )
        for piece in _pieces(shape if region.covers(shape) else shape.intersection(region)):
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


def open_doors(solids: list[shapely.Polygon], network: LaneNetwork, notes: Notes) -> list[shapely.Polygon]:
    """Where a lane runs through a wall, the lane is believed."""
    lanes, widths = network.shapes(), np.array([link.width for link in network.links.values()])
    tree, kept, opened = shapely.STRtree(lanes), list[shapely.Polygon](), 0
    near = network.neighbours()
    through = np.array([all(len(near[node]) > 1 for node in pair) for pair in network.links], bool)
    for solid in solids:
        if through[crossing := tree.query(solid, "intersects")].any():
            close = tree.query(
                shapely.union_all(shapely.intersection(lanes[crossing], solid)), "dwithin", 1.0
            )
            door = shapely.union_all(
                shapely.buffer(lanes[close], (widths[close] - _DOOR) / 2, cap_style="square")
            )
            kept += _pieces(solid.difference(door))
            opened += 1
        else:
            kept.append(solid)
    notes.assume("Walls that a lane runs through were opened there ({}).", opened)
    return kept


def outlines(shapes: list[shapely.Polygon]) -> tuple[Polygon, ...]:
    return tuple(corners(line_of(shape.exterior)[:-1]) for shape in shapes)


def _sides(shape: Shape) -> list[float]:
    return [float(side) for side in np.abs(np.diff(line_of(shape.oriented_envelope)))]


def _pieces(shape: Shape) -> Iterator[shapely.Polygon]:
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


@np.errstate(divide="ignore", invalid="ignore")  # GEOS sets these off on some mitred corners
def outer_wall(
    network: LaneNetwork,
    bays: list[OrientedBay],
    lots: list[Shape],
    openings: list[GateOpening],
    solids: shapely.STRtree,
) -> list[shapely.Polygon]:
    """Round the lanes, bays and lots, if the solids stand along less than half of their edge."""
    floor = shapely.union_all([*_lanes(network), *map(_with_apron, bays), *lots])
    grown = floor.buffer(_MARGIN + _NOOK, join_style="mitre", mitre_limit=2)
    parts = shapely.get_parts(grown.buffer(-_NOOK, join_style="mitre").simplify(_THICKNESS))
    edge = shapely.get_coordinates(shapely.segmentize(shapely.get_exterior_ring(parts), 1.0))
    if len(set(solids.query(shapely.points(edge), "dwithin", _WALLED)[0])) > len(edge) / 2:
        return []
    inside = shapely.union_all([_without_islets(part) for part in parts])
    wall = inside.buffer(_THICKNESS, join_style="mitre").difference(inside)
    return list(_pieces(wall.difference(shapely.union_all(_ways_out(network, openings)))))


def _lanes(network: LaneNetwork) -> list[Shape]:
    strips: list[Shape] = []
    for chain in network.chains():
        halfway = len(chain) // 2
        half = max(network.link(chain[halfway - 1], chain[halfway]).width / 2, _LEAST_FLOOR)
        strips.append(
            shape_of(network.line(chain)).simplify(0.1).buffer(half, cap_style="square", quad_segs=2)
        )
    return strips


def _with_apron(each: OrientedBay) -> Shape:
    corners = np.array(each.bay.polygon)
    return shapely.MultiPoint(np.vstack([corners, corners + xy(_APRON * each.outward)])).convex_hull


def _without_islets(part: shapely.Polygon) -> Shape:
    islands = [ring for ring in part.interiors if shapely.Polygon(ring).area > _COURTYARD]
    return shapely.make_valid(shapely.Polygon(part.exterior, islands))


def _ways_out(network: LaneNetwork, openings: list[GateOpening]) -> list[Shape]:
    """Strips from the gates at the ends of roads, outwards."""
    near, strips = network.neighbours(), list[Shape]()
    for opening in (each for each in openings if len(near[each.node]) == 1):
        line = shape_of(network.points[opening.node] + np.array([0, _WAY_OUT * opening.outward]))
        strips.append(line.buffer(max(opening.width / 2, _LEAST_FLOOR), cap_style="flat"))
    return strips
