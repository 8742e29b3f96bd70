"""People on bicycles and scooters."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from garagelab.garage_gen.scenarios.hazards.courses import Move
from garagelab.garage_gen.scenarios.hazards.cover import Cover, gaps, hide
from garagelab.garage_gen.scenarios.hazards.hazard import LEAD, Parameter, Place, Values
from garagelab.garage_gen.scenarios.hazards.meeting import cue_at, outlines_of
from garagelab.garage_gen.scenarios.hazards.situation import Situation
from garagelab.garage_gen.scenarios.hazards.walking import ROOM, Track, passes, walk, way_off
from garagelab.world.garage.actors import SIZES, Actor, ActorShape

_SHAPES: tuple[ActorShape, ...] = ("scooter", "cyclist")
_TIGHTEST = {"scooter": 0.75, "cyclist": 1.1}  # m
_CUT = 2.0  # m before a corner at which a rider starts to turn
_OUT = 1.2  # m from the bay's mouth to the first corner
_LEG = 0.2  # m between the points of a track, at the least: a vehicle's heading is read from them


@dataclass(frozen=True)
class RiderFromCover:
    """A rider waits out of sight in an empty bay or past the end of a row, and rides across the car's way."""

    name: str
    cover: Cover
    moves: tuple[Move, ...] = ("cruise", "reverse-in", "drive-in", "back-out", "drive-out")
    parameters = (
        Parameter("speed", 2.0, 4.2, usual=2.5),  # m/s
        LEAD,
        Parameter("length", 1.1, 1.89),  # m: the nearest of `_SHAPES` is taken
        Parameter("depth", 2.0, 3.8),  # m into the bay
    )

    def places(self, situation: Situation) -> list[Place]:
        """A parallel bay is too shallow to wait in."""
        bays = situation.garage.bays
        return [p for p in gaps(situation, self.cover) if bays[p.bay or p.cover or 0].kind != "parallel"]

    def stage(self, situation: Situation, place: Place, values: Values) -> bool:
        shape = min(_SHAPES, key=lambda each: abs(SIZES[each, "standing"][0] - values["length"]))
        (_, width, height), course = SIZES[shape, "standing"], situation.course
        situation.vacate(*[place.bay] if place.bay is not None else [])
        if (way := hide(situation, place, self.cover, width / 2 + 0.1, height, values["depth"])) is None:
            return False
        inner, heading, middle = way[0], place.pose.heading + math.pi, course.bumper(place.index)[:2]
        first = [inner, place.pose._replace(x=way[1][0], y=way[1][1]).ahead(0.6 - _OUT)[:2], middle]
        if (points := way_off(situation, first, width / 2 + 0.1, place.index)) is None:
            return False
        track = _thinned(walk(points, values["speed"], cut=_CUT))
        legs = np.diff(np.array(track)[:, 1:] @ [1, 1j])
        if (
            np.abs(np.angle(legs[1:] / legs[:-1])) * _TIGHTEST[shape] > np.abs(legs[1:] + legs[:-1]) / 2
        ).any():
            return False
        cue = cue_at(situation, place.index, passes(track, middle) + values["lead"])
        rider = Actor(id=shape, kind="vehicle", shape=shape, track=track, heading=heading, cue=cue)
        bodies = outlines_of(rider, np.arange(0.0, track[-1][0], 0.1))
        situation.add(rider)
        return (
            situation.is_clear(bodies, 2 * ROOM)
            and situation.may_start(course.start, bodies[0])
            and situation.keeps_hidden(shapely.get_coordinates(bodies[0]).tolist(), height, place.index)
        )


def _thinned(track: Track) -> Track:
    kept = track[:1]
    for row in track[1:]:
        if math.dist(row[1:], kept[-1][1:]) >= _LEG:
            kept.append(row)
    return kept
