"""A scenario while it is being designed: every bay is full until the free ones are chosen."""

import copy
from typing import Self

import numpy as np
import shapely

from garagelab.garage_gen.scenarios.designer.layout import PAST_THE_HAZARD, Layout, Spot
from garagelab.garage_gen.scenarios.hazards.site import FROM_THE_CAR, KEEPING_RIGHT, Site
from garagelab.garage_gen.scenarios.solids import boxes
from garagelab.world.garage.drive_line import SPACING
from garagelab.world.garage.scenario import Actor, ParkedCar
from garagelab.world.geometry import Bools, Floats, Pose, wrap

_RUN_UP = 13.0  # m from the car's nose to the first hazard, where the road is long enough
_FROM_THE_EDGE = 0.5  # m from the car's side to the lane's edge, at the start
# m from an actor's track to a vehicle's: half the vehicle's diagonal, and room for a person.
_APART = 3.2
_OUT_OF_A_BAY = 1.0  # m from it to the lane, at the most
_CLAIMED = {"pedestrian": 0.8, "vehicle": 0.1}  # m round an actor's way, in which bays are left as they are


class Draft:
    def __init__(self, layout: Layout, cars: tuple[ParkedCar, ...], spot: Spot) -> None:
        """The car starts on the spot's road."""
        vehicle, self.road = layout.vehicle, spot.road
        self.layout, self.site = layout, Site(layout.streets, cars, vehicle, layout.fixed)
        earliest = vehicle.rear_overhang - layout.lead_in(self.road)
        self.station = max(spot.station - vehicle.front - _RUN_UP, earliest)  # of the start
        room = max((self.road.width - vehicle.width) / 2 - _FROM_THE_EDGE, 0.0)
        self.start = self.road.at(self.station, max(KEEPING_RIGHT / 2, -room))
        if self.station < 0:
            x, y, heading = layout.approach(self.road)[round(-self.station / SPACING)].tolist()
            self.start = Pose(x, y, wrap(heading))
        self.actors: tuple[Actor, ...] = ()
        self.claimed: frozenset[int] = frozenset()  # bays on which an actor's way depends
        self.last_hazard = spot.station

    def copy(self) -> Self:
        other = copy.copy(self)
        other.site = copy.copy(self.site)
        other.site.cars = dict(self.site.cars)
        return other

    def crosses_a_vehicle(self, way: Floats) -> bool:
        """Actors have cues of their own, so only ways that never meet are sure to keep them apart."""
        tracks = [np.array(actor.track)[:, 1:] for actor in self.actors if actor.kind == "vehicle"]
        return any(shapely.LineString(track).dwithin(shapely.LineString(way), _APART) for track in tracks)

    def add(
        self, actor: Actor, manoeuvre: str, spot: Spot, station: float, poses: Floats | None = None
    ) -> bool:
        """Unless it leaves no fair start or no bay. It meets the car at `station`; a vehicle has `poses`."""
        if poses is None:
            way = np.array([shapely.LineString(np.array(actor.track)[:, 1:])])
            body = shapely.Point(actor.track[0][1:])
        else:
            way = boxes(poses, *actor.dimensions[:2])
            body = way[0]
            if self._strays(poses, spot.bay):
                return False
        car = shapely.Polygon(self.layout.vehicle.footprint(self.start))
        if (
            car.distance(body) - actor.extent[2] < FROM_THE_CAR
            or self.site.solids().query(car, "intersects").size
        ):
            return False
        beside = self.layout.bays.query(way, "dwithin", _CLAIMED[actor.kind])[1].tolist()
        self.claimed |= {*beside, *(bay for bay in (spot.before, spot.bay) if bay is not None)}
        self.last_hazard = max(self.last_hazard, station)
        name = f"{actor.id}-{len(self.actors) + 1}"
        self.actors += (actor.model_copy(update={"id": name, "manoeuvre": manoeuvre}),)
        return bool(self.may_be_free().any())

    def may_be_free(self) -> Bools:
        """The bays that the car cannot come to before it has passed every hazard."""
        beyond = self.layout.stations(self.road) > self.last_hazard + PAST_THE_HAZARD
        beyond &= np.hypot(*(self.layout.streets.doorsteps - self.start[:2]).T) > _RUN_UP  # or just behind it
        if self.layout.winding:  # round a ring, the bays on the way to the hazard also lie beyond it
            way = shapely.LineString([self.start[:2], self.road.at(self.last_hazard)[:2]])
            beyond &= ~shapely.dwithin(way, shapely.points(self.layout.streets.doorsteps), PAST_THE_HAZARD)
        beyond[list(self.claimed)] = False
        return np.asarray(beyond & self.layout.large_enough)

    def _strays(self, poses: Floats, bay: int | None) -> bool:
        """Whether a vehicle's centre leaves the lanes, other than on its way out of the bay."""
        off = shapely.points(poses[shapely.contains_xy(self.layout.off_the_lanes, *poses[:, :2].T), :2])
        own = None if bay is None else self.layout.bays.geometries[bay]
        return not shapely.dwithin(own, off, _OUT_OF_A_BAY).all()
