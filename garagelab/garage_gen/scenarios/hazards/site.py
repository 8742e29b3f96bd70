"""A garage full of cars, in which a hazard is being set up."""

import math
from collections.abc import Iterable

import numpy as np
import shapely

from garagelab.garage_gen.scenarios.hazards.streets import Straight, Streets
from garagelab.garage_gen.scenarios.parked import SIZES, fitting
from garagelab.garage_gen.scenarios.solids import boxes
from garagelab.world.garage.scenario import Actor, ParkedCar, Scenario
from garagelab.world.geometry import Bools, Point, Pose
from garagelab.world.sensors.frames import Task
from garagelab.world.vehicle import Body, Vehicle

KEEPING_RIGHT = -1.5  # m to the left of the middle of a road, for a car that keeps right

FROM_THE_CAR = 5.05  # m, for the start to be fair
_FROM_THE_LINE = 0.11  # m from a parked car to its bay's side, at the least
_RUN_UP = (9.0, 18.0)  # m from the car's nose to the hazard, at the start
_FIRST_FREE = (25.0, 45.0)  # m of lane from the start within which every bay is taken
_FURTHEST_FREE = 60.0  # m of lane to the first free bay, at the most
_PAST_THE_HAZARD = 10.0  # m of lane with no free bay, so that a driver cannot turn in before it
_SECONDS = 240.0  # for a run: several times what the furthest first bay takes at a walk


class Site:
    """Builders change its cars, then call `approached` or `left_from` for the scenario."""

    def __init__(
        self, streets: Streets, cars: Iterable[ParkedCar], vehicle: Vehicle, fixed: list[shapely.Polygon]
    ) -> None:
        """`cars` has one for every bay, and `fixed` the shapes of the pillars and then the walls."""
        self.streets, self.garage, self.vehicle = streets, streets.garage, vehicle
        self.cars: dict[int, ParkedCar] = dict(enumerate(cars))  # by the bay's index
        self._fixed = fixed

    def park(self, bay: int, body: Body, away_from: Point) -> None:
        """Put this kind of car in a bay, as far to one side as it may stand."""
        middle, _, width = self.garage.bays[bay].frame()
        body, size = fitting(self.garage.bays[bay], body, SIZES[body])
        aside = math.copysign((width - size[1]) / 2 - _FROM_THE_LINE, -middle.to_local(away_from)[1])
        centre = middle.compose(Pose(0.0, aside, 0.0))
        self.cars[bay] = self.cars[bay].model_copy(update={"centre": centre, "size": size, "body": body})

    def solids(self) -> shapely.STRtree:
        rows = np.array([car.centre + car.size for car in self.cars.values()]).reshape(-1, 6)
        return shapely.STRtree([*self._fixed, *boxes(rows[:, :3], rows[:, 3:4], rows[:, 4:5])])

    def nearest_hazard(self) -> float:
        """The least station on a straight that leaves the car its run-up."""
        return self.vehicle.rear_overhang + self.vehicle.front + _RUN_UP[0]

    def approached(
        self, straight: Straight, station: float, actor: Actor, occupancy: float, rng: np.random.Generator
    ) -> Scenario | None:
        """The car on the straight, with no junction or free bay before the hazard at `station`."""
        x = max(station - self.vehicle.front - rng.uniform(*_RUN_UP), self.vehicle.rear_overhang)
        first, second = straight.nodes[:2]
        lane = self.garage.lanes.length(self.streets.lanes[first, second])
        ahead = self.streets.to_bays([second], (first, second)) + lane - x
        behind = self.streets.to_bays([first], (first, second)) + x
        least = max(rng.uniform(*_FIRST_FREE), station - x + _PAST_THE_HAZARD)
        beyond = np.isfinite(ahead) & (ahead > least) & (behind > np.minimum(ahead, _FURTHEST_FREE))
        # Some are free soon after, whichever way the driver turns.
        free = beyond & (
            rng.random(len(ahead)) > np.where(ahead < least + 15, min(occupancy, 0.7), occupancy)
        )
        if not (free & (ahead < _FURTHEST_FREE)).any():
            return None
        return self._scenario(straight.at(x, KEEPING_RIGHT / 2), free, actor, "park")

    def left_from(self, start: Pose, actor: Actor, occupancy: float, rng: np.random.Generator) -> Scenario:
        """The car in a bay, with the cars near it left where they are."""
        far = np.hypot(*(self.streets.middles - start[:2]).T) > _RUN_UP[1]
        return self._scenario(start, far & (rng.random(len(far)) > occupancy), actor, "leave")

    def _scenario(self, start: Pose, free: Bools, actor: Actor, task: Task) -> Scenario:
        parked = tuple(car for bay, car in self.cars.items() if not free[bay])
        return Scenario(
            garage=self.garage, start=start, parked=parked, actors=(actor,), task=task, time_limit=_SECONDS
        )


def hidden(solids: shapely.STRtree, eyes: Iterable[Point], place: Point) -> bool:
    """Whether something stands between every eye and the place."""
    rays = shapely.linestrings([[eye, place] for eye in eyes])
    return len(set(solids.query(rays, "intersects")[0])) == len(rays)


def eyes_before(straight: Straight, station: float, distances: Iterable[float]) -> list[Point]:
    """Where a car looks from, this far before a station: keeping right, and in the middle of the road."""
    return [straight.at(station - distance, y)[:2] for distance in distances for y in (KEEPING_RIGHT, 0.0)]
