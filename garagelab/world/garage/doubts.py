"""Signs that a garage, or a position in it, is not what its author meant."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from garagelab.world.garage.building import Bay, Garage
from garagelab.world.geometry import Bools, Floats, Point
from garagelab.world.units import HEADING, Doubt, Usual

_BAY, _PILLAR = Usual("metres", 1.5, 12), Usual("metres", 0.2, 2.5, above=24)  # the shortest side
_LANE = Usual("metres", 2, 20)
_HEIGHT = Usual("metres", 1.5, 12)
_BEAM = Usual("metres", 0.1, 2, above=9)
_ASTRAY = 100.0  # m from the origin; a smaller number outside the garage may well be a place to wait
_MARGIN = 1.0  # m round the garage


def garage_doubts(garage: Garage) -> list[Doubt]:
    found = _HEIGHT.doubts("garage.ceiling", garage.ceiling)
    for n, bay in enumerate(garage.bays):
        found += _BAY.doubts(f"garage.bays[{n}].polygon", _shortest_side(bay.polygon), "the side of")
        found += HEADING.doubts(f"garage.bays[{n}].heading", bay.heading)
    for n, pillar in enumerate(garage.pillars):
        found += _PILLAR.doubts(f"garage.pillars[{n}]", _shortest_side(pillar), "the side of")
    for n, lane in enumerate(garage.lanes.edges):
        found += _LANE.doubts(f"garage.lanes.edges[{n}].width", lane.width)
    for n, gate in enumerate(garage.gates):
        found += HEADING.doubts(f"garage.gates[{n}].heading", gate.heading)
    for n, lamp in enumerate(garage.lamps):
        found += _HEIGHT.doubts(f"garage.lamps[{n}].position", lamp.position[2], "the height")
        found += HEADING.doubts(f"garage.lamps[{n}].heading", lamp.heading)
    for n, beam in enumerate(garage.beams):
        found += _BEAM.doubts(f"garage.beams[{n}].width", beam.width)
        found += _BEAM.doubts(f"garage.beams[{n}].depth", beam.depth)
    places = {f"garage.lamps[{n}].position": [lamp.position[:2]] for n, lamp in enumerate(garage.lamps)}
    places |= {f"garage.beams[{n}]": [beam.start, beam.end] for n, beam in enumerate(garage.beams)}
    return found + place_doubts(garage, places)


def refused_unit(written: Any) -> str | None:
    """For a garage, as it stands in a file, that is refused as a whole: the unit that its shapes suggest."""
    for name, usual, polygon in _shapes(written):
        if guess := usual.guess(side := _shortest_side(polygon)):
            return f"{name} has a side of {side:g}, which looks like {guess[0]}; give the garage in metres"
    return None


def _shapes(written: Any) -> Iterator[tuple[str, Usual, Sequence[Point]]]:
    if isinstance(written, dict):
        for n, bay in enumerate(written["bays"]):
            yield f"bays[{n}]", _BAY, Bay.model_validate(bay).polygon
        for n, pillar in enumerate(written["pillars"]):
            yield f"pillars[{n}]", _PILLAR, [(float(x), float(y)) for x, y in pillar]


def _shortest_side(polygon: Sequence[Point]) -> float:
    return min(filter(None, (math.dist(*side) for side in pairwise((*polygon, polygon[0])))), default=0.0)


def place_doubts(garage: Garage, places: Mapping[str, Sequence[Point]]) -> list[Doubt]:
    (low, high), found = np.reshape(garage.bounds(), (2, 2)), []
    for place, points in places.items():
        if guess := guess_place(np.reshape(points, (-1, 2)), low, high):
            unit, (x, y), (meant_x, meant_y) = guess
            problem = f"({x:g}, {y:g}) is outside the garage, and looks like {unit}"
            found.append(Doubt(place, problem, f"Give it in metres: ({meant_x:g}, {meant_y:g})"))
    return found


def guess_place(points: Floats, low: Floats, high: Floats) -> tuple[str, Floats, Floats] | None:
    """If all lie far outside a box, a unit that brings one inside, and that one as written and as meant."""

    def inside(xy: Floats) -> Bools:
        return np.asarray(((xy >= low - _MARGIN) & (xy <= high + _MARGIN)).all(axis=1))

    if np.abs(points).max() >= _ASTRAY and not inside(points).any():
        for unit, meant in (("centimetres", points / 100), ("millimetres", points / 1000)):
            if (within := inside(meant)).any():
                return unit, points[within.argmax()], meant[within.argmax()]
    return None


def stray_car_doubts(garage: Garage, cars: Sequence[tuple[str, Point]]) -> list[Doubt]:
    """Of the parked cars, each given by its bay and its centre, those that stand elsewhere."""
    frames, found = {bay.id: bay.frame() for bay in garage.bays}, []
    middles = np.array([middle[:2] for middle, _, _ in frames.values()])

    def holds(bay: str, centre: Point) -> bool:
        middle, length, width = frames[bay]
        along, across = middle.to_local(centre)
        return bool(abs(along) <= length / 2 and abs(across) <= width / 2)

    for n, (bay, centre) in enumerate(cars):
        if not holds(bay, centre):
            nearest = garage.bays[int(np.hypot(*(middles - centre).T).argmin())].id
            away = f"{math.dist(frames[bay][0][:2], centre):.1f} m from its middle"
            where = f"in bay {nearest}" if holds(nearest, centre) else away
            fix = "Correct its `bay` or its `centre`: the bay that it names counts as taken, and no other"
            found.append(Doubt(f"parked[{n}]", f"the car is not in its bay, {bay}, but {where}", fix))
    return found
