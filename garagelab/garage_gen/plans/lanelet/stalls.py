"""The rectangles that a map's parking spaces stand for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from garagelab.garage_gen.plans.lanelet.features import Feature
from garagelab.garage_gen.plans.lanelet.lines import Line, Shape, line_of, unit, xy
from garagelab.garage_gen.plans.lanelet.notes import Notes

_USUAL = (5.0, 2.5)  # m, length and width
_PARALLEL = 6.5  # m, the length of one in a strip along a road
_SMALLEST = (3.0, 1.7)  # m; anything less is not for a car
_LONGEST = 9.0  # m; a longer area is a strip of bays
_DEEPEST = 7.0  # m; a deeper one is a lot
_TOUCH = 0.06  # m by which neighbours may overlap
_SAME = 0.4  # share of a bay that another covers, if it is the same one drawn twice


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
    count = int(strip.length / (_USUAL[1] - 0.1 if square else _PARALLEL))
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
