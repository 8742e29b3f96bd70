"""A user's own hazard, whose mistakes become errors that name it."""

import math
from collections.abc import Collection
from numbers import Real

from garagelab.garage_gen.scenarios.hazards.courses import PHASES, Move
from garagelab.garage_gen.scenarios.hazards.hazard import MOST_PARAMETERS, Parameter, Place, Values
from garagelab.garage_gen.scenarios.hazards.situation import Situation
from garagelab.world.errors import InputError
from garagelab.world.files.plugins import Plugin

_CONTRACT = "A hazard has a name, moves and parameters, places(situation) and stage(situation, place, values)"


class OwnHazard:
    def __init__(self, source: str, taken: Collection[str]) -> None:
        """`taken` are names that it may not have."""
        self._plugin = plugin = Plugin(source)
        self._own = own = plugin.make(plugin.factory(), ("places", "stage"), _CONTRACT)
        self.name: str = plugin.attempt("reading its name", lambda: own.name)
        self.moves: tuple[Move, ...] = plugin.attempt("reading its moves", lambda: tuple(own.moves))
        self.parameters: tuple[Parameter, ...] = plugin.attempt(
            "reading its parameters", lambda: tuple(Parameter(*each) for each in own.parameters)
        )
        if not isinstance(self.name, str) or not self.name.strip() or self.name in taken:
            raise InputError(source, f"its name is {self.name!r}", "Give it text that no shipped hazard has")
        if not self.moves or any(move not in list(PHASES) for move in self.moves):
            raise InputError(source, f"its moves are {own.moves!r}", f"List some of: {', '.join(PHASES)}")
        if len(self.parameters) > MOST_PARAMETERS:
            problem = f"it has {len(self.parameters)} parameters"
            raise InputError(source, problem, f"Give it at most {MOST_PARAMETERS}")
        for name, low, high, usual in self.parameters:
            numbers = low, low if usual is None else usual, high
            finite = all(isinstance(each, Real) and math.isfinite(each) for each in numbers)
            if not (finite and low < high and low <= numbers[1] <= high):
                mend = "Give Parameter(name, low, high), with any usual value between the two"
                raise InputError(source, f"the parameter {name!r} has no range, or is usual outside it", mend)

    def places(self, situation: Situation) -> list[Place]:
        found: list[Place] = self._plugin.attempt(
            "places()", lambda: list(self._own.places(situation.copy()))
        )
        if not all(
            isinstance(each, Place) and 0 <= each.index < len(situation.course.poses) for each in found
        ):
            mend = "Return a list of Place(index, pose), each with the index of a pose of the course"
            raise InputError(self._plugin.source, "places() gave something that is no place on it", mend)
        return found

    def stage(self, situation: Situation, place: Place, values: Values) -> bool:
        fits = self._plugin.attempt("stage()", lambda: self._own.stage(situation, place, values))
        if fits is None:
            raise InputError(self._plugin.source, "stage() returned None", "Return whether there was room")
        if fits:
            self._plugin.attempt("making a scenario of what stage() added", situation.finished)
        return bool(fits)
