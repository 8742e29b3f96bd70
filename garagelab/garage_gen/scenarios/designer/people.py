"""The decisions about a person who steps out and crosses the lane."""

import numpy as np

from garagelab.garage_gen.scenarios.designer.decisions import BODIES, LEADS, STEPS_OUT, Steps, pick
from garagelab.garage_gen.scenarios.designer.draft import Draft
from garagelab.garage_gen.scenarios.designer.layout import Spot
from garagelab.garage_gen.scenarios.hazards import tracks
from garagelab.garage_gen.scenarios.hazards.site import KEEPING_RIGHT
from garagelab.garage_gen.scenarios.hazards.stepping_out import KERB, can_walk, gaps, way_off
from garagelab.world.garage.scenario import Actor

_DEPTHS = (0.4, 1.0, 1.6, 2.2)  # m from the lane's edge at which they wait
_SPEEDS = (1.0, 1.3, 1.6, 1.9, 2.2, 2.48)  # m/s
_PAUSES = (0.0, 1.0, 3.0)  # s for which they stand in the car's way
_REACH = 0.7  # m up and down the road from the spot, in which a gap is looked for
_SLANTED_REACH = 2.0  # m, where bays are not square and their cars do not end at the spot


def steps_out(draft: Draft, spot: Spot) -> Steps[bool]:
    site, road, side = draft.site, spot.road, spot.side
    # The cars on either hand stand as far from the gap as they may.
    for name, bay in (("cover", spot.before), ("next car", spot.bay)):
        if bay is not None:
            site.park(bay, (yield from pick(name, BODIES)), road.at(spot.station, side * road.width / 2)[:2])
    square = spot.bay is None or site.garage.bays[spot.bay].kind == "square"
    reach, solids = _REACH if square else _SLANTED_REACH, site.solids()
    stations = spot.station + np.arange(-reach, reach, 0.05)
    clear = {depth: gaps(solids, road, side, stations, depth) for depth in _DEPTHS}
    if not (depths := [depth for depth in _DEPTHS if len(clear[depth])]):
        return False
    depth = yield from pick("depth", _DEPTHS, depths)
    station, edge = float(clear[depth][0]), road.width / 2
    across = (side * (edge + depth), max(KEEPING_RIGHT / 2, 2 * KERB - edge), -side * (edge - KERB))
    points = road.frame.to_world([(station, y) for y in across])
    refuge = way_off(solids, road, -side, station, past=False)
    if refuge is not None and can_walk(solids, np.vstack([points, refuge])):
        points = np.vstack([points, refuge])
    elif road.width < site.vehicle.width + 2.0:  # they could not stay at the far edge and let the car by
        points = points[[0, 1, 0]]
    if not can_walk(solids, points) or draft.crosses_a_vehicle(points):
        return False
    person = tracks.runner(points, (yield from pick("speed", _SPEEDS)))
    person = _pausing(person, (yield from pick("pause", _PAUSES)))
    actor = tracks.meeting(person, road, station - person.extent[2], (yield from pick("lead", LEADS)))
    return draft.add(actor, STEPS_OUT, spot, station)


def _pausing(person: Actor, seconds: float) -> Actor:
    """At the second point of the track."""
    if not seconds:
        return person
    later = tuple((round(t + seconds, 4), x, y) for t, x, y in person.track[1:])
    return person.model_copy(update={"track": person.track[:2] + later})
