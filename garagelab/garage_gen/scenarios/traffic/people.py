"""Who is on foot in a garage, and what they are doing."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import shapely

from garagelab.garage_gen.scenarios.solids import shapes
from garagelab.garage_gen.scenarios.traffic.kerbs import (
    ROAM,
    ROOM,
    KerbSpots,
    Waypoint,
    kerb_spots,
    walk_from,
    with_nooks,
)
from garagelab.world.garage.actors import SIZES, Actor, ActorShape
from garagelab.world.garage.scenario import ParkedCar, Scenario, free_bays
from garagelab.world.geometry import Floats, Point, Pose

COATS = ("#c0392b", "#e67e22", "#d4ac0d", "#27ae60", "#2471a3", "#7d3c98", "#d7dbdd", "#34495e", "#b9770e")
_ACROSS, _HEIGHTS = (0.44, 0.54), (1.55, 1.92)  # m, of an adult
_SPEEDS: dict[ActorShape, tuple[float, float]] = {  # m/s
    "adult": (0.9, 1.6),
    "child": (0.9, 1.7),
    "wheelchair": (0.7, 1.2),
    "pram": (0.8, 1.3),
}
# m/s². In the CITR recordings, people who start from rest gain up to 1.5 m/s in the first second.
_ACCELERATION = (0.6, 1.5)
_WHEELED_ROOM = 0.88  # m, in which a pram or a wheelchair can turn
_APART = 1.5  # m between the starts of people who are not together
_HOME, _SPREAD = 15.0, 10.0  # m from the car's start at which basic traffic is thickest, and how it thins out
_THRONG = 12.0  # m from its middle to the edge of a crowd
_COMES_OUT = (2.0, 60.0)  # s after the start
_STANDS = (20.0, 120.0)  # s
_TO_THE_KERB = 5.0  # m from a car or a doorway to where a walk begins
_TRIES = 6  # of other errands, before a place is given to a plain walker


def person(shape: ActorShape, rng: np.random.Generator, **keys: Any) -> Actor:
    """With a size, a coat and a way of setting off of their own."""
    size = SIZES[shape, "standing"]
    if shape in ("adult", "child"):
        across, height = (rng.uniform(*pair) for pair in (_ACROSS, _HEIGHTS))
        scale = (1.0, 1.0) if shape == "adult" else (0.7, 0.66)
        size = (round(across * scale[0], 2), round(across * scale[0], 2), round(height * scale[1], 2))
    own = {"colour": COATS[rng.integers(len(COATS))], "acceleration": round(rng.uniform(*_ACCELERATION), 2)}
    return Actor.model_validate({"id": "person", "shape": shape, "size": size} | own | keys)


def pace(shape: ActorShape, rng: np.random.Generator) -> float:
    return round(rng.uniform(*_SPEEDS[shape]), 2)


class Crowd:
    """Places people, who start outside `taken`. There may be room for fewer than are asked for."""

    def __init__(
        self, scenario: Scenario, solids: shapely.STRtree, taken: shapely.Geometry, rng: np.random.Generator
    ) -> None:
        self._scenario, self._solids, self._taken, self._rng = scenario, solids, taken, rng
        self._spots = with_nooks(kerb_spots(scenario, solids), scenario, solids)
        self._people: list[Actor] = []
        self._about: Point | None = None

    def basic(self, count: int) -> list[Actor]:
        """Adults who walk about near the car's start, at full speed or not at all."""
        spots, rng = self._spots, self._rng
        from_home = np.hypot(*(spots.points - self._scenario.start[:2]).T)
        for spot in self._in_order(np.abs(from_home - _HOME) / _SPREAD):
            walk = walk_from(spot, spots, from_home, self._solids, rng)
            if len(walk) > 1 and self._has_room(walk[0][:2], ROOM):
                across, height = round(rng.uniform(*_ACROSS), 2), round(rng.uniform(*_HEIGHTS), 2)
                looks = {"size": (across, across, height), "colour": COATS[rng.integers(len(COATS))]}
                keys = _along(walk) | looks | {"speed": pace("adult", rng)}
                self._people.append(Actor(id="person", kind="pedestrian", **keys))
            if len(self._people) == count:
                break
        return self._people

    def mixed(self, count: int, about: Point | None) -> list[Actor]:
        """People of every shape and on every errand, all over the garage or in a crowd `about` a place."""
        self._about = about
        shares: dict[Callable[[int], list[Actor]], float] = {
            (walker := partial(self._walker, "adult")): 0.38,
            partial(self._walker, "child"): 0.1,
            partial(self._wheeled, "wheelchair"): 0.05,
            partial(self._wheeled, "pram"): 0.06,
            self._standing: 0.08,
            self._out_of_a_car: 0.14,
            self._loading: 0.1,
            self._out_of_a_doorway: 0.09,
        }
        errands, tries = list(shares), 0
        for spot in self._in_order(self._from_home(self._spots) / _SPREAD):
            if not tries:
                errand, tries = errands[self._rng.choice(len(errands), p=list(shares.values()))], _TRIES
            tries -= 1
            found = errand(spot) or ([] if tries else walker(spot))
            if found and all(self._has_room(a.track[0][1:], max(ROOM, *a.extent)) for a in found):
                self._people, tries = self._people + found, 0
            if len(self._people) >= count:
                break
        return self._people[:count]

    def _in_order(self, remoteness: Floats) -> list[int]:
        order = np.argsort(remoteness - self._rng.gumbel(size=len(remoteness)) / 2)
        free = ~shapely.dwithin(self._taken, shapely.points(self._spots.points[order]), ROOM)
        return [int(spot) for spot in order[free]]

    def _from_home(self, spots: KerbSpots) -> Floats:
        if self._about is None:
            return np.zeros(len(spots.points))
        return np.asarray(np.hypot(*(spots.points - self._about).T) * ROAM / _THRONG)

    def _has_room(self, place: Point, room: float) -> bool:
        apart = all(math.dist(place, each.track[0][1:]) > _APART + room - ROOM for each in self._people)
        return apart and not shapely.dwithin(self._taken, shapely.Point(place), room)

    def _is_clear(self, *points: Point) -> bool:
        """Of solids, and of the free bays, which someone standing there would make look taken."""
        way = shapely.LineString([*points, points[-1]])
        return not any(tree.query(way, "dwithin", ROOM).size for tree in (self._solids, self._free_bays))

    @cached_property
    def _free_bays(self) -> shapely.STRtree:
        return shapely.STRtree(shapes([bay.polygon for bay in free_bays(self._scenario)]))

    @cached_property
    def _wide_spots(self) -> KerbSpots:
        return kerb_spots(self._scenario, self._solids, _WHEELED_ROOM)

    def _walk(self, spot: int, spots: KerbSpots) -> list[Waypoint]:
        return walk_from(spot, spots, self._from_home(spots), self._solids, self._rng)

    def _walking(self, shape: ActorShape, walk: list[Waypoint], **keys: Any) -> list[Actor]:
        if len(walk) < 2:
            return []
        return [person(shape, self._rng, speed=pace(shape, self._rng), **_along(walk) | keys)]

    def _walker(self, shape: ActorShape, spot: int) -> list[Actor]:
        return self._walking(shape, self._walk(spot, self._spots))

    def _wheeled(self, shape: ActorShape, spot: int) -> list[Actor]:
        gaps = np.hypot(*(self._wide_spots.points - self._spots.points[spot]).T)
        if gaps.min(initial=math.inf) > _TO_THE_KERB:
            return []
        return self._walking(shape, self._walk(int(np.argmin(gaps)), self._wide_spots))

    def _standing(self, spot: int) -> list[Actor]:
        """One who waits at the lane's edge, or two who talk there."""
        (x, y), (east, north) = self._spots.points[spot].tolist(), self._spots.outward[spot].tolist()
        first, stay = Pose(x, y, math.atan2(east, -north)), round(self._rng.uniform(*_STANDS), 1)
        second = first.compose(Pose(0.95, 0.0, math.pi))
        places = [first, second][: 1 + (self._rng.random() < 0.5 and self._is_clear(second[:2]))]
        return [
            person("adult", self._rng, **_along([_stop(each, stay)]) | {"heading": round(each.heading, 3)})
            for each in places
        ]

    def _car_at(self, spot: int) -> ParkedCar | None:
        used = {each.from_bay or each.loads for each in self._people}
        place, cars = self._spots.points[spot], self._scenario.parked
        car = min(cars, key=lambda car: math.dist(car.centre[:2], place), default=None)
        near = car and car.bay not in used and math.dist(car.centre[:2], place) < _TO_THE_KERB
        return car if near else None

    def _coming_out(self, inside: Pose, way: list[Waypoint], **keys: Any) -> list[Actor]:
        """By that way, and then off along the lanes."""
        gaps = np.hypot(*(self._spots.points - way[-1][:2]).T)
        for spot in np.argsort(gaps)[:4].tolist():
            leg = shapely.LineString([way[-1][:2], self._spots.points[spot]])
            if gaps[spot] < 2 * _TO_THE_KERB and not self._solids.query(leg, "dwithin", ROOM).size:
                x, y = self._spots.points[spot].round(3).tolist()
                walk = self._walk(spot, self._spots)
                walk = [*way, *[(x, y, 0.0)] * (walk[0][:2] != (x, y)), *walk]
                start = (round(self._rng.uniform(*_COMES_OUT), 1), *_stop(inside)[:2])
                return self._walking("adult", walk, track=(start,), heading=round(inside.heading, 3), **keys)
        return []

    def _out_of_a_car(self, spot: int) -> list[Actor]:
        """By a front door, and along the car's side to the lane."""
        if car := self._car_at(spot):
            length, width, _ = car.size
            end = math.copysign(length / 2 + 0.7, car.centre.to_local(self._spots.points[spot])[0])
            for side in (1, -1):
                seat = car.centre.compose(Pose(0.0, side * width / 5, 0.0))
                door, mouth = (
                    car.centre.compose(Pose(x, side * (width / 2 + ROOM + 0.02), 0)) for x in (0, end)
                )
                if self._is_clear(door[:2], mouth[:2]):
                    way = [_stop(door, self._rng.uniform(1.5, 4.0)), _stop(mouth)]
                    return self._coming_out(seat, way, from_bay=car.bay)
        return []

    def _out_of_a_doorway(self, spot: int) -> list[Actor]:
        doors, place = self._scenario.garage.doorways, self._spots.points[spot]
        used = [each.from_doorway for each in self._people]
        for index in sorted(range(len(doors)), key=lambda n: math.dist(doors[n].centre[:2], place)):
            door = doors[index].centre
            # Those who use one door queue behind it.
            if used.count(index) < 3 and self._is_clear(door.ahead(0.7)[:2]):
                behind = door.ahead(-0.6 - (_APART + 0.1) * used.count(index))
                return self._coming_out(behind, [_stop(door.ahead(0.7))], from_doorway=index)
        return []

    def _loading(self, spot: int) -> list[Actor]:
        """To and fro between the boot and a place to one side, where the shopping stands."""
        if car := self._car_at(spot):
            boot = car.centre.ahead(-car.size[0] / 2 - ROOM - 0.02)
            aside = boot.compose(Pose(-0.1, self._rng.choice((-1, 1)) * self._rng.uniform(0.9, 1.4), 0.0))
            if math.dist(boot[:2], self._spots.points[spot]) < 2.5 and self._is_clear(boot[:2], aside[:2]):
                walk = [_stop(boot, self._rng.uniform(4.0, 9.0)), _stop(aside, self._rng.uniform(1.0, 3.0))]
                return self._walking("adult", walk, heading=round(boot.heading, 3), loads=car.bay)
        return []


def _stop(place: Pose, pause: float = 0.0) -> Waypoint:
    return round(place.x, 3), round(place.y, 3), round(pause, 1)


def _along(walk: list[Waypoint]) -> dict[str, Any]:
    """The keys of someone who starts at the first waypoint, and faces the next."""
    (x, y, pause), (next_x, next_y, _) = walk[0], walk[min(1, len(walk) - 1)]
    heading = round(math.atan2(next_y - y, next_x - x), 3)
    return {"track": ((pause, x, y),), "heading": heading, "waypoints": tuple(walk)}
