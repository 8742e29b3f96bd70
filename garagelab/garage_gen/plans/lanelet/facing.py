"""From which side each bay is entered, and how it lies to its lane. Maps say neither."""

import cmath
from typing import NamedTuple

import numpy as np
import shapely

from garagelab.garage_gen.plans.lanelet.lines import Line, Shape, corners, groups, reach, xy
from garagelab.garage_gen.plans.lanelet.stalls import Stall
from garagelab.garage_gen.plans.lanelet.web import Web
from garagelab.garage_gen.plans.lanelet.writing import ORIENTATIONS
from garagelab.world.garage.building import Bay, Parking
from garagelab.world.geometry import Bools, Floats

_SIDES = np.array([-1, 1, 1j, -1j])  # tail, head, left and right, as drawn
_LOOK = 8.0  # m from a bay, within which a road serves it
_ROOM = 2.5  # m of open floor that a way in needs
_KERBSIDE = 1.5  # m from a parallel bay to its road, at the most
_SHOULDER = 4.0  # m, the same if something stands close to one of its ends
_PARALLEL = 6.0  # m; a bay this long is parallel even if a road passes its end too
_NEXT_DOOR = 1.4  # m between the bays of a row, with a pillar between them
_STAGGER = 0.25  # of their distance, by which angled neighbours lie behind each other


class Faced(NamedTuple):
    bay: Bay
    mouth: complex  # the middle of the side by which it is entered
    outward: complex


def face_bays(
    stalls: list[Stall],
    obstacles: shapely.STRtree,
    roads: list[Shape],
    lots: list[Shape],
    web: Web,
) -> list[Faced]:
    """`obstacles` holds the solids and the bays."""
    middles, axes = (np.array([getattr(stall, key) for stall in stalls]) for key in ("middle", "axis"))
    halves = np.array([(s.length, s.length, s.width, s.width) for s in stalls]) / 2
    outward = axes[:, None] * _SIDES
    mouths = middles[:, None] + outward * halves

    def look(shapes: shapely.STRtree, inset: float = 0.0) -> Floats:
        return reach(shapes, (mouths - inset * outward).ravel(), outward.ravel(), _LOOK).reshape(-1, 4)

    room, to_road = look(obstacles), look(shapely.STRtree(roads))
    to_road[(to_road >= room) | (room < _ROOM)] = np.inf
    in_lot = np.minimum(
        room, look(shapely.STRtree(shapely.boundary(shapely.get_parts(shapely.union_all(lots)))), 0.3)
    )
    to_lane, lane = _nearest_lanes(web, mouths + outward)
    costs = np.where(
        np.isfinite(to_road), to_road, 3 * _LOOK - np.minimum(room, 6.0) - np.minimum(in_lot, 6.0)
    )
    costs += 0.02 * to_lane + [0.0, 0.01, 0.0, 0.01]
    has_neighbour, stagger = _alongside(stalls, middles, axes)

    faced = []
    for n, stall in enumerate(stalls):
        end, side = int(np.argmin(costs[n, :2])), 2 + int(np.argmin(costs[n, 2:]))
        hemmed_in = room[n, :2].min() < _ROOM and np.isinf(to_road[n, end]) and room[n, side] >= _ROOM
        kerbside = (
            to_road[n, side] < (_SHOULDER if hemmed_in else _KERBSIDE)
            and abs((lane[n, side] / stall.axis).real) > 0.9
        )
        slant = (
            stagger[n] if has_neighbour[n] else abs((lane[n, end] / stall.axis).real) * (to_road[n, end] < 3)
        )
        kind: Parking = "angled" if _STAGGER < slant < 0.9 else "square"
        if kerbside and not has_neighbour[n] and (to_road[n, end] > 3 or stall.length >= _PARALLEL):
            kind = "parallel"
        kind = next((k for k, tag in _TAGGED if tag == stall.orientation), kind)
        way_in, axis = end, -outward[n, end]
        if kind == "parallel":  # it points the way of the traffic beside it
            way_in, axis = side, outward[n, side] / 1j
            axis *= -1 if abs(lane[n, side]) > 1.5 and (lane[n, side] / axis).real < 0 else 1
        polygon = corners(stall._replace(axis=axis).ring())
        bay = Bay(id=stall.id, polygon=polygon, kind=kind, heading=round(cmath.phase(axis), 6))
        faced.append(Faced(bay, complex(mouths[n, way_in]), complex(outward[n, way_in])))
    return faced


_TAGGED: list[tuple[Parking, str]] = [(kind, ORIENTATIONS[kind]) for kind in ("square", "angled", "parallel")]


def _nearest_lanes(web: Web, points: Line) -> tuple[Floats, Line]:
    """Metres to the nearest lane, and its direction: a step of 1 if it is two-way, and of 2 if not."""
    if not web.links:
        return np.zeros(points.shape), np.ones_like(points)
    shapes, spots = web.shapes(), shapely.points(xy(points.ravel()))
    nearest = shapely.STRtree(shapes).nearest(spots)
    directions = np.array([web.direction(*pair) * (2 - link.two_way) for pair, link in web.links.items()])
    return shapely.distance(shapes[nearest], spots).reshape(points.shape), directions[nearest].reshape(
        points.shape
    )


def _alongside(stalls: list[Stall], middles: Line, axes: Line) -> tuple[Bools, Floats]:
    """Whether each has a bay along one of its sides, and the share of their distance that is lengthwise."""
    shapes = [stall.shape() for stall in stalls]
    one, other = shapely.STRtree(shapes).query(shapes, "dwithin", _NEXT_DOOR)
    offsets = (middles[other] - middles[one]) / axes[one]
    lengths = np.array([stall.length for stall in stalls])
    beside = (
        (one != other)
        & (np.abs((axes[one] / axes[other]).real) > 0.95)
        & (np.abs(offsets.real) < 0.7 * lengths[one])
    )
    stagger = np.full(len(stalls), np.inf)
    np.minimum.at(stagger, one[beside], np.abs(np.cos(np.angle(offsets[beside]))))
    return np.isfinite(stagger), stagger


def rows_of(bays: list[Faced]) -> list[list[Faced]]:
    """Neighbours that face the same way, each row in order."""
    shapes = np.array([shapely.Polygon(each.bay.polygon) for each in bays], object)
    pairs = shapely.STRtree(shapes).query(shapes, "dwithin", _NEXT_DOOR).T.tolist()
    alike = [(a, b) for a, b in pairs if (bays[a].outward / bays[b].outward).real > 0.95]
    rows = [[bays[index] for index in members] for members in groups(len(bays), alike)]
    return [
        [row[n] for n in np.argsort([(each.mouth / row[0].outward).imag for each in row])] for row in rows
    ]
