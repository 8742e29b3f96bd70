"""Narrowing designs to a hazard, a phase or a cause, as far as the decisions allow."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from garagelab.garage_gen.scenarios.designer.bays import BAY_HAZARDS, bay_design
from garagelab.garage_gen.scenarios.designer.decisions import (
    PULLS_OUT,
    ROUNDS_A_CORNER,
    STEPS_OUT,
    Decision,
    Option,
    Steps,
)
from garagelab.garage_gen.scenarios.designer.design import Design, design
from garagelab.garage_gen.scenarios.designer.grounds import GivenScenario, Ground, Lots, with_what_was_given
from garagelab.world.garage.choices import Phase
from garagelab.world.garage.mechanisms import Cause, hazard_of
from garagelab.world.garage.scenario import Scenario
from garagelab.world.vehicle import Vehicle

CHILD = "child-steps-out"
_MANOEUVRES = {
    "person-steps-out": STEPS_OUT,
    CHILD: STEPS_OUT,
    "car-pulls-out": PULLS_OUT,
    "car-rounds-a-corner": ROUNDS_A_CORNER,
}
# What can be designed, in each phase.
OFFERED: dict[Phase, tuple[str, ...]] = {
    "cruise": tuple(_MANOEUVRES),
    "manoeuvre": BAY_HAZARDS,
    "leave": BAY_HAZARDS,
}

_WORN = 0.9  # share of the paint
# For a cause, the options that are left of a decision. A trait runs from -1 to 1 over its options.
_LEFT: dict[Cause | None, dict[str, Callable[[float], bool]]] = {
    # With under 0.15 s of lead, an actor is too late to stop for even in plain view.
    "occlusion": {"depth": lambda x: x > -0.5, "lead": lambda x: -0.4 < x < 0.1, "another": lambda x: not x},
    "light": {"light": lambda x: x == -1, "lamps": lambda x: x == -1},
    "space": {"tightness": lambda x: x > -1, "over the line": lambda x: x > -1},
}


@dataclass(frozen=True, slots=True)
class Focus:
    phase: Phase = "cruise"
    hazard: str | None = None  # one of those `OFFERED` in that phase
    cause: Cause | None = None

    def design(self, ground: Ground, vehicle: Vehicle, seed: int, edit_plan: bool = False) -> Steps[Design]:
        """Every method is offered the same options: those that are left, or all where none is."""
        if self.phase == "cruise":
            assert not isinstance(ground, Lots)
            steps = design(ground, vehicle, seed, edit_plan)
        else:
            steps = bay_design(
                ground, vehicle, seed, "leave" if self.phase == "leave" else "park", self.hazard
            )
        try:
            name, options = next(steps)
            while True:
                left = [n for n, each in enumerate(options) if self._allows(name, each)] or [
                    *range(len(options))
                ]
                name, options = steps.send(left[(yield Decision(name, [options[n] for n in left]))])
        except StopIteration as end:
            return self._finished(end.value, ground)

    def suits(self, made: Design) -> bool:
        """A garage may have had no room for what was asked."""
        return (self.hazard is None or self.hazard in made.hazards) and (
            self.cause != "occlusion" or made.hidden
        )

    def _allows(self, decision: str, option: Option) -> bool:
        if self.hazard in _MANOEUVRES and option.manoeuvre not in (None, _MANOEUVRES[self.hazard]):
            return False
        keeps = _LEFT.get(self.cause, {}).get(decision)
        return keeps is None or keeps(option.traits.get(decision, 0.0))

    def _finished(self, made: Design, ground: Ground) -> Design:
        scenario: Scenario = made.scenario
        if self.hazard == CHILD:
            actors = [
                a.model_copy(update={"shape": "child"}) if a.figure == "adult" else a for a in scenario.actors
            ]
            scenario = scenario.model_copy(update={"actors": tuple(actors)})
            made = replace(made, hazards=tuple(map(hazard_of, actors)))
        if self.cause == "paint":
            worn = scenario.garage.model_copy(update={"line_wear": max(_WORN, scenario.garage.line_wear)})
            scenario = scenario.model_copy(update={"garage": worn})
        if isinstance(ground, GivenScenario):
            scenario = with_what_was_given(scenario, ground.scenario)
        return replace(made, scenario=scenario)
