"""Checking that a scenario is fair. Nothing here is shared with the code that builds or moves actors."""

from collections.abc import Sequence

import numpy as np

from garagelab.platform.fairness_clauses import (
    blocking,
    hasty_out_of_a_bay,
    into_the_cars_bay,
    into_the_standing_car,
    near_the_start,
    off_the_lanes,
    through_each_other,
    through_solids,
    too_fast,
    undrivable,
    waypoints_through_solids,
)
from garagelab.platform.fairness_film import Breach, Film, film_of_run, film_of_tracks
from garagelab.platform.fairness_floor import StaticScene
from garagelab.world.garage.scenario import Scenario
from garagelab.world.protocols import Truth
from garagelab.world.vehicle import Vehicle

__all__ = ["Breach", "check_run", "check_scenario"]


def check_scenario(scenario: Scenario, vehicle: Vehicle) -> list[Breach]:
    """The first breach of each clause by each actor that shows without a run. Times are on the tracks."""
    floor, film = StaticScene(scenario, vehicle), film_of_tracks(scenario)
    found = _in_any_film(film, floor)
    # Tracks with different cues have no common clock, so only a run shows whether they meet.
    found += through_each_other(film, lambda a, b: a.cue == b.cue)
    found += waypoints_through_solids(scenario, floor)
    if not floor.open_from(np.array(scenario.start), []):
        goal = "free bay" if scenario.task == "park" else "exit"
        found.append(Breach("reachable", "the car", 0.0, f"can reach no {goal}"))
    return found


def check_run(scenario: Scenario, vehicle: Vehicle, truths: Sequence[Truth]) -> list[Breach]:
    """The same for what happened, from the truth at every step, with the clauses that depend on the car."""
    floor, film = StaticScene(scenario, vehicle), film_of_run(scenario, truths)
    found = _in_any_film(film, floor) + through_each_other(film, lambda a, b: True)
    return found + into_the_cars_bay(film, floor) + into_the_standing_car(film, floor)


def _in_any_film(film: Film, floor: StaticScene) -> list[Breach]:
    found = blocking(film, floor)
    for part in film.parts:
        found += near_the_start(part, film, floor) + too_fast(part, film)
        found += through_solids(part, film, floor)
        if part.actor.kind == "vehicle":
            found += off_the_lanes(part, film, floor) + undrivable(part, film)
            found += hasty_out_of_a_bay(part, film, floor)
    return found
