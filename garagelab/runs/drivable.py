"""Checking a scenario file before a vehicle drives in it."""

from pathlib import Path

import numpy as np

from garagelab.garage_gen.build import scenario_at
from garagelab.garage_gen.layout.clearance import check_lanes
from garagelab.world.errors import InputError
from garagelab.world.garage.scenario import Scenario
from garagelab.world.vehicle import Vehicle

_OUTSIDE = 200.0  # m from the garage; anything further out is in the wrong unit or frame


def load_for_driving(path: Path, vehicle: Vehicle) -> Scenario:
    scenario = scenario_at(path, vehicle)
    check_drivable(scenario, vehicle, path)
    return scenario


def check_drivable(scenario: Scenario, vehicle: Vehicle, path: str | Path) -> None:
    """The vehicle must fit its lanes, and everything in it must be in or near its garage."""
    check_lanes(scenario.garage, vehicle, path)
    places = {"start": [scenario.start[:2]]}
    places |= {f"parked[{n}].centre": [car.centre[:2]] for n, car in enumerate(scenario.parked)}
    for n, actor in enumerate(scenario.actors):
        places[f"actors[{n}].track"] = [(x, y) for _, x, y in actor.track]
        places[f"actors[{n}].waypoints"] = [(x, y) for x, y, _ in actor.waypoints or ()]
    low, high = np.reshape(scenario.garage.bounds(), (2, 2))
    for place, points in places.items():
        xy = np.reshape(points, (-1, 2))
        if (beyond := np.maximum(low - xy, xy - high).max(initial=0)) > _OUTSIDE:
            problem = f"this lies {beyond:g} m outside the garage"
            raise InputError(path, problem, "Give it in metres, in the garage's own coordinates", place)
