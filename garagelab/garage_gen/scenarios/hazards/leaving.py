"""Leaving a bay beside a pillar, as a vehicle or a person comes along the lane from behind it."""

from typing import Literal

import numpy as np
import shapely

from garagelab.garage_gen.scenarios.hazards import tracks
from garagelab.garage_gen.scenarios.hazards.bay_start import standing_in
from garagelab.garage_gen.scenarios.hazards.hiding import Screen, find_screen
from garagelab.garage_gen.scenarios.hazards.site import FROM_THE_CAR, Site, hidden
from garagelab.garage_gen.scenarios.hazards.stepping_out import can_walk, way_off
from garagelab.garage_gen.scenarios.parked import SIZES
from garagelab.garage_gen.scenarios.solids import boxes
from garagelab.world.garage.scenario import Actor, Scenario
from garagelab.world.geometry import Pose

_FURTHEST_EXIT = 50.0  # m of lane
_VEHICLE_FROM, _PERSON_FROM = (8.3, 10.5), (6.25, 7.0)  # m up the lane from the bay
_PERSON_PASSES = (0.4, 1.2)  # m from the lane's edge
_OVERLAP = (0.05, 0.5)  # m
_BACKED_IN = 0.65  # share of the cars in square bays
_LINE = 6.0  # m to either side of the bay over which the car is watched for


def leave_bay(
    site: Site, who: Literal["vehicle", "person"], occupancy: float, rng: np.random.Generator
) -> Scenario | None:
    near = np.flatnonzero(site.streets.to_bays(list(site.streets.exits)) < _FURTHEST_EXIT)
    screen = find_screen(site, "pillar", _VEHICLE_FROM[1], rng, set(near.tolist()))
    if screen is None:
        return None
    road, bay = screen.road, site.garage.bays[screen.behind]
    start = standing_in(bay, site.vehicle, backed_in=rng.random() < _BACKED_IN)
    del site.cars[screen.behind]
    solids, car = site.solids(), shapely.Polygon(site.vehicle.footprint(start))
    station = float(road.frame.to_local(site.streets.doorsteps[screen.behind])[0])
    found = (_vehicle if who == "vehicle" else _person)(site, solids, screen, station, rng)
    if found is None or solids.query(car, "intersects").size:
        return None
    actor, y = found
    place, eye = actor.track[0][1:], start.ahead(site.vehicle.centre_offset)[:2]
    body = boxes(np.array([[*place, road.frame.heading]]), *actor.dimensions[:2])[0]
    if car.distance(body) < FROM_THE_CAR or not hidden(solids, [eye], place):
        return None
    # It gets to the car's flank as the car's end gets a little way into its path.
    across = road.at(station).compose(Pose(0.0, 0.0, np.pi / 2))
    seconds = round(tracks.arrival(actor, across, site.vehicle.width / 2), 3)
    flank = y + screen.side * (actor.dimensions[1] / 2 - rng.uniform(*_OVERLAP))
    ends = road.at(station - _LINE, flank), road.at(station + _LINE, flank)
    return site.left_from(start, tracks.cued(actor, *ends, (seconds, seconds), 0.1), occupancy, rng)


def _vehicle(
    site: Site, solids: shapely.STRtree, screen: Screen, station: float, rng: np.random.Generator
) -> tuple[Actor, float] | None:
    """It, and how far left of the middle of the road it passes."""
    road, body = screen.road, list(SIZES)[rng.integers(len(SIZES))]
    line = site.streets.way_out(road.nodes, 1.0)
    if line is None:
        return None
    x, y = road.frame.to_local(line).T
    first = station - rng.uniform(*_VEHICLE_FROM)
    poses = tracks.follow(road.at(first, float(y[np.argmax(x >= first)])), line)
    if first < 0 or not tracks.is_clear(solids, poses, body):
        return None
    # On the far side of the road it is in view too soon for a rolling start.
    actor = tracks.motorist(poses, tracks.draw_driving(rng), body, rolling=screen.side < 0)
    return actor, float(y[np.argmax(x >= station)])


def _person(
    site: Site, solids: shapely.STRtree, screen: Screen, station: float, rng: np.random.Generator
) -> tuple[Actor, float] | None:
    """Along the edge of the lane past the bay, and into a gap between cars."""
    road, side = screen.road, screen.side
    back = way_off(solids, road, side, station + site.vehicle.length, past=True)
    if back is None:
        return None
    y = side * (road.width / 2 - rng.uniform(*_PERSON_PASSES))
    first, last = station - rng.uniform(*_PERSON_FROM), road.frame.to_local(back[0])[0]
    points = np.vstack([road.frame.to_world([(first, y), (last - 1.0, y)]), back])
    return (tracks.runner(points, tracks.draw_running(rng)), y) if can_walk(solids, points) else None
