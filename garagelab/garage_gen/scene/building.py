"""The empty garage as meshes: floor, walls, pillars, and what hangs overhead."""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import shapely

from garagelab.garage_gen.scene.markings import lane_area, paint_mesh
from garagelab.garage_gen.scene.mesh import Mesh, at_height, box, facets, join, level, sheet, upright
from garagelab.world.garage.building import Garage
from garagelab.world.geometry import Floats, Point, Polygon, Pose, edges

TUBE_LENGTH = 1.4  # m
OVERHEAD = ("ceiling", "beams", "pipes", "lamp fittings")  # the parts that a cut-away view leaves out
_SLAB = 0.05  # m that walls and pillars reach into the ceiling, so that no light leaks over them
_LIP = (-0.01, -0.01, 0.01, 0.01)  # m of floor beyond the garage's bounds, so that there always is some
_BEAM_FIT = 0.01  # m off a beam's length and width, so that its faces and a pillar's are not in one plane
_PIPE_RADIUS = 0.04  # m
_SHORTEST_PIPE = 4.0  # m; the bends of a map are many short lanes
# Bands of paint from the floor up: the height in m at which each begins, and its material.
_WALL_BANDS = ((0.0, "plinth"), (0.25, "wall"), (1.05, "band"), (1.45, "wall"))
_HAZARD_HEIGHT = 0.9  # m
_HAZARD_STRIPE = 0.15  # m
_PILLAR_BANDS = ((_HAZARD_HEIGHT, "wall"), (1.45, "band"), (1.95, "wall"))


def building_meshes(garage: Garage, origin: Point, taken: Collection[str] = ()) -> dict[str, Mesh]:
    """The parts that this garage has, by name, in coordinates that start at `origin`."""
    lanes = shapely.transform(lane_area(garage.lanes), lambda points: points - origin)
    slab = shapely.box(*np.subtract(garage.bounds(), origin * 2) + _LIP).union(lanes).envelope
    walls, pillars = _area(garage.walls, origin), _area(garage.pillars, origin)
    parts = {
        "floor": _floor(garage, slab, lanes, origin),
        "markings": paint_mesh(garage, origin, taken),
        "walls": _banded(walls, _WALL_BANDS, garage.ceiling),
        "pillars": join([_banded(pillars, _PILLAR_BANDS, garage.ceiling), *_hazard(pillars, garage.ceiling)]),
        "ceiling": level(slab, garage.ceiling, "concrete", facing_up=False),
        "beams": join(_beams(garage, origin)),
        "pipes": join(_pipes(garage, origin)),
        "lamp fittings": join(_fittings(garage, origin)),
    }
    return {name: mesh for name, mesh in parts.items() if len(mesh.faces)}


def _area(polygons: Sequence[Polygon], origin: Point) -> shapely.Geometry:
    shapes = [shapely.Polygon(np.subtract(polygon, origin)) for polygon in polygons]
    return shapely.union_all(shapely.make_valid(shapes, method="structure", keep_collapsed=False))


def _sides(area: shapely.Geometry) -> Floats:
    """Every side of an area, with the inside on its left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shapely.simplify(area, 1e-6))))
    return edges(shapely.get_coordinates(ring)[:-1] for ring in rings)


def _floor(garage: Garage, slab: shapely.Geometry, lanes: shapely.Geometry, origin: Point) -> Mesh:
    """Coatings side by side rather than on top of one another."""
    coats = {
        kind: _area([gate.polygon for gate in garage.gates if gate.kind == kind], origin)
        for kind in ("entrance", "exit")
    }
    meshes, covered = [], shapely.union_all([])
    for material, area in [*coats.items(), ("lane", lanes), ("floor", slab)]:
        meshes.append(level(shapely.difference(area, covered), 0.0, material))
        covered = covered.union(area)
    return join(meshes)


def _banded(area: shapely.Geometry, bands: Sequence[tuple[float, str]], ceiling: float) -> Mesh:
    top, sides = ceiling + _SLAB, _sides(area)
    heights = np.minimum([*(low for low, _ in bands), top], top).tolist()
    faces = [upright(sides, heights[i], heights[i + 1], material) for i, (_, material) in enumerate(bands)]
    return join([*faces, level(area, top, "plinth")])


def _hazard(pillars: shapely.Geometry, ceiling: float) -> Iterator[Mesh]:
    """Slanting yellow and black stripes round the foot of each pillar."""
    sides, height = _sides(pillars), min(_HAZARD_HEIGHT, ceiling)
    a, b = sides[:, :2], sides[:, 2:]
    for stripe in range(-2, math.ceil(height / _HAZARD_STRIPE)):
        # A stripe climbs by two of its widths across a face, so its colour carries on round the corner.
        left, right = ((np.array([0, 1]) + stripe + climb) * _HAZARD_STRIPE for climb in (0, 2))
        whole = shapely.Polygon([(0, left[0]), (1, right[0]), (1, right[1]), (0, left[1])])
        cut = shapely.orient_polygons(whole.intersection(shapely.box(0, 0, 1, height)))
        if cut.area > 1e-9:
            share, z = shapely.get_coordinates(cut)[:-1].T
            corners = at_height(a[:, None] + share[:, None] * (b - a)[:, None], z)
            yield facets(corners, "hazard_yellow" if stripe % 2 else "hazard_black")


def _between(start: Point, end: Point, origin: Point) -> tuple[Pose, float]:
    """The middle of a line, facing along it, and its length."""
    (x, y), (dx, dy) = np.add(start, end) / 2 - origin, np.subtract(end, start)
    return Pose(x, y, math.atan2(dy, dx)), math.hypot(dx, dy)


def _beams(garage: Garage, origin: Point) -> Iterator[Mesh]:
    for beam in garage.beams:
        middle, length = _between(beam.start, beam.end, origin)
        low, high = garage.ceiling - beam.depth, garage.ceiling + _SLAB / 2
        length, width = (max(side - _BEAM_FIT, side / 2) for side in (length, beam.width))
        yield box(middle, length, width, low, high, "concrete")


def _pipes(garage: Garage, origin: Point) -> Iterator[Mesh]:
    """A sprinkler main beside the middle of each lane, through the beams."""
    angle = np.linspace(0, 2 * np.pi, 9)
    z = garage.ceiling - 0.2 + _PIPE_RADIUS * np.sin(angle)
    for lane in garage.lanes.edges:
        start, end = sorted((garage.lanes.nodes[lane.start], garage.lanes.nodes[lane.end]))
        middle, length = _between(start, end, origin)
        if lane.one_way and length < _SHORTEST_PIPE:
            continue
        across = 1.9 - _PIPE_RADIUS * np.cos(angle)
        ends = [middle.to_world(np.column_stack([0 * angle + x, across])) for x in (-length / 2, length / 2)]
        yield sheet(at_height(np.array(ends), z), "pipe")


def _fittings(garage: Garage, origin: Point) -> Iterator[Mesh]:
    """Each lamp's light leaves from just below its tube; rods hang the housing from the ceiling."""
    for lamp in garage.lamps:
        x, y, z = lamp.position
        place = Pose(x - origin[0], y - origin[1], lamp.heading)
        yield box(place, TUBE_LENGTH, 0.11, z + 0.01, z + 0.06, "tube")
        yield box(place, TUBE_LENGTH + 0.06, 0.15, z + 0.06, z + 0.09, "fitting")
        if z + 0.09 < garage.ceiling:
            for end in (-0.5, 0.5):
                yield box(place.ahead(end), 0.015, 0.015, z + 0.09, garage.ceiling, "fitting")
