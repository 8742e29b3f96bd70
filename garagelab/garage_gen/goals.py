"""Giving a scenario one bay to park in."""

import numpy as np

from garagelab.world.scenario import Scenario


def open_bays(scenario: Scenario) -> list[str]:
    """The ids of the bays in which no car is parked."""
    taken = {car.bay for car in scenario.parked}
    return [bay.id for bay in scenario.garage.bays if bay.id not in taken]


def with_goal(scenario: Scenario, seed: int) -> Scenario:
    """Any free bay is as likely as another. A scenario that has a goal, or can have none, stays as it is."""
    free = open_bays(scenario)
    if scenario.goal or scenario.task != "park" or not free:
        return scenario
    return scenario.model_copy(
        update={"goal": free[np.random.default_rng([seed, 0x474F]).integers(len(free))]}
    )
