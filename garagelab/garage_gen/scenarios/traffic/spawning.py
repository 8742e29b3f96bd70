"""Adding people and vehicles that move by themselves to a scenario."""

import numpy as np
import shapely

from garagelab.garage_gen.scenarios.solids import solids_of
from garagelab.garage_gen.scenarios.traffic.people import place_people
from garagelab.garage_gen.scenarios.traffic.vehicles import place_vehicles
from garagelab.world.errors import InputError
from garagelab.world.garage.scenario import Actor, Scenario
from garagelab.world.geometry import Pose, rectangle
from garagelab.world.vehicle import Vehicle

_FROM_THE_CAR = 5.0  # m within which nobody starts, in a fair scenario
_FROM_EACH_OTHER = 0.7  # m


def add_actors(scenario: Scenario, pedestrians: int, vehicles: int, vehicle: Vehicle) -> Scenario:
    """The scenario with more actors, mostly near the car's start. `scenario.seed` sets who and where."""
    for name, count in (("pedestrians", pedestrians), ("vehicles", vehicles)):
        if count < 0:
            raise InputError(name, f"{count} is negative", "Give a whole number from 0")
    if pedestrians == vehicles == 0:
        return scenario
    garage, solids = scenario.garage, solids_of(scenario)
    taken = [shapely.Polygon(vehicle.footprint(scenario.start)).buffer(_FROM_THE_CAR + 0.1)]
    taken += [_room(actor) for actor in scenario.actors]
    # Streams of their own, so that adding people leaves the vehicles as they were.
    for_vehicles, for_people = (np.random.default_rng([scenario.seed, stream]) for stream in (1, 2))
    driving = place_vehicles(scenario, vehicles, solids, shapely.union_all(taken), for_vehicles)
    _check_count(garage.name, "vehicles", len(driving), vehicles)
    taken += [_room(actor) for actor in driving]
    walking = place_people(scenario, pedestrians, solids, shapely.union_all(taken), for_people)
    _check_count(garage.name, "pedestrians", len(walking), pedestrians)
    return scenario.model_copy(update={"actors": _named(scenario.actors, [*walking, *driving])})


def _room(actor: Actor) -> shapely.Polygon:
    _, x, y = actor.track[0]
    outline = rectangle(Pose(x, y, actor.heading or 0.0), *actor.dimensions[:2])
    return shapely.Polygon(outline).buffer(_FROM_EACH_OTHER)


def _check_count(garage: str, what: str, placed: int, wanted: int) -> None:
    if placed < wanted:
        mend = f"Ask for at most {placed}, or use a plan with longer lanes"
        raise InputError(garage, f"there is no room for {wanted} moving {what}", mend, what)


def _named(present: tuple[Actor, ...], added: list[Actor]) -> tuple[Actor, ...]:
    """Number the new actors, passing over ids that are in use."""
    actors, used = list(present), {actor.id for actor in present}
    for actor in added:
        name = next(n for k in range(1, len(used) + 2) if (n := f"{actor.id}-{k}") not in used)
        used.add(name)
        actors.append(actor.model_copy(update={"id": name}))
    return tuple(actors)
