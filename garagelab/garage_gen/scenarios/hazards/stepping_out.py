"""A person who steps out at speed from behind a pillar, a van or a corner, and crosses the lane."""

from typing import Literal

import numpy as np
import shapely

from garagelab.garage_gen.scenarios.hazards import tracks
from garagelab.garage_gen.scenarios.hazards.hiding import Cover, find_screen
from garagelab.garage_gen.scenarios.hazards.site import Site, eyes_before, hidden
from garagelab.garage_gen.scenarios.hazards.streets import Straight
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Floats

_ROOM = 0.28  # m from a person's centre to anything solid
_DEPTH = (1.2, 2.0)  # m from the lane's edge at which they wait
KERB = 0.35  # m inside the lane's edge at which they turn
_REFUGE = 0.9  # m from the lane's edge at which they end
_JUNCTION = 4.0  # m at each end of a straight in which there is no refuge


def step_out(
    site: Site, cover: Cover | Literal["corner"], occupancy: float, rng: np.random.Generator
) -> Scenario | None:
    place = _by_a_corner(site, rng) if cover == "corner" else _by_a_screen(site, cover, rng)
    if place is None:
        return None
    road, side, stations = place
    solids, edge, depth = site.solids(), road.width / 2, rng.uniform(*_DEPTH)
    clear = gaps(solids, road, side, stations, depth)
    if not len(clear):
        return None
    station = float(clear[0])
    start = road.at(station, side * (edge + depth))[:2]
    refuge = way_off(solids, road, -side, station, past=False)
    if refuge is None or not hidden(solids, eyes_before(road, station, (5.0, 7.0, 10.0)), start):
        return None
    points = np.vstack([start, road.at(station, -side * (edge - KERB))[:2], refuge])
    if not can_walk(solids, points) or station < site.nearest_hazard():
        return None
    person = tracks.runner(points, tracks.draw_running(rng))
    actor = tracks.meeting(person, road, station - person.extent[2], tracks.draw_lead(rng))
    return site.approached(road, station, actor, occupancy, rng)


def way_off(solids: shapely.STRtree, road: Straight, side: int, station: float, past: bool) -> Floats | None:
    """Two points, from the lane's edge into the gap nearest to a station, or nearest past it."""
    stations = np.arange(_JUNCTION, road.length - _JUNCTION, 0.1)
    stations = stations[((stations >= station) | (not past)) & (np.abs(stations - station) < 10.0)]
    clear = gaps(solids, road, side, stations, _REFUGE)
    if not len(clear):
        return None
    x = clear[np.argmin(np.abs(clear - station))]
    return road.frame.to_world([(x, side * (road.width / 2 + depth)) for depth in (-KERB, _REFUGE)])


def can_walk(solids: shapely.STRtree, points: Floats) -> bool:
    """A runner leaves out the shortest legs, and may then cut a corner by more than the room to spare."""
    person = tracks.runner(points, 1.0)
    ways = shapely.LineString(points), shapely.LineString([row[1:] for row in person.track])
    return not solids.query(ways, "dwithin", (_ROOM - 0.01, person.extent[2])).size


def gaps(solids: shapely.STRtree, road: Straight, side: int, stations: Floats, depth: float) -> Floats:
    """Those of the stations at which a person can walk this far in from the lane's edge."""
    ends = [np.column_stack([stations, 0 * stations + side * (road.width / 2 + y)]) for y in (-KERB, depth)]
    walks = shapely.linestrings(np.stack([road.frame.to_world(end) for end in ends], axis=1))
    return np.delete(stations, solids.query(walks, "dwithin", _ROOM)[0])


def _by_a_screen(site: Site, cover: Cover, rng: np.random.Generator) -> tuple[Straight, int, Floats] | None:
    screen = find_screen(site, cover, site.nearest_hazard() + 2.0, rng)
    if screen is None:
        return None
    road, bay = screen.road, screen.behind
    site.park(bay, "hatchback", road.frame.ahead(-1e3)[:2])
    # The end of an angled or parallel van is not halfway between the bays' middles.
    reach = 0.7 if site.garage.bays[bay].kind == "square" else 2.0
    return road, screen.side, screen.station + np.arange(0.0 if cover == "pillar" else -reach, reach, 0.05)


def _by_a_corner(site: Site, rng: np.random.Generator) -> tuple[Straight, int, Floats] | None:
    """Along the near edge of a side road, close to whatever stands at its corner."""
    choices = [
        (road, side, turn)
        for road in site.streets.straights
        for side in site.streets.leading_from(road.nodes[-1])
        if abs(turn := np.sin(side.frame.heading - road.frame.heading)) > 0.99
        and road.length - side.width / 2 > site.nearest_hazard()
    ]
    if not choices:
        return None
    road, side, turn = choices[rng.integers(len(choices))]
    return road, round(turn), road.length - side.width / 2 + np.arange(-0.5, 0.5, 0.05)
