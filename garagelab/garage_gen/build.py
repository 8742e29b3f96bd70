"""From a plan to a garage, and from a garage to a scenario."""

import numpy as np

from garagelab.garage_gen.bays import mark_bays
from garagelab.garage_gen.beams import lay_beams
from garagelab.garage_gen.clearance import check_clearance
from garagelab.garage_gen.frontage import find_frontages
from garagelab.garage_gen.lamps import hang_lamps
from garagelab.garage_gen.lanes import find_gates, lane_graph
from garagelab.garage_gen.parked import park_cars
from garagelab.garage_gen.pillars import column_grid, place_pillars
from garagelab.garage_gen.plan import Plan
from garagelab.garage_gen.roads import find_roads
from garagelab.garage_gen.rows import find_rows
from garagelab.garage_gen.settings import GarageSettings, ScenarioSettings
from garagelab.garage_gen.traffic import add_actors
from garagelab.garage_gen.walls import build_walls
from garagelab.world.errors import InputError
from garagelab.world.garage import Garage
from garagelab.world.geometry import Pose
from garagelab.world.scenario import Scenario
from garagelab.world.vehicle import Vehicle, load_vehicle


def build_garage(
    plan: Plan, settings: GarageSettings | None = None, vehicle: Vehicle | None = None
) -> Garage:
    """The empty garage, with the plan's own settings by default.

    The vehicle (by default the saloon) must be able to drive its lanes, but does not change the layout.
    """
    settings = settings or plan.settings
    roads = find_roads(plan)
    check_clearance(plan, roads, settings, vehicle or load_vehicle())
    rows = find_rows(find_frontages(plan), settings)
    grid = column_grid(plan, rows, settings)
    bays = mark_bays(rows, grid, settings.pillar_size)
    pillars = place_pillars(plan, rows, grid, settings)
    beams = lay_beams(plan, pillars)
    lanes = lane_graph(roads)
    return Garage(
        name=plan.name,
        walls=tuple(wall.polygon() for wall in build_walls(plan)),
        pillars=tuple(pillar.polygon() for pillar in pillars),
        bays=tuple(bay for row in bays for bay in row),
        lanes=lanes,
        gates=find_gates(plan, roads),
        lamps=hang_lamps(lanes, bays, beams, settings),
        beams=tuple(beams),
        ceiling=settings.ceiling,
        light=settings.light,
        line_wear=settings.line_wear,
    )


def build_scenario(
    garage: Garage, settings: ScenarioSettings, seed: int, vehicle: Vehicle | None = None
) -> Scenario:
    """The garage with parked cars and actors, and the vehicle (by default the saloon) in its entrance."""
    if seed < 0:
        raise InputError("seed", f"{seed} is negative", "Give a whole number from 0")
    vehicle = vehicle or load_vehicle()
    parked = park_cars(garage.bays, settings.occupancy, np.random.default_rng(seed))
    scenario = Scenario(garage=garage, start=_start(garage, vehicle), parked=parked, seed=seed)
    if settings.pedestrians or settings.vehicles:
        return add_actors(scenario, settings.pedestrians, settings.vehicles, vehicle)
    return scenario


def _start(garage: Garage, vehicle: Vehicle) -> Pose:
    """The rear axle of a car that stands in the middle of the first entrance, facing in."""
    entrance = next((gate for gate in garage.gates if gate.kind == "entrance"), None)
    if entrance is None:
        raise InputError(garage.name, "the garage has no entrance to start from", "Add one", "gates")
    return Pose(*garage.lanes.nodes[entrance.node], entrance.heading).ahead(-vehicle.centre_offset)
