"""What each cell of a camera's cylinder truly shows, as the `CLASSES` of free space."""

import numpy as np
import shapely
from numpy.typing import NDArray

from garagelab.garage_gen.scene.materials import material_index
from garagelab.platform.embedded.camera import Renderer
from garagelab.world.garage.actors import Actor
from garagelab.world.garage.paint import lane_strokes
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Floats, Pose, rectangle
from garagelab.world.protocols import Truth
from garagelab.world.sensors.cylinder import ROWS, STEP, Cylinder, rows_at
from garagelab.world.sensors.free_space import BLIND, FLOOR, KERB, OBJECT, PAINT, PERSON, STRUCTURE, VEHICLE

# Places in a cell (up, across) that get a label each, so that an edge is known to a quarter of a row.
SAMPLES = ((0.125, 0.375), (0.375, 0.875), (0.625, 0.125), (0.875, 0.625))

_FLAT = 0.012  # m, under which lie the floor and its paint
_FOOTED = 0.6  # m; a thing whose base is higher has no footprint on the floor
_WITHIN = 30.0  # m, of the footprints that count
_LOW = {"kerb": KERB, "wheel_stop": KERB, "speed_bump": FLOOR}
_LINES = [material_index("bay_line"), material_index("yellow_line")]
_WHITE = material_index("white_line")  # of arrows, but also of symbols and markers


class FloorLabels:
    """`PAINT` is what is left of lines and arrows. Floor in a thing's footprint counts as that thing."""

    def __init__(self, scenario: Scenario, renderer: Renderer) -> None:
        self._scenario, self._renderer, garage = scenario, renderer, scenario.garage
        named = {"vehicle": VEHICLE, "person": PERSON, **_LOW}
        bodies = [named.get(each.kind, OBJECT) for each in renderer.objects]
        self._classes = np.array([*bodies, BLIND, STRUCTURE, STRUCTURE, STRUCTURE], np.uint8)  # by part
        strokes = [shapely.Polygon(each.outline()) for each in lane_strokes(garage.lanes)]
        self._arrows = shapely.union_all(strokes).buffer(0.01)
        self._fixed = [(shapely.Polygon(each), STRUCTURE) for each in (*garage.walls, *garage.pillars)]
        self._fixed += [(shapely.Polygon(car.footprint()), VEHICLE) for car in scenario.parked]

    def of(self, cylinder: Cylinder, truth: Truth) -> NDArray[np.uint8]:
        """(`SAMPLES`, rows, columns)."""
        eye = np.array([*truth.pose.to_world(cylinder.eye[None, :2])[0], cylinder.eye[2]])
        rays = np.stack([cylinder.rays(*place) for place in SAMPLES])
        rays[..., :2] = rays[..., :2] @ _turn(truth.pose.heading)
        hits = self._renderer.meet(eye, rays.reshape(-1, 3), truth, cylinder.camera.shows_car)
        labels = self._classes[hits.part]
        flat = (labels == STRUCTURE) & (hits.part >= 0) & (hits.position[2] < _FLAT) & (hits.normal[2] > 0.9)
        labels[flat] = np.where(np.isin(hits.material[flat], _LINES), PAINT, FLOOR)
        white = np.flatnonzero(flat & (hits.material == _WHITE))
        places = eye + hits.distance[white, None] * rays.reshape(-1, 3)[white]
        labels[white[shapely.contains_xy(self._arrows, places[:, :2])]] = PAINT
        labels = labels.reshape(rays.shape[:3])
        sides = self._sides(eye, truth)
        for layer, (up, across) in zip(labels, SAMPLES, strict=True):
            angles = (cylinder.columns + across - 0.5) * STEP + truth.pose.heading
            low = (layer <= PAINT) | (layer == KERB)
            for kind, ends in sides.items():
                layer[low & _inside(ends, angles, up, eye[2])] = kind
        labels[:, ~cylinder.visible] = BLIND
        return labels

    def _sides(self, eye: Floats, truth: Truth) -> dict[int, NDArray[np.complex128]]:
        """By class, the ends (2, n) of the sides of footprints, anticlockwise, as x + iy from the eye."""
        scenario, found = self._scenario, list(self._fixed)
        for actor, place in zip(scenario.actors, truth.actors.tolist(), strict=True):
            found.append((footprint(actor, Pose(*place)), VEHICLE if actor.figure == "car" else PERSON))
        for thing, at in zip(scenario.all_objects, scenario.object_places(truth.objects), strict=True):
            if thing.kind not in _LOW and at[3] < _FOOTED:
                found.append((shapely.Polygon(thing.prism(at).outline), OBJECT))
        outlines, kinds = (np.array(each) for each in zip(*found, strict=True))
        near, sides = shapely.dwithin(outlines, shapely.Point(eye[:2]), _WITHIN), {}
        for kind in (STRUCTURE, VEHICLE, OBJECT, PERSON):
            chosen = shapely.orient_polygons(outlines[near & (kinds == kind)])
            corners, owner = shapely.get_coordinates(chosen, return_index=True)
            points = (corners - eye[:2]) @ (1, 1j)
            sides[kind] = np.array([points[:-1], points[1:]])[:, owner[:-1] == owner[1:]]
        return sides


def footprint(actor: Actor, centre: Pose) -> shapely.Polygon:
    length, width, _ = actor.dimensions
    if actor.is_round:
        return shapely.Point(centre[:2]).buffer(max(length, width) / 2, quad_segs=4)
    return shapely.Polygon(rectangle(centre, length, width))


def _turn(angle: float) -> Floats:
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def _inside(ends: NDArray[np.complex128], angles: Floats, up: float, height: float) -> NDArray[np.bool_]:
    """Which cells meet the floor within a footprint: on the way there, more are entered than left."""
    first, second = ends[..., None] * np.exp(-1j * angles)
    side, column = np.nonzero((first.imag > 0) != (second.imag > 0))
    a, b = first[side, column], second[side, column]
    ranges = a.real + (b.real - a.real) * a.imag / (a.imag - b.imag)
    ahead, crossings = ranges > 0, np.zeros((ROWS, len(angles)), np.int8)
    rows = np.ceil(rows_at(ranges[ahead], height) - up).astype(int)
    np.add.at(crossings, (rows, column[ahead]), np.where(a.imag[ahead] > 0, 1, -1))
    return np.asarray(crossings.cumsum(axis=0) > 0)
