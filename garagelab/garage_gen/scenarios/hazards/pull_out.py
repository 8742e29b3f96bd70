"""A car that pulls out of its bay from behind a pillar or a van, and drives away."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from garagelab.garage_gen.scenarios.hazards import tracks
from garagelab.garage_gen.scenarios.hazards.hiding import Cover, find_screen
from garagelab.garage_gen.scenarios.hazards.site import Site, eyes_before, hidden
from garagelab.garage_gen.scenarios.hazards.streets import Straight
from garagelab.garage_gen.scenarios.parked import SIZES
from garagelab.garage_gen.scenarios.solids import boxes
from garagelab.world.garage.building import Bay
from garagelab.world.garage.scenario import Actor, Scenario
from garagelab.world.geometry import Floats, Pose, wrap
from garagelab.world.vehicle import Body

_OUT_OF_A_BAY = (0.8, 0.98)  # m/s
_ROUND = 1.6  # m/s for the rest of the turn
_TOWARDS_THE_CAR = 0.25  # share that drive off that way
_STRAIGHTS = np.arange(2.0, 5.0, 0.25).tolist()  # m before it steers, tried in turn
_FROM_THE_END = 0.1  # m from the vehicle to its bay's mouth, or to the back of a parallel bay
_CHECKED = 60  # poses, in trying a way out of the bay


def pull_out(site: Site, cover: Cover, occupancy: float, rng: np.random.Generator) -> Scenario | None:
    screen = find_screen(site, cover, site.nearest_hazard() + 2.0, rng)
    if screen is None:
        return None
    road, bay = screen.road, site.garage.bays[screen.behind]
    way = site.streets.opposite(road) if rng.random() < _TOWARDS_THE_CAR else road
    line = site.streets.way_out(way.nodes, 1.0) if way else None
    if way is None or line is None:
        return None
    del site.cars[screen.behind]
    solids, body = site.solids(), list(SIZES)[rng.integers(2)]
    # Backing out of the near side to face the car would leave the two nose to nose, and neither could pass.
    backs = rng.random() < 0.5 and (way == road or screen.side > 0)
    out = departure(solids, bay, body, way, line, backs)
    if out is None:
        return None
    station, start = out.station(road), tuple(out.poses[0, :2])
    eyes = eyes_before(road, min(station, road.frame.to_local(start)[0]), (8.0, 11.0))
    if station < site.nearest_hazard() or not hidden(solids, eyes, start):
        return None
    actor = out.actor(road, tracks.draw_driving(rng), rng.uniform(*_OUT_OF_A_BAY), tracks.draw_lead(rng))
    return site.approached(road, station, actor, occupancy, rng)


class Departure(NamedTuple):
    """A clear way from a bay out of the garage."""

    bay: Bay
    body: Body
    poses: Floats
    turning: int  # how many of them it takes to face along the lane

    def station(self, road: Straight) -> float:
        """Where its centre comes into the road."""
        x, y = road.frame.to_local(self.poses[:, :2]).T
        return float(x[np.argmax(np.abs(y) < road.width / 2)])

    def actor(self, road: Straight, driving: float, in_the_bay: float, lead: float) -> Actor:
        """The vehicle, at these speeds, cued to get into the way of a car on the road."""
        length, width, _ = SIZES[self.body]
        inside = shapely.dwithin(
            shapely.Polygon(self.bay.polygon), boxes(self.poses[:_CHECKED], length, width), 0.3
        )
        limits = np.full(len(self.poses), driving)
        limits[: self.turning] = _ROUND
        limits[: np.flatnonzero(inside)[-1] + 2] = in_the_bay
        vehicle = tracks.motorist(self.poses, limits, self.body)
        return tracks.meeting(vehicle, road, self.station(road) - width / 2, lead)


def departure(
    solids: shapely.STRtree, bay: Bay, body: Body, way: Straight, line: Floats, backs: bool
) -> Departure | None:
    """Out of the bay to face along `way`, and on along the line, if there is room."""
    for first in _ways_out(bay, way.frame.heading, SIZES[body][0], backs):
        if tracks.is_clear(solids, first, body):
            poses = np.vstack([first[:-1], tracks.follow(Pose(*first[-1]), line)])
            return Departure(bay, body, poses, len(first)) if tracks.is_clear(solids, poses, body) else None
    return None


def _ways_out(bay: Bay, heading: float, length: float, backs: bool) -> Iterator[Floats]:
    """Paths from the bay to where the vehicle faces along the lane, the tightest first."""
    middle, bay_length, _ = bay.frame()
    spare = (bay_length - length) / 2 - _FROM_THE_END
    nose_in = middle.ahead(-spare)
    if bay.kind == "parallel":
        yield np.array([Pose(middle.x, middle.y, heading).ahead(-spare)])
    elif backs or bay.kind == "angled":
        if abs(wrap(heading - middle.heading)) < 1.7:
            yield from (tracks.swing(nose_in, -1, straight, heading) for straight in _STRAIGHTS)
    else:
        facing_out = nose_in.compose(Pose(0.0, 0.0, np.pi))
        yield from (tracks.swing(facing_out, 1, straight, heading) for straight in _STRAIGHTS)
