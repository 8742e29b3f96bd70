"""Checking a scenario file before a vehicle drives in it."""

import os
from pathlib import Path

import numpy as np

from garagelab.garage_gen.build import scenario_at
from garagelab.garage_gen.layout.clearance import check_lanes
from garagelab.garage_gen.plans.map_plan import is_map
from garagelab.world.errors import InputError
from garagelab.world.garage.doubts import guess_place
from garagelab.world.garage.scenario import Scenario, read_scenario, warn_of_doubts
from garagelab.world.vehicle import Vehicle

_OUTSIDE = 200.0  # m from the garage; anything further out is in the wrong unit or frame


def load_for_driving(path: Path, vehicle: Vehicle) -> Scenario:
    """A file that is refused gets no warning besides."""
    if is_map(path):
        scenario = scenario_at(path, vehicle)
    else:
        scenario = read_scenario(path := path / "scenario.json" if os.path.isdir(path) else path)
    check_drivable(scenario, vehicle, path)
    return scenario


def check_drivable(scenario: Scenario, vehicle: Vehicle, path: str | Path) -> None:
    """As `check_fit`, with a warning of each value that looks wrong."""
    check_fit(scenario, vehicle, path)
    warn_of_doubts(scenario, path)


def check_fit(scenario: Scenario, vehicle: Vehicle, path: str | Path) -> None:
    """The vehicle must fit its lanes, and everything in it must be in or near its garage."""
    check_lanes(scenario.garage, vehicle, path)
    low, high = np.reshape(scenario.garage.bounds(), (2, 2))
    for place, points in scenario.places().items():
        xy = np.reshape(points, (-1, 2))
        if (beyond := np.maximum(low - xy, xy - high).max()) > _OUTSIDE:
            problem = f"this lies {beyond:g} m outside the garage"
            if guess := guess_place(xy[np.abs(xy).max(axis=1).argmax(), None], low, high):
                problem += f", and looks like {guess[0]}"
            raise InputError(path, problem, "Give it in metres, in the garage's own coordinates", place)
