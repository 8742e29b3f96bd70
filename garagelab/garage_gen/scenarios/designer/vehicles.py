"""The decisions about a vehicle that pulls out of a bay, or comes out of a side road."""

import math

from garagelab.garage_gen.scenarios.designer.decisions import (
    BODIES,
    LEADS,
    PULLS_OUT,
    ROUNDS_A_CORNER,
    Option,
    Steps,
    ask,
    pick,
)
from garagelab.garage_gen.scenarios.designer.draft import Draft
from garagelab.garage_gen.scenarios.designer.layout import Spot
from garagelab.garage_gen.scenarios.hazards import tracks
from garagelab.garage_gen.scenarios.hazards.corner import from_side_road, into_the_road
from garagelab.garage_gen.scenarios.hazards.pull_out import departure

_OUT_OF_A_BAY = (0.5, 0.66, 0.82, 0.98)  # m/s
_DRIVING = (2.0, 2.8, 3.6, 4.45)  # m/s
_DRIVING_OFF = 3.6  # m/s
_WAITS_AT = (6.5, 8.0, 10.0, 13.0)  # m before the middle of the junction


def pulls_out(draft: Draft, spot: Spot) -> Steps[bool]:
    assert spot.bay is not None
    site, road, streets = draft.site, spot.road, draft.site.streets
    yield from _cover(draft, spot)
    del site.cars[spot.bay]
    body = yield from pick("body", BODIES)
    ways = [way for way in (road, streets.opposite(road)) if way]
    lines = {way: line for way in ways if (line := streets.way_out(way.nodes, 1.0)) is not None}
    # Backing out of the near side to face the car would leave the two nose to nose, and neither could pass.
    moves = [
        (way, backs) for way in lines for backs in (False, True) if not backs or way == road or spot.side > 0
    ]
    solids, out = site.solids(), None
    while out is None:
        if not moves:
            return False
        way, backs = yield from ask(
            "way", moves, lambda move: Option({"way": 1.0 if move[0] == road else -1.0, "backs": move[1]})
        )
        moves.remove((way, backs))
        out = departure(solids, site.garage.bays[spot.bay], body, way, lines[way], backs)
    speed = yield from pick("speed", _OUT_OF_A_BAY)
    actor = out.actor(road, _DRIVING_OFF, speed, (yield from pick("lead", LEADS)))
    return draft.add(actor, PULLS_OUT, spot, out.station(road), out.poses)


def rounds_a_corner(draft: Draft, spot: Spot) -> Steps[bool]:
    assert spot.side_road is not None
    road, streets = spot.road, draft.site.streets
    if (towards := streets.opposite(spot.side_road)) is None:
        return False
    onward = [way for way in streets.leading_from(road.nodes[-1]) if way != spot.side_road]
    ways = {way: streets.way_out([*towards.nodes, way.nodes[1]], 1.0) for way in onward}
    if not (lines := {way: line for way, line in ways.items() if line is not None}):
        return False
    yield from _cover(draft, spot)
    body = yield from pick("body", BODIES)
    way = yield from ask(
        "way", list(lines), lambda way: Option({"way": math.cos(way.frame.heading - road.frame.heading)})
    )
    back = yield from pick(
        "depth", _WAITS_AT, [metres for metres in _WAITS_AT if metres < towards.length - 1]
    )
    poses = from_side_road(lines[way], towards, back)
    if not tracks.is_clear(draft.site.solids(), poses, body):
        return False
    speed = yield from pick("speed", _DRIVING)
    actor = into_the_road(road, poses, body, speed, (yield from pick("lead", LEADS)))
    return draft.add(actor, ROUNDS_A_CORNER, spot, road.length, poses)


def _cover(draft: Draft, spot: Spot) -> Steps[None]:
    if spot.before is not None:
        draft.site.park(spot.before, (yield from pick("cover", BODIES)), spot.place)
