"""An outer wall for a map that has none. Drivers find their place by walls."""

import numpy as np
import shapely

from garagelab.garage_gen.plans.lanelet.facing import Faced
from garagelab.garage_gen.plans.lanelet.gates import GateOpening
from garagelab.garage_gen.plans.lanelet.lines import Shape, shape_of, xy
from garagelab.garage_gen.plans.lanelet.walls import THICKNESS, pieces
from garagelab.garage_gen.plans.lanelet.web import Web

_APRON = 6.0  # m of floor before a bay
_LEAST_FLOOR = 2.3  # m on either side of a lane's middle
_MARGIN = 1.0  # m from the floor in use to the wall
_NOOK = 3.0  # m, half the width of the narrowest bend that it follows
_COURTYARD = 100.0  # m²; a smaller island gets no wall
_WALLED = 3.0  # m from the floor's edge, within which the map's own walls enclose it
_WAY_OUT = 12.0  # m past a gate, within which the wall has an opening


@np.errstate(divide="ignore", invalid="ignore")  # GEOS sets these off on some mitred corners
def outer_wall(
    web: Web, bays: list[Faced], lots: list[Shape], openings: list[GateOpening], solids: shapely.STRtree
) -> list[shapely.Polygon]:
    """Round the lanes, bays and lots, if the solids stand along less than half of their edge."""
    floor = shapely.union_all([*_lanes(web), *map(_with_apron, bays), *lots])
    grown = floor.buffer(_MARGIN + _NOOK, join_style="mitre", mitre_limit=2)
    parts = shapely.get_parts(grown.buffer(-_NOOK, join_style="mitre").simplify(THICKNESS))
    edge = shapely.get_coordinates(shapely.segmentize(shapely.get_exterior_ring(parts), 1.0))
    if len(set(solids.query(shapely.points(edge), "dwithin", _WALLED)[0])) > len(edge) / 2:
        return []
    inside = shapely.union_all([_without_islets(part) for part in parts])
    wall = inside.buffer(THICKNESS, join_style="mitre").difference(inside)
    return list(pieces(wall.difference(shapely.union_all(_ways_out(web, openings)))))


def _lanes(web: Web) -> list[Shape]:
    strips: list[Shape] = []
    for chain in web.chains():
        halfway = len(chain) // 2
        half = max(web.link(chain[halfway - 1], chain[halfway]).width / 2, _LEAST_FLOOR)
        strips.append(shape_of(web.line(chain)).simplify(0.1).buffer(half, cap_style="square", quad_segs=2))
    return strips


def _with_apron(each: Faced) -> Shape:
    corners = np.array(each.bay.polygon)
    return shapely.MultiPoint(np.vstack([corners, corners + xy(_APRON * each.outward)])).convex_hull


def _without_islets(part: shapely.Polygon) -> Shape:
    islands = [ring for ring in part.interiors if shapely.Polygon(ring).area > _COURTYARD]
    return shapely.make_valid(shapely.Polygon(part.exterior, islands))


def _ways_out(web: Web, openings: list[GateOpening]) -> list[Shape]:
    """Strips from the gates at the ends of roads, outwards."""
    near, strips = web.neighbours(), list[Shape]()
    for opening in (each for each in openings if len(near[each.node]) == 1):
        line = shape_of(web.points[opening.node] + np.array([0, _WAY_OUT * opening.outward]))
        strips.append(line.buffer(max(opening.width / 2, _LEAST_FLOOR), cap_style="flat"))
    return strips
