"""The score, its parts and its level."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from garagelab.garage_gen.difficulty import surroundings
from garagelab.garage_gen.difficulty.ground import Ground
from garagelab.garage_gen.difficulty.late_sight import meetings
from garagelab.garage_gen.difficulty.movement import mover
from garagelab.garage_gen.difficulty.route import STEP, Route, nominal_route
from garagelab.world.files.model import Model
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Floats
from garagelab.world.vehicle import Vehicle

Level = Literal["easy", "medium", "hard", "extreme"]
Share = Annotated[float, Field(ge=0, le=1)]

# Each takes in its lower end, and the last its upper end too.
BANDS: dict[Level, tuple[float, float]] = {
    "easy": (0.0, 0.25),
    "medium": (0.25, 0.5),
    "hard": (0.5, 0.75),
    "extreme": (0.75, 1.0),
}
# What each part adds to the score of a scenario in which nothing shows late.
_WEIGHTS = {"darkness": 0.12, "blind_spots": 0.14, "junctions": 0.08, "tightness": 0.08, "traffic": 0.13}
_LATE_SIGHT = 0.95  # share of the rest of the scale that late sight can take up
_SAMPLES = 1.5  # m between the places on the route at which the light and the view are measured
_AT_A_JUNCTION = 4.0  # m
_WINDING = 4.0  # junctions and right angles that make that part 1 - 1/e
_CHOICE = 3  # bays, nearest to the route's end, among which a driver would choose


class Parts(Model):
    late_sight: Share = Field(description="how late things on a crossing course become visible")
    darkness: Share = Field(description="how little light there is along the route")
    blind_spots: Share = Field(description="share of the route beside blind spots")
    junctions: Share = Field(description="junctions and turns on the route")
    tightness: Share = Field(description="of the free bays")
    traffic: Share = Field(description="people and vehicles near the route")


class Difficulty(Model):
    score: Share
    level: Level
    parts: Parts


def difficulty(scenario: Scenario, vehicle: Vehicle) -> Difficulty:
    """How hard the scenario is for a driver of this vehicle. No driver is run."""
    ground = Ground(scenario, vehicle)
    route = nominal_route(ground)
    movers = [mover(actor, scenario.garage.lanes, route, vehicle) for actor in scenario.actors]
    every = slice(None, None, round(_SAMPLES / STEP))
    centres, forward = route.ahead(vehicle.centre_offset), route.gear * np.exp(1j * route.heading)
    nearest = np.array([np.abs(each.at(route.t) - centres).min() for each in movers])
    late = [meeting.lateness for each in movers for meeting in meetings(ground, route, each)]
    parts = Parts(
        late_sight=1 - math.prod(1 - lateness for lateness in late),
        darkness=surroundings.darkness(ground, centres[every]).mean(),
        blind_spots=surroundings.blindness(ground, centres[every], forward[every]).mean(),
        junctions=_junctions(ground, route),
        tightness=_tightness(ground, route),
        traffic=float(surroundings.traffic(movers, nearest)),
    )
    score = float(combined(**dict(parts)))
    return Difficulty(score=score, level=level_of(score), parts=parts)


def combined(late_sight: Floats | float, **setting: Floats | float) -> Floats:
    """The score, from all six parts by name."""
    base = sum(weight * setting[name] for name, weight in _WEIGHTS.items())
    return np.asarray(base + (1 - base) * _LATE_SIGHT * late_sight)


def level_of(score: float) -> Level:
    return next(level for level in reversed(BANDS) if score >= BANDS[level][0])


def _junctions(ground: Ground, route: Route) -> float:
    passed = np.abs(ground.junctions[:, None] - route.axle).min(axis=1) < _AT_A_JUNCTION
    right_angles = np.abs(np.diff(route.heading)).sum() / (math.pi / 2)
    return 1 - math.exp(-(np.count_nonzero(passed) + right_angles) / _WINDING)


def _tightness(ground: Ground, route: Route) -> float:
    """Of the bay that the car leaves, or of those that it comes to first. With none free it is 1."""
    if ground.scenario.task == "leave":
        bay = ground.starting_bay()
        return 0.0 if bay is None else float(surroundings.tightness(ground, np.array([bay]))[0])
    wanted = np.flatnonzero(ground.wanted_bays())
    first = wanted[np.argsort(np.abs(ground.bays.middle[wanted] - route.axle[-1]))[:_CHOICE]]
    return float(surroundings.tightness(ground, first).mean()) if len(first) else 1.0
