"""Checking that a scenario is fair. Nothing here is shared with the code that builds or moves actors."""

from collections.abc import Sequence

import numpy as np

from garagelab.platform import fairness_clauses as clauses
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
    found += clauses.through_each_other(film, lambda a, b: a.cue == b.cue)
    found += clauses.waypoints_through_solids(scenario, floor)
    if not floor.open_from(np.array(scenario.start), []):
        goal = "free bay" if scenario.task == "park" else "exit"
        found.append(Breach("reachable", "the car", 0.0, f"can reach no {goal}"))
    return found


def check_run(scenario: Scenario, vehicle: Vehicle, truths: Sequence[Truth]) -> list[Breach]:
    """The same for what happened, from the truth at every step, with the clauses that depend on the car."""
    floor, film = StaticScene(scenario, vehicle), film_of_run(scenario, truths)
    found = _in_any_film(film, floor) + clauses.through_each_other(film, lambda a, b: True)
    return found + clauses.into_the_cars_bay(film, floor) + clauses.into_the_standing_car(film, floor)


def _in_any_film(film: Film, floor: StaticScene) -> list[Breach]:
    found = clauses.blocking(film, floor)
    for part in film.parts:
        found += clauses.near_the_start(part, film, floor) + clauses.too_fast(part, film)
        found += clauses.through_solids(part, film, floor)
        if part.actor.kind == "vehicle":
            found += clauses.off_the_lanes(part, film, floor) + clauses.undrivable(part, film)
            found += clauses.hasty_out_of_a_bay(part, film, floor)
    return found
