"""Giving a scenario one bay to park in, and a place beside it to start from."""

import math

import numpy as np
import shapely

from garagelab.garage_gen.scenarios.solids import boxes, obstacles
from garagelab.world.garage.building import Bay
from garagelab.world.garage.routes import Router
from garagelab.world.garage.scenario import Scenario, free_bays
from garagelab.world.geometry import Pose
from garagelab.world.sensors.frames import BayMarker
from garagelab.world.vehicle import Vehicle

STARTS = (-7.0, 3.0)  # m along the aisle from the bay's mouth to the middle of the car, as it faces
START_ASKEW = math.radians(8)
_AISLE = 6.0  # m wide
_START_MARGIN = 0.35  # m from the car to the aisle's edge


def open_to(scenario: Scenario, vehicle: Vehicle | None) -> list[Bay]:
    """The free bays, less those that are too small, reserved or spoiled, if there are others."""
    claimed = {bay for actor in scenario.actors for bay in actor.bays}
    free = [bay for bay in free_bays(scenario) if bay.id not in claimed]
    if vehicle is None:
        return free
    suited = [bay for bay in free if bay.suits(vehicle)]
    if things := obstacles(scenario.all_objects, vehicle):
        middles = np.reshape([bay.frame()[0] for bay in suited], (-1, 3))
        cars = boxes(middles, vehicle.length, vehicle.width)
        spoiled = set(shapely.STRtree(things).query(cars, "intersects")[0].tolist())
        suited = [bay for index, bay in enumerate(suited) if index not in spoiled]
    return suited or free


def with_goal(scenario: Scenario, seed: int, vehicle: Vehicle | None = None) -> Scenario:
    """Any free bay is as likely as another. A scenario that has a goal, or can have none, stays as it is."""
    free = open_to(scenario, vehicle)
    if scenario.goal or scenario.task != "park" or not free:
        return scenario
    return scenario.model_copy(
        update={"goal": free[np.random.default_rng([seed, 0x474F]).integers(len(free))].id}
    )


def aisle_before(entry: BayMarker, router: Router) -> tuple[Pose, float, bool]:
    """As `Router.aisle`. Where there are no lanes one is assumed, and starts in it may not fit."""
    if found := router.aisle(entry):
        return found
    if entry.kind == "parallel":
        return entry.centre.compose(Pose(0.0, (entry.width + _AISLE) / 2, 0.0)), _AISLE, False
    return entry.centre.compose(Pose(-(entry.length + _AISLE) / 2, 0.0, math.pi / 2)), _AISLE, True


def room_in_aisle(aisle: float, vehicle: Vehicle, askew: float) -> float:
    """Metres to either side of the middle at which a car may start."""
    return max((aisle - vehicle.width - vehicle.length * abs(askew)) / 2 - _START_MARGIN, 0.0)


def start_in_aisle(before: Pose, aisle: float, vehicle: Vehicle, random: np.random.Generator) -> Pose:
    """A rear axle's pose near `before`, the middle of an aisle of that width in front of a bay."""
    askew = random.uniform(-START_ASKEW, START_ASKEW)
    room = room_in_aisle(aisle, vehicle, askew)
    middle = Pose(random.uniform(*STARTS), random.uniform(-room, room), askew)
    return before.compose(middle).ahead(-vehicle.centre_offset)
