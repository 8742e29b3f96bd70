"""Things in the car's way."""

import math
from dataclasses import dataclass

from garagelab.garage_gen.layout.floor import placed
from garagelab.garage_gen.scenarios.hazards.courses import Move
from garagelab.garage_gen.scenarios.hazards.hazard import Parameter, Place, Values
from garagelab.garage_gen.scenarios.hazards.positions import MOVES, POSITION, Where, position, positions
from garagelab.garage_gen.scenarios.hazards.situation import Situation
from garagelab.world.garage.objects import USUAL, ObjectKind

_HEIGHT = Parameter("height", 0.2, 0.95)  # m
_UP_TO: dict[ObjectKind, float] = {"box": 0.45, "cone": 0.7, "bollard": math.inf}  # m high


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
        return (*POSITION[self.where], _HEIGHT)

    def places(self, situation: Situation) -> list[Place]:
        return positions(situation.course, self.where)

    def stage(self, situation: Situation, place: Place, values: Values) -> bool:
        kind = next(kind for kind, most in _UP_TO.items() if values["height"] < most)
        length, width, _ = USUAL[kind][0]
        if (pose := position(situation, self.where, place, values, length / 2)) is None:
            return False
        thing = placed(kind, pose, (length, width, values["height"]))
        fits = situation.has_a_way_round(thing.prism().outline, place.index)
        situation.add(thing)
        return fits
