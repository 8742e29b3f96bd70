"""Things in the car's way."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely

from garagelab.garage_gen.layout.floor import placed
from garagelab.garage_gen.scenarios.hazards.courses import Move
from garagelab.garage_gen.scenarios.hazards.hazard import LEAD, Parameter, Place, Values
from garagelab.garage_gen.scenarios.hazards.meeting import cue_at
from garagelab.garage_gen.scenarios.hazards.positions import (
    MOVES,
    POSITION,
    Where,
    in_the_open,
    position,
    positions,
)
from garagelab.garage_gen.scenarios.hazards.situation import Situation, side_of
from garagelab.garage_gen.scenarios.parked import door_of
from garagelab.world.garage.objects import USUAL, Object, ObjectKind
from garagelab.world.geometry import Pose, rectangle

HEIGHT = Parameter("height", 0.2, 0.95)  # m
_UP_TO: dict[ObjectKind, float] = {"box": 0.45, "cone": 0.7, "bollard": math.inf}  # m high
_ACROSS = 1.2  # m
_ROLLS_ON = (3.2, 2.4, 1.6, 0.8)  # m beyond the middle of the car's way, tried in turn
_OPENS = 1.2  # s
_BY_A_DOOR = {"cruise": 0.9, "manoeuvre": 0.05}  # m from the course, within which some driver would hit it


def low_object(pose: Pose, height: float) -> Object:
    kind = next(kind for kind, most in _UP_TO.items() if height < most)
    return placed(kind, pose, (*USUAL[kind][0][:2], height))


@dataclass(frozen=True)
class LowObject:
    """A box, a cone or a bollard, by its height. It always leaves the car another way."""

    name: str
    where: Where

    @property
    def moves(self) -> tuple[Move, ...]:
        """One at the bumper of a car in a bay would shut it in."""
        return ("cruise", "reverse-in", "drive-in") if self.where == "bumper" else MOVES[self.where]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*POSITION[self.where], HEIGHT)

    def places(self, situation: Situation) -> list[Place]:
        return positions(situation.course, self.where)

    def stage(self, situation: Situation, place: Place, values: Values) -> bool:
        length = low_object(place.pose, values["height"]).dimensions[0]
        if (pose := position(situation, self.where, place, values, length / 2)) is None:
            return False
        thing = low_object(pose, values["height"])
        fits = situation.has_a_way_round(thing.prism().outline, place.index)
        situation.add(thing)
        return fits


@dataclass(frozen=True)
class Across:
    """Something long that the car has to go round: a loose `kerb`, or a `sign` that has slipped."""

    name: str
    kind: Literal["kerb", "sign"]
    moves: tuple[Move, ...] = MOVES["lane"]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """A sign hangs so many metres below the car's roof."""
        own = Parameter("height", 0.08, 0.14) if self.kind == "kerb" else Parameter("below", 0.05, 0.45, 0.05)
        return (*POSITION["lane"], own)

    def places(self, situation: Situation) -> list[Place]:
        return positions(situation.course, "lane")

    def stage(self, situation: Situation, place: Place, values: Values) -> bool:
        if (pose := position(situation, "lane", place, values, _ACROSS / 2)) is None:
            return False
        pose, (_, width, height) = pose.compose(Pose(0.0, 0.0, math.pi / 2)), USUAL[self.kind][0]
        base = round(situation.vehicle.height - values["below"], 2) if self.kind == "sign" else None
        thing = placed(self.kind, pose, (_ACROSS, width, values.get("height", height)), base=base)
        fits = situation.has_a_way_round(thing.prism().outline, place.index)
        situation.add(thing)
        return fits


@dataclass(frozen=True)
class RollingTrolley:
    """It rolls across the car's way, and comes to rest where it leaves room."""

    name: str
    moves: tuple[Move, ...] = MOVES["lane"]
    parameters = (Parameter("speed", 0.8, 2.0, usual=0.8), LEAD)  # m/s, at first

    def places(self, situation: Situation) -> list[Place]:
        return in_the_open(situation, 0.55)

    def stage(self, situation: Situation, place: Place, values: Values) -> bool:
        start, speed = place.pose.compose(Pose(0.0, 0.0, math.pi)), values["speed"]
        to_go = math.dist(start[:2], situation.course.bumpers[place.index])
        for distance in (round(to_go + beyond, 2) for beyond in _ROLLS_ON):
            swept = shapely.Polygon(rectangle(start.ahead(distance / 2), distance + 1.0, 0.6))
            rest = placed("trolley", start.ahead(distance)).prism().outline
            if situation.is_clear(swept, 0.05) and situation.has_a_way_round(rest, place.index):
                arrives = 2 * distance / speed * (1 - math.sqrt(1 - to_go / distance))
                cue = cue_at(situation, place.index, arrives + values["lead"])
                situation.add(
                    placed("trolley", start, None, speed=round(speed, 2), distance=distance, cue=cue)
                )
                return not situation.course.bodies[0].dwithin(swept, 0.1)
        return False


@dataclass(frozen=True)
class OpeningDoor:
    """Of a car beside the given bay or along the lane, as the car comes to it. It shuts again."""

    name: str
    moves: tuple[Move, ...] = ("cruise", "reverse-in", "drive-in")
    parameters = (
        Parameter("angle", 0.7, 1.3, usual=0.9),  # rad
        Parameter("lead", 0.0, 2.0, usual=2.0),  # s for which it is open before the car is due
        Parameter("stays", 3.0, 7.0),  # s
    )

    def places(self, situation: Situation) -> list[Place]:
        """Each is the door's middle, while it is shut."""
        course, found = situation.course, []
        for bay in situation.bays_near(course.swept, 3.0):
            for side in (-1, 1) if bay in situation.cars else ():
                door = door_of(situation.cars[bay], side)
                x, y, heading = door.keyframes()[-1, 1:]
                tip = shapely.Point(Pose(x, y, heading).ahead(-door.dimensions[0] / 2)[:2])
                near = np.asarray(shapely.dwithin(tip, course.bodies, _BY_A_DOOR[course.phase]))
                index = int(np.argmax(near))
                if index and (course.move != "cruise" or index in course.sure):
                    found.append(Place(index, door.centre, side_of(course.bumper(index), (x, y)), bay))
        return found

    def stage(self, situation: Situation, place: Place, values: Values) -> bool:
        assert place.bay is not None
        car, cue = situation.cars[place.bay], cue_at(situation, place.index, _OPENS + values["lead"])
        motion = {"angle": round(values["angle"], 2), "shuts": round(_OPENS + values["stays"], 1), "cue": cue}
        situation.claim(place.bay)
        situation.add(door_of(car, side_of(car.centre, place.pose[:2]), **motion))
        return True
