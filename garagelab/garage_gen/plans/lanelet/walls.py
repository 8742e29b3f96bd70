"""The walls and pillars of a map, and an outer wall if it has none. Drivers localise against walls."""

from collections.abc import Iterator

import numpy as np
import shapely
from numpy.typing import NDArray

from garagelab.garage_gen.plans.lanelet.bays import OrientedBay
from garagelab.garage_gen.plans.lanelet.features import Feature
from garagelab.garage_gen.plans.lanelet.gates import GateOpening
from garagelab.garage_gen.plans.lanelet.lines import Shape, corners, line_of, reach, shape_of, spots, xy
from garagelab.garage_gen.plans.lanelet.network import LaneNetwork
from garagelab.garage_gen.plans.lanelet.osm import Notes
from garagelab.world.geometry import Polygon

_THICKNESS = 0.2  # m, of a wall that is drawn as a line
_PILLAR = 0.5  # m, the side of one that is drawn as a point
_LARGEST_PILLAR = 2.5  # m
_OVERHANG = 0.1  # m by which a kerb is kept back from a bay or a lanelet
_ISLAND_IN = 60.0  # m², the least floor that has room for an island; a bay has none
_DOOR = 0.2  # m by which an opening is narrower than its lane

_APRON = 6.0  # m of floor before a bay
_LEAST_FLOOR = 2.3  # m on either side of a lane's middle
_MARGIN = 1.0  # m from the floor in use to the wall
_NOOK = 3.0  # m, half the width of the narrowest bend that it follows
_COURTYARD = 100.0  # m²; a smaller island gets no wall
_WALLED = 3.0  # m from the floor's edge, within which the map's own walls enclose it
_FACING = 8.0  # m, the same for a wall straight ahead of that edge
_WAY_OUT = 12.0  # m past a gate, within which the wall has an opening


def find_solids(
    features: list[Feature], region: Shape
) -> tuple[list[shapely.Polygon], list[shapely.Polygon]]:
    """Walls and pillars."""
    in_use = _in_use(features)
    walls, pillars, small = [], [], []
    for feature in (f for f in features if f.kind in ("wall", "pillar")):
        for piece in _pieces(_solid(feature, in_use, region)):
            if feature.kind == "pillar":
                pillars.append(piece)
            elif (
                feature.shape.area
                and feature.element.tag("subtype") not in ("wall", "walls")
                and max(_sides(piece)) <= _LARGEST_PILLAR
            ):
                small.append(piece)
            else:
                walls.append(piece)
    tree = shapely.STRtree(walls)
    for piece in small:
        (walls if tree.query(piece, "dwithin", 0.05).size else pillars).append(piece)
    return walls, pillars


def find_kerbs(
    features: list[Feature], floor: list[Shape], network: LaneNetwork, region: Shape, notes: Notes
) -> list[shapely.Polygon]:
    """Kerbed areas, as walls. A car may hang over a kerb, so they give way to the lanes and to `floor`.

    One that lies wholly within a large part of the floor is an island, and stays.
    """
    if not (kerbs := [f for f in features if f.kind == "kerb"]):
        return []
    halves = np.array([link.width / 2 for link in network.links.values()])
    driven = shapely.STRtree([*floor, *shapely.buffer(network.shapes(), halves, cap_style="square")])
    in_use, walls = _in_use(features), list[shapely.Polygon]()
    for shape in (_solid(kerb, in_use, region) for kerb in kerbs):
        near = driven.geometries[driven.query(shape, "dwithin", _OVERHANG)]
        near = near[~shapely.contains_properly(near, shape) | (shapely.area(near) < _ISLAND_IN)]
        walls += _pieces(
            shape.difference(shapely.union_all(shapely.buffer(near, _OVERHANG, join_style="mitre")))
        )
    notes.assume("Kerbed areas were made walls, except where a car must pass or park ({}).", len(kerbs))
    return walls


def _in_use(features: list[Feature]) -> shapely.STRtree:
    return shapely.STRtree([f.shape.point_on_surface() for f in features if f.kind in ("bay", "lanelet")])


def _solid(feature: Feature, in_use: shapely.STRtree, region: Shape) -> Shape:
    """A closed wall with room in it for bays or lanes, and some there, is an outline. Any other is solid."""
    shape = feature.shape
    if not shape.area:
        width = feature.width or (_PILLAR if feature.kind == "pillar" else _THICKNESS)
        shape = shape.buffer(width / 2, cap_style="flat" if shape.length else "square", join_style="mitre")
    elif in_use.query(shape, "contains").size and not shape.buffer(-_LARGEST_PILLAR / 2).is_empty:
        shape = shape.buffer(_THICKNESS, join_style="mitre").difference(shape)
    return shape if region.covers(shape) else shape.intersection(region)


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
    if _walled_share(parts, solids) > 0.5:
        return []
    inside = shapely.union_all([_without_islets(part) for part in parts])
    wall = inside.buffer(_THICKNESS, join_style="mitre").difference(inside)
    return list(_pieces(wall.difference(shapely.union_all(_ways_out(network, openings)))))


def _walled_share(parts: NDArray[np.object_], solids: shapely.STRtree) -> float:
    """Of the edge of these polygons."""
    rings = [
        line_of(ring.segmentize(1.0)) for ring in shapely.get_exterior_ring(shapely.orient_polygons(parts))
    ]
    edge = np.concatenate([ring[1:] for ring in rings])
    outward = np.exp(1j * np.angle(np.concatenate([np.diff(ring) for ring in rings]))) / 1j
    walled = reach(solids, edge, outward, _FACING) < _FACING
    walled[solids.query(spots(edge), "dwithin", _WALLED)[0]] = True
    return float(walled.mean())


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
