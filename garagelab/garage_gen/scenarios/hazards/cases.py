"""The kinds of hazard, and setting one up in a garage."""

from collections.abc import Callable
from functools import partial

import numpy as np
import shapely

from garagelab.garage_gen.scenarios.hazards.corner import corner
from garagelab.garage_gen.scenarios.hazards.leaving import leave_bay
from garagelab.garage_gen.scenarios.hazards.pull_out import pull_out
from garagelab.garage_gen.scenarios.hazards.site import Site
from garagelab.garage_gen.scenarios.hazards.stepping_out import step_out
from garagelab.garage_gen.scenarios.hazards.streets import Streets
from garagelab.garage_gen.scenarios.parked import park_cars
from garagelab.garage_gen.settings import GarageSettings
from garagelab.world.garage.building import Garage
from garagelab.world.garage.scenario import Scenario
from garagelab.world.vehicle import Vehicle

# Each tries one place, chosen at random, and gives None if the hazard does not fit there.
CASES: dict[str, Callable[..., Scenario | None]] = {
    **{f"corner/{how}": partial(corner, how=how) for how in ("crossing", "oncoming", "ahead")},
    **{f"leave/{who}": partial(leave_bay, who=who) for who in ("vehicle", "person")},
    **{f"pull-out/{cover}": partial(pull_out, cover=cover) for cover in ("pillar", "van")},
    **{f"person/{cover}": partial(step_out, cover=cover) for cover in ("pillar", "van", "corner")},
}
_BY_A_BAYS_PILLAR = ("leave/vehicle", "leave/person", "pull-out/pillar", "person/pillar")
_TRIES = 12


def may_hold(settings: GarageSettings, case: str) -> bool:
    """False where garages with these settings seldom have a place for the case, which saves building one."""
    if case in _BY_A_BAYS_PILLAR:
        return settings.parking == "square" and settings.pillar_placement in ("front", "middle")
    return settings.pillar_placement != "none" or not case.startswith("corner/")


def hazard_scenario(
    garage: Garage, case: str, occupancy: float, seed: int, vehicle: Vehicle
) -> Scenario | None:
    """A scenario of one of the `CASES`, or None if a few tries find no place for it in this garage.

    `occupancy` is that of the bays away from the hazard: those on the way to it are all taken.
    """
    if not (garage.bays and garage.gates and garage.lanes.edges):
        return None
    rng, streets = np.random.default_rng([seed, 0x4A2D]), Streets(garage)
    cars = park_cars(garage.bays, 1.0, rng)
    fixed = [shapely.Polygon(outline) for outline in (*garage.pillars, *garage.walls)]
    for _ in range(_TRIES):
        if found := CASES[case](Site(streets, cars, vehicle, fixed), occupancy=occupancy, rng=rng):
            return found.model_copy(update={"case": case, "seed": seed})
    return None
