"""A garage full of cars, in which hazards are being set up."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import shapely

from garagelab.garage_gen.scenarios.hazards.streets import Straight, Streets
from garagelab.garage_gen.scenarios.parked import SIZES, clear_of_objects, fitting, under_the_roof
from garagelab.garage_gen.scenarios.solids import car_boxes
from garagelab.world.garage.actors import Actor
from garagelab.world.garage.scenario import ParkedCar, Scenario
from garagelab.world.geometry import Point, Pose
from garagelab.world.vehicle import Body, Vehicle

KEEPING_RIGHT = -1.5  # m to the left of the middle of a road, for a car that keeps right
FROM_THE_CAR = 5.05  # m to an actor, for the start to be fair
COVER_DEPTH = 3.0  # m from the lane's edge, beyond which a pillar hides nothing that cars do not

_FROM_THE_LINE = 0.11  # m from a parked car to its bay's side, at the least
_SECONDS = 240.0  # for a run: several times what the furthest first bay takes at a walk


@dataclass(frozen=True, slots=True)
class Spot:
    """Where cover ends and a bay or a side road begins, as a car on `road` comes to it."""

    road: Straight
    side: int  # 1 on the left, -1 on the right
    station: float
    before: int | None = None  # the bay whose car hides it
    pillar: bool = False  # whether one hides it
    wall: bool = False
    bay: int | None = None
    side_road: Straight | None = None

    @property
    def place(self) -> Point:
        """About where the car would meet whatever comes from it."""
        return self.road.at(self.station, KEEPING_RIGHT / 2)[:2]


class Site:
    """A scenario in the making. Every bay is taken until it is vacated."""

    def __init__(self, streets: Streets, cars: Iterable[ParkedCar], vehicle: Vehicle) -> None:
        self.streets, self.garage, self.vehicle = streets, streets.garage, vehicle
        self.actors: tuple[Actor, ...] = ()
        self.cars = dict(enumerate(cars))  # by the bay's index
        self._solids: shapely.STRtree | None = None

    def copy(self) -> Self:
        other = copy.copy(self)
        other.cars = dict(self.cars)
        return other

    def park(self, bay: int, body: Body, away_from: Point) -> None:
        """Put this kind of car in a bay, as far to one side as it may stand."""
        middle, _, width = self.streets.bay_frames[bay]
        body, size = fitting(self.garage.bays[bay], body, SIZES[body])
        aside = math.copysign((width - size[1]) / 2 - _FROM_THE_LINE, -middle.to_local(away_from)[1])
        centre = middle.compose(Pose(0.0, aside, 0.0))
        car = self.cars.get(bay) or ParkedCar(bay=self.garage.bays[bay].id, centre=centre, size=size)
        self.put(bay, car.model_copy(update={"centre": centre, "size": size, "body": body}))

    def put(self, bay: int, car: ParkedCar) -> None:
        self.cars[bay], self._solids = car, None

    def vacate(self, *bays: int) -> None:
        for bay in bays:
            self.cars.pop(bay, None)
        self._solids = None

    @property
    def solids(self) -> shapely.STRtree:
        if self._solids is None:
            self._solids = shapely.STRtree([*self.streets.structure, *car_boxes(self.cars.values())])
        return self._solids

    def hides(self, place: Point, eyes: Iterable[Point]) -> bool:
        """Whether something stands between every eye and the place."""
        rays = shapely.linestrings([[eye, place] for eye in eyes])
        return len(set(self.solids.query(rays, "intersects")[0])) == len(rays)

    def may_start(self, start: Pose, actor: shapely.Geometry, radius: float = 0.0) -> bool:
        """Whether the car stands clear there, and far enough from an actor of that shape."""
        car = shapely.Polygon(self.vehicle.footprint(start))
        return car.distance(actor) - radius >= FROM_THE_CAR and not self.solids.query(car, "intersects").size

    def scenario(self, start: Pose, **fields: Any) -> Scenario:
        fields = {"garage": self.garage, "time_limit": _SECONDS} | fields
        parked = clear_of_objects(tuple(self.cars.values()), self.garage)
        return under_the_roof(Scenario(start=start, parked=parked, actors=self.actors, **fields))
