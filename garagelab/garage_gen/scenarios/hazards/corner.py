"""A vehicle past the pillar at a corner: crossing, coming round it, or stopped or slow just beyond."""

from typing import Literal

import numpy as np

from garagelab.garage_gen.scenarios.hazards import tracks
from garagelab.garage_gen.scenarios.hazards.site import Site, eyes_before, hidden
from garagelab.garage_gen.scenarios.hazards.streets import Straight
from garagelab.garage_gen.scenarios.parked import SIZES
from garagelab.world.garage.scenario import Actor, Scenario
from garagelab.world.geometry import Floats, wrap
from garagelab.world.vehicle import Body

_CORNER_DEPTH = 6.0  # m from the lane's edge, and from the junction's, within which the pillar stands
_WAITS_AT = (10.0, 14.0)  # m before the junction, from which it reaches its speed
_FROM_THE_LEFT = 3.0  # times as often as from the right
_PAST_THE_CORNER = (7.0, 9.5)  # m from the middle of the corner to that of a stopped vehicle
_STANDS_FOR = (4.0, 7.0)  # s
_CRAWL, _CRAWLS_FOR = (0.3, 0.7), 7.0  # m/s, s


def corner(
    site: Site, how: Literal["crossing", "oncoming", "ahead"], occupancy: float, rng: np.random.Generator
) -> Scenario | None:
    streets = site.streets
    choices = [
        (road, side)
        for road in streets.straights
        for side in streets.leading_from(road.nodes[-1])
        if road.length > site.nearest_hazard()
        and side.length > _WAITS_AT[1]
        and abs(abs(_turn(road, side)) - np.pi / 2) < 0.1
        and _suits(how, _turn(road, side), no_choice=len(streets.onward[road.nodes[-1]]) == 2)
    ]
    if not choices:
        return None
    # Traffic from the left crosses on the near side of its road, where the corner hides it longest.
    weights = np.array(
        [_FROM_THE_LEFT if how == "crossing" and _turn(*pair) > 0 else 1.0 for pair in choices]
    )
    road, side = choices[rng.choice(len(choices), p=weights / weights.sum())]
    x, y, _ = streets.pillars_along(road, _CORNER_DEPTH).T
    if not ((x > road.length - side.width / 2 - _CORNER_DEPTH) & (y * _turn(road, side) > 0)).any():
        return None
    body = list(SIZES)[rng.integers(len(SIZES))]
    found = (
        _ahead(site, road, side, body, rng) if how == "ahead" else _coming(site, road, side, how, body, rng)
    )
    if found is None:
        return None
    poses, actor = found
    solids, eyes = site.solids(), eyes_before(road, road.length, (10.0, 13.0))
    if not (hidden(solids, eyes, actor.track[0][1:]) and tracks.is_clear(solids, poses, body)):
        return None
    return site.approached(road, road.length, actor, occupancy, rng)


def _suits(how: str, turn: float, no_choice: bool) -> bool:
    """Whether the vehicle is in the car's way, whichever way the car goes on."""
    return {"crossing": not no_choice, "oncoming": no_choice or turn < 0, "ahead": no_choice}[how]


def _turn(road: Straight, onto: Straight) -> float:
    return wrap(onto.frame.heading - road.frame.heading)


def _coming(
    site: Site, road: Straight, side: Straight, how: str, body: Body, rng: np.random.Generator
) -> tuple[Floats, Actor] | None:
    """Out of the side road: across the car's way, or round the corner towards it."""
    towards = site.streets.opposite(side)
    onward = [
        other
        for other in site.streets.leading_from(road.nodes[-1])
        if other != side and (other.nodes[1] == road.nodes[-2]) == (how == "oncoming")
    ]
    if towards is None or not onward:
        return None
    line = site.streets.way_out([*towards.nodes, onward[rng.integers(len(onward))].nodes[1]], 1.0)
    if line is None:
        return None
    poses = from_side_road(line, towards, rng.uniform(*_WAITS_AT))
    return poses, into_the_road(road, poses, body, tracks.draw_driving(rng), tracks.draw_lead(rng))


def from_side_road(line: Floats, towards: Straight, back: float) -> Floats:
    """Poses along the line, from `back` metres before the end of its first straight."""
    x, y = towards.frame.to_local(line).T
    station = towards.length - back
    return tracks.follow(towards.at(station, float(y[np.argmax(x >= station)])), line)


def into_the_road(road: Straight, poses: Floats, body: Body, speed: float, lead: float) -> Actor:
    """A vehicle that is cued to meet the car where it comes into the car's road."""
    x, y = road.frame.to_local(poses[:, :2]).T
    station = float(x[np.argmax(np.abs(y) < 1.5)]) - SIZES[body][1] / 2
    return tracks.meeting(tracks.motorist(poses, speed, body), road, station, lead)


def _ahead(
    site: Site, road: Straight, side: Straight, body: Body, rng: np.random.Generator
) -> tuple[Floats, Actor] | None:
    """In the way of a car that has just turned the corner, whichever line it takes."""
    line = site.streets.way_out(side.nodes, 1.0)
    if line is None:
        return None
    poses = tracks.follow(side.at(rng.uniform(*_PAST_THE_CORNER), rng.uniform(-1.2, -0.4)), line)
    limits, wait = np.full(len(poses), tracks.draw_driving(rng)), rng.uniform(*_STANDS_FOR)
    if rng.random() < 0.5:
        crawl, wait = rng.uniform(*_CRAWL), 0.0
        limits[: round(crawl * _CRAWLS_FOR / tracks.STEP)] = crawl
    ends = [road.at(road.length - side.width / 2, y * road.width / 2) for y in (-1, 1)]
    return poses, tracks.cued(tracks.motorist(poses, limits, body, wait), ends[0], ends[1], (0.0, 0.0))
