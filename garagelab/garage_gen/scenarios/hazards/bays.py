"""Bays that are hard to use, or of no use."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely

from garagelab.garage_gen.layout.floor import placed
from garagelab.garage_gen.scenarios.hazards.courses import Move
from garagelab.garage_gen.scenarios.hazards.hazard import Parameter, Place, Values
from garagelab.garage_gen.scenarios.hazards.situation import Situation
from garagelab.garage_gen.scenarios.hazards.things import HEIGHT, low_object
from garagelab.world.garage.objects import USUAL
from garagelab.world.geometry import Pose

_PARALLEL = (1.15, 1.5)  # m to spare along a parallel bay at the least room, and for each metre more of it
_SHORT_OF_IT = 9.0  # m along the lane
_STEP = 0.02  # m
_FROM_A_SOLID = 0.05  # m


def _own_bay(situation: Situation) -> list[Place]:
    course = situation.course
    index = 0 if course.phase == "leave" else len(course.poses) - 1
    return [Place(index, course.mouth, bay=course.bay)]


@dataclass(frozen=True)
class TightBay:
    """The neighbours stand close, on or over the lines."""

    name: str
    moves: tuple[Move, ...] = ("reverse-in", "drive-in", "back-out", "drive-out")
    parameters = (
        Parameter("room", 0.4, 0.9, usual=0.9),  # m to spare, on both sides together
        Parameter("share", 0.35, 0.65, usual=0.5),  # of that on the left, as seen from the lane
    )

    def places(self, situation: Situation) -> list[Place]:
        return _own_bay(situation)

    def stage(self, situation: Situation, place: Place, values: Values) -> bool:
        course, streets, car = situation.course, situation.streets, situation.vehicle
        _, depth, width = streets.mouths[course.bay]
        room, half = values["room"], car.width / 2
        if situation.garage.bays[course.bay].kind == "parallel":
            room, half = _PARALLEL[0] + _PARALLEL[1] * (room - self.parameters[0].low), car.length / 2
        middle = place.pose.relative(course.pose(place.index).ahead(car.centre_offset)).y
        middle *= course.phase == "leave"
        moved = False
        for side, share in ((1, values["share"]), (-1, 1 - values["share"])):
            beside = shapely.Point(place.pose.to_world((depth / 2, side * (width / 2 + 1.2))))
            for bay in streets.bays.query(beside, "intersects").tolist():
                if bay in situation.cars and bay not in situation.claimed:
                    moved |= _closer(situation, bay, place.pose, side, side * middle + half + share * room)
        return moved


def _closer(situation: Situation, bay: int, mouth: Pose, side: int, metres: float) -> bool:
    """Move a neighbour until it is so far from the axis of the car's bay, or as near to that as it can be."""
    before = situation.cars[bay]
    situation.park(bay, "van", mouth.to_world((0.0, side * 100.0)).tolist())
    van = situation.cars[bay]
    situation.vacate(bay)
    nearest = (side * mouth.to_local(van.footprint())[:, 1]).min()
    for shift in np.arange(nearest - metres, -0.3, -_STEP).tolist():
        x, y = Pose(*van.centre[:2], mouth.heading - side * math.pi / 2).ahead(shift)[:2]
        car = van.model_copy(update={"centre": Pose(round(x, 4), round(y, 4), van.centre.heading)})
        if situation.is_clear(shapely.Polygon(car.footprint()), _FROM_A_SOLID):
            situation.put(bay, car)
            situation.claim(bay)
            return bool(nearest - shift < metres + 0.1)
    situation.put(bay, before)
    return False


@dataclass(frozen=True)
class BlockedBay:
    """The bay looks free, but has a low `object` in it or a `pipe` over it. The car may take any other."""

    name: str
    by: Literal["object", "pipe"]
    moves: tuple[Move, ...] = ("reverse-in", "drive-in")

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """How far in it is, as a share of the bay; and its height, or metres below the car's roof."""
        own = HEIGHT if self.by == "object" else Parameter("below", 0.05, 0.35, usual=0.05)
        return Parameter("depth", 0.3, 0.8), own

    def places(self, situation: Situation) -> list[Place]:
        return _own_bay(situation)

    def stage(self, situation: Situation, place: Place, values: Values) -> bool:
        course, (_, depth, width) = situation.course, situation.streets.mouths[situation.course.bay]
        if course.move == "reverse-in":  # a driver that is given no bay does not go back for one
            if (station := course.road.frame.relative(course.mouth).x - _SHORT_OF_IT) < 0:
                return False
            situation.start = course.road.at(station)
        pose = place.pose.compose(Pose(values["depth"] * depth, 0.0, math.pi / 2))
        if self.by == "object":
            situation.add(low_object(pose, values["height"]))
        else:
            base = round(situation.vehicle.height - values["below"], 2)
            situation.add(placed("pipe", pose, (width - 0.05, *USUAL["pipe"][0][1:]), base=base))
        return situation.offers_other_bays()
