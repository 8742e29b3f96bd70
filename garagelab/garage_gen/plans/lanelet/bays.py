"""The rectangles that a map's parking spaces stand for, and the side from which each is entered."""

import cmath
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from garagelab.garage_gen.plans.lanelet.features import Feature
from garagelab.garage_gen.plans.lanelet.lines import Line, Shape, corners, groups, line_of, reach, unit, xy
from garagelab.garage_gen.plans.lanelet.network import LaneNetwork
from garagelab.garage_gen.plans.lanelet.osm import Notes
from garagelab.world.garage.building import Bay, Parking
from garagelab.world.geometry import Bools, Floats

_USUAL = (5.0, 2.5)  # m, length and width
_PARALLEL_LENGTH = 6.5  # m, the length of one in a strip along a road
_SMALLEST = (3.0, 1.7)  # m; anything less is not for a car
_LONGEST = 9.0  # m; a longer area is a strip of bays
_DEEPEST = 7.0  # m; a deeper one is a lot
_TOUCH = 0.06  # m by which neighbours may overlap
_SAME = 0.4  # share of a bay that another covers, if it is the same one drawn twice

# OpenStreetMap's values of `orientation`.
ORIENTATIONS: dict[Parking, str] = {"square": "perpendicular", "angled": "diagonal", "parallel": "parallel"}
_SIDES = np.array([-1, 1, 1j, -1j])  # tail, head, left and right, as drawn
_LOOK = 8.0  # m from a bay, within which a road serves it
_ROOM = 2.5  # m of open floor that a way in needs
_KERBSIDE = 1.5  # m from a parallel bay to its road, at the most
_SHOULDER = 4.0  # m, the same if something stands close to one of its ends
_PARALLEL = 6.0  # m; a bay this long is parallel even if a road passes its end too
_NEXT_DOOR = 1.4  # m between the bays of a row, with a pillar between them
_STAGGER = 0.25  # of their distance, by which angled neighbours lie behind each other


class Stall(NamedTuple):
    id: str
    middle: complex
    axis: complex  # a unit step along its length, in the direction in which it was drawn
    length: float
    width: float
    orientation: str = ""  # as tagged

    def ring(self, inset: float = 0.0) -> Line:
        along, across = self.length / 2 - inset, 1j * (self.width / 2 - inset)
        local = np.array([-along - across, along - across, along + across, -along + across])
        return np.asarray(self.middle + self.axis * local)

    def shape(self, inset: float = 0.0) -> shapely.Polygon:
        return shapely.Polygon(xy(self.ring(inset)))


def find_stalls(
    features: list[Feature], solids: shapely.STRtree, notes: Notes
) -> tuple[list[Stall], list[Shape]]:
    """The bays, and the areas that are tagged as parking but are too large to be any."""
    stalls, lots, divided, unsized = [], [], 0, 0
    for feature in (f for f in features if f.kind == "bay"):
        stall = _stall(feature)
        if feature.shape.area and (
            stall.width > _DEEPEST or feature.shape.area < 0.7 * stall.length * stall.width
        ):
            lots.append(feature.shape)
            notes.lose("parking areas with no bays marked", stall.id)
        elif stall.length < _SMALLEST[0] or stall.width < _SMALLEST[1]:
            notes.lose("bays too small for any car", stall.id)
        elif feature.shape.area and stall.length > _LONGEST and feature.element.tag("subtype") == "parking":
            stalls += _divided(stall)
            divided += 1
        elif stall.length > 3 * _LONGEST or stall.width > _DEEPEST:
            notes.lose("bays too large to be one", stall.id)
        else:
            stalls.append(stall)
            unsized += not (feature.shape.area or feature.width)
    notes.assume("Parking strips were divided into bays ({}).", divided)
    notes.assume(f"Bays with no usable width were taken to be {_USUAL[1]:g} m wide ({{}}).", unsized)
    return _named(list(_apart(_once_each(stalls, notes), solids, notes))), lots


def _stall(feature: Feature) -> Stall:
    element = feature.element
    if feature.shape.area:
        hull = feature.shape.convex_hull.simplify(0.05)
        ring = line_of(hull if shapely.get_num_coordinates(hull) == 5 else hull.oriented_envelope)
        sides = np.abs(np.diff(ring))
        a, b, c, d = np.roll(np.resize(ring, 4), int(sides[::2].sum() < sides[1::2].sum()))
        middle, axis = (a + b + c + d) / 4, unit(b - a + c - d)
        a, b, c, d = (np.array([a, b, c, d]) - middle) / axis
        # A slanted bay is drawn as a parallelogram, of which only the middle part has the full width.
        inner, mean = min(b.real, c.real) - max(a.real, d.real), (b + c - a - d).real / 2
        length, width = max(inner, min(mean, _USUAL[0])), abs((c + d - a - b).imag) / 2
    else:
        first, last = feature.lines[0][[0, -1]]
        middle, axis, length, width = (
            (first + last) / 2,
            unit(last - first),
            abs(last - first),
            feature.width or _USUAL[1],
        )
    if width > length:
        axis, length, width = 1j * axis, width, length
    name = element.tags.get("ref") or element.id
    return Stall(name, complex(middle), axis, float(length), float(width), element.tag("orientation"))


def _divided(strip: Stall) -> list[Stall]:
    square = strip.width > _USUAL[0] - 0.5
    count = int(strip.length / (_USUAL[1] - 0.1 if square else _PARALLEL_LENGTH))
    step = strip.length / count
    like = (
        strip._replace(axis=1j * strip.axis, length=strip.width, width=step)
        if square
        else strip._replace(length=step)
    )
    return [
        like._replace(
            id=f"{strip.id}-{n + 1}", middle=strip.middle + strip.axis * step * (n - (count - 1) / 2)
        )
        for n in range(count)
    ]


def _once_each(stalls: list[Stall], notes: Notes) -> list[Stall]:
    tree, kept = shapely.STRtree([stall.shape() for stall in stalls]), dict[int, Stall]()
    for index, (stall, shape) in enumerate(zip(stalls, tree.geometries, strict=True)):
        earlier = tree.geometries[[other for other in tree.query(shape).tolist() if other in kept]]
        if (shapely.area(shapely.intersection(shape, earlier)) > _SAME * shape.area).any():
            notes.lose("bays drawn on top of another", stall.id)
        else:
            kept[index] = stall
    return list(kept.values())


def _apart(stalls: list[Stall], solids: shapely.STRtree, notes: Notes) -> Iterator[Stall]:
    """Each is cut back from the solids and bays that reach into it, or its car would touch them."""
    tree, kept, cut = shapely.STRtree([stall.shape() for stall in stalls]), dict[int, shapely.Polygon](), 0
    for index, stall in enumerate(stalls):
        others = [n for n in tree.query(stall.shape(_TOUCH), "intersects").tolist() if n != index]
        earlier = [kept[other] for other in others if other in kept]
        smaller = _meeting_halfway(stall, list(tree.geometries[others])) if others else stall
        for obstacle in (*earlier, *solids.geometries[solids.query(stall.shape(0.005), "intersects")]):
            if min(smaller.length, smaller.width) >= _SMALLEST[1]:
                smaller = _clear_of(smaller, obstacle)
        if smaller.length < _SMALLEST[0] or smaller.width < _SMALLEST[1]:
            notes.lose("bays that a wall, a pillar or another bay stands in", stall.id)
            continue
        cut += stall.length + stall.width - smaller.length - smaller.width > _TOUCH
        kept[index] = smaller.shape()
        yield smaller
    notes.assume("Bays were cut back from a wall, a pillar or a neighbour that reaches into them ({}).", cut)


def _meeting_halfway(stall: Stall, neighbours: list[Shape]) -> Stall:
    """Less half of each overlap. If the later bay gave up all of it, one between two would vanish."""
    own = xy((stall.ring() - stall.middle) / stall.axis)
    clear = xy(
        (np.array([_clear_of(stall, other).ring() for other in neighbours]) - stall.middle) / stall.axis
    )
    low, high = (own[0] + clear[:, 0].max(axis=0)) / 2, (own[2] + clear[:, 2].min(axis=0)) / 2
    length, width = (high - low).tolist()
    middle = stall.middle + stall.axis * complex(*(low + high) / 2)
    return stall._replace(middle=middle, length=length, width=width)


def _clear_of(stall: Stall, obstacle: Shape) -> Stall:
    inside = (line_of(stall.shape().intersection(obstacle)) - stall.middle) / stall.axis
    if not len(inside):
        return stall
    options = []
    for side in (1, -1):
        along, across = (
            stall.length / 2 - (side * inside.real).min(),
            stall.width / 2 - (side * inside.imag).min(),
        )
        options.append(
            stall._replace(middle=stall.middle - side * stall.axis * along / 2, length=stall.length - along)
        )
        options.append(
            stall._replace(
                middle=stall.middle - side * 1j * stall.axis * across / 2, width=stall.width - across
            )
        )
    return max(options, key=lambda option: min(option.length / stall.length, option.width / stall.width))


def _named(stalls: list[Stall]) -> list[Stall]:
    """A way and a relation may have the same id, and two bays the same `ref`."""
    used: dict[str, int] = {}
    named = []
    for stall in stalls:
        name = stall.id
        while name in used:
            used[stall.id] += 1
            name = f"{stall.id}-{used[stall.id]}"
        used[name] = 1
        named.append(stall._replace(id=name))
    return named


class OrientedBay(NamedTuple):
    bay: Bay
    mouth: complex  # the middle of the side by which it is entered
    outward: complex


def orient_bays(
    stalls: list[Stall],
    obstacles: shapely.STRtree,
    roads: list[Shape],
    lots: list[Shape],
    network: LaneNetwork,
) -> list[OrientedBay]:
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
    to_lane, lane = _nearest_lanes(network, mouths + outward)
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
        kind = next((k for k, tag in ORIENTATIONS.items() if tag == stall.orientation), kind)
        way_in, axis = end, -outward[n, end]
        if kind == "parallel":  # it points the way of the traffic beside it
            way_in, axis = side, outward[n, side] / 1j
            axis *= -1 if abs(lane[n, side]) > 1.5 and (lane[n, side] / axis).real < 0 else 1
        polygon = corners(stall._replace(axis=axis).ring())
        bay = Bay(id=stall.id, polygon=polygon, kind=kind, heading=round(cmath.phase(axis), 6))
        faced.append(OrientedBay(bay, complex(mouths[n, way_in]), complex(outward[n, way_in])))
    return faced


def _nearest_lanes(network: LaneNetwork, points: Line) -> tuple[Floats, Line]:
    """Metres to the nearest lane, and its direction: a step of 1 if it is two-way, and of 2 if not."""
    if not network.links:
        return np.zeros(points.shape), np.ones_like(points)
    shapes, spots = network.shapes(), shapely.points(xy(points.ravel()))
    nearest = shapely.STRtree(shapes).nearest(spots)
    directions = np.array(
        [network.direction(*pair) * (2 - link.two_way) for pair, link in network.links.items()]
    )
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


def rows_of(bays: list[OrientedBay]) -> list[list[OrientedBay]]:
    """Neighbours that face the same way, each row in order."""
    shapes = np.array([shapely.Polygon(each.bay.polygon) for each in bays], object)
    pairs = shapely.STRtree(shapes).query(shapes, "dwithin", _NEXT_DOOR).T.tolist()
    alike = [(a, b) for a, b in pairs if (bays[a].outward / bays[b].outward).real > 0.95]
    rows = [[bays[index] for index in members] for members in groups(len(bays), alike)]
    return [
        [row[n] for n in np.argsort([(each.mouth / row[0].outward).imag for each in row])] for row in rows
    ]
