"""What makes things hard to see. Each may stand alone, or be laid over another hazard."""

import math
from dataclasses import dataclass
from typing import Literal

import shapely

from garagelab.garage_gen.scenarios.hazards.courses import PHASES, Move
from garagelab.garage_gen.scenarios.hazards.hazard import Parameter, Place, Values
from garagelab.garage_gen.scenarios.hazards.situation import Situation
from garagelab.world.garage.building import Lamp
from garagelab.world.garage.spoilt_side import FACINGS, SpoiltSide
from garagelab.world.geometry import Pose

_GLARES_FROM = 2.1  # m up, or as high as the ceiling allows
_DARK_WITHIN = 12.0  # m of the course


@dataclass(frozen=True)
class _Condition:
    name: str
    moves: tuple[Move, ...] = tuple(PHASES)

    def places(self, situation: Situation) -> list[Place]:
        """Where the car met the hazard before this one, if there is one, and else along its course."""
        course = situation.course
        indices = [situation.met_at] if situation.met_at is not None else course.sure[::8]
        return [Place(index, course.bumper(index)) for index in indices]


class DeadLamps(_Condition):
    parameters = (Parameter("radius", 5.0, 25.0, usual=5.0),)  # m

    def stage(self, situation: Situation, place: Place, values: Values) -> bool:
        lamps = situation.garage.lamps
        lit = tuple(lamp for lamp in lamps if math.dist(lamp.position[:2], place.pose[:2]) > values["radius"])
        situation.refit(lamps=lit)
        return 0 < len(lit) < len(lamps)  # a garage with no lamps is lit evenly


class Glare(_Condition):
    """A floodlight ahead of the car, over a wet floor."""

    parameters = (
        Parameter("lumens", 10_000.0, 60_000.0, usual=10_000.0),
        Parameter("distance", 2.0, 8.0),  # m
        Parameter("wetness", 0.0, 1.0, usual=0.0),
    )

    def stage(self, situation: Situation, place: Place, values: Values) -> bool:
        garage, ahead = situation.garage, place.pose.ahead(values["distance"])
        position = round(ahead.x, 3), round(ahead.y, 3), min(_GLARES_FROM, garage.ceiling - 0.1)
        lamp = Lamp(position=position, heading=ahead.heading + math.pi / 2, lumens=round(values["lumens"]))
        situation.refit(lamps=(*garage.lamps, lamp), wetness=round(values["wetness"], 2))
        sight = shapely.LineString([place.pose[:2], ahead[:2]])
        return not shapely.intersects(sight, situation.streets.building).any()


class WornPaint(_Condition):
    parameters = (Parameter("wear", 0.4, 1.0, usual=0.4),)  # of all the paint

    def places(self, situation: Situation) -> list[Place]:
        return super().places(situation)[:1]

    def stage(self, situation: Situation, place: Place, values: Values) -> bool:
        situation.refit(line_wear=round(values["wear"], 2))
        return True


class DarkCars(_Condition):
    """The cars along the course, and whoever moves, are dark."""

    parameters = (Parameter("shade", 0.02, 0.2, usual=0.2),)  # from 0 for black to 1 for white

    def places(self, situation: Situation) -> list[Place]:
        return super().places(situation)[:1]

    def stage(self, situation: Situation, place: Place, values: Values) -> bool:
        dark = {"colour": "#" + 3 * f"{round(255 * values['shade']):02x}"}
        for bay, car in list(situation.cars.items()):
            if shapely.dwithin(situation.course.swept, shapely.Point(car.centre[:2]), _DARK_WITHIN):
                situation.put(bay, car.model_copy(update=dark))
        situation.actors = tuple(actor.model_copy(update=dark) for actor in situation.actors)
        return True


@dataclass(frozen=True)
class SensorFault:
    """Of the sensors that face one way, whatever the rig."""

    name: str
    fault: Literal["dead", "blocked", "dirty", "late", "misaligned"]
    parameter: Parameter  # in the unit of that fault
    moves: tuple[Move, ...] = tuple(PHASES)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (self.parameter,)

    def places(self, situation: Situation) -> list[Place]:
        """One for each side of the car, facing as its sensors do at the start."""
        course = situation.course
        return [
            Place(0, course.start.compose(Pose(0.0, 0.0, yaw)), round(math.sin(yaw)) * course.gear)
            for yaw in FACINGS.values()
        ]

    def stage(self, situation: Situation, place: Place, values: Values) -> bool:
        turn = situation.course.start.relative(place.pose).heading
        facing = max(FACINGS, key=lambda side: math.cos(FACINGS[side] - turn))
        fault = SpoiltSide.model_validate(
            {"facing": facing, self.fault: round(values[self.parameter.name], 2)}
        )
        situation.keys["faults"] = (*situation.keys.get("faults", ()), fault)
        return True
