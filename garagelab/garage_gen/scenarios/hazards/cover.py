"""The gaps beside cars, vans and pillars from which someone can come into the car's way."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
import shapely

from garagelab.garage_gen.scenarios.hazards.hazard import Place
from garagelab.garage_gen.scenarios.hazards.situation import Situation, side_of
from garagelab.garage_gen.scenarios.hazards.walking import ROOM
from garagelab.world.geometry import Point, Pose

Cover = Literal["car", "van", "pillar", "corner"]

_REACH = {"cruise": 5.0, "manoeuvre": 6.0, "leave": 7.5}  # m from a gap to where the car is met
_ABREAST = 1.0  # m along a cruise between the two
_FROM_THE_CAR = 4.2  # m from its start to a gap's mouth, under which nobody in the gap is 5 m away
_ANOTHER_ROW = 3.5  # m out from the car's bay: whoever comes from there is in view all the way
_BY_A_PILLAR = 0.5  # m from a bay's side
_OPEN = 3.0  # m of floor past the end of a row, with no bay on it
_OUT = 0.6  # m from a gap's mouth to where someone may turn
_LOWEST_CAR = 1.4  # m


def gaps(situation: Situation, cover: Cover) -> Iterator[Place]:
    """Each at a corner of a bay's mouth, facing into the bay, with the cover between it and the car."""
    course, streets = situation.course, situation.streets
    sure, reach = course.bumpers[course.sure], _REACH[course.phase]
    for bay in situation.bays_near(shapely.MultiPoint(sure), reach + 3.5):
        mouth, depth, width = streets.mouths[bay]
        near = side_of(mouth, course.pose(max(course.sure[0] - 12, 0))[:2])
        side = -near if cover == "corner" else near
        pose = mouth.compose(Pose(0.0, side * width / 2, 0.0))
        index = course.sure[int(np.argmin(np.hypot(*(sure - pose[:2]).T)).item())]
        if course.phase == "leave":  # of those that are about as near
            index = course.sure[len(course.sure) // 2]
        ahead, aside = course.bumper(index).to_local(pose[:2])
        if math.hypot(ahead, aside) > reach or (course.move == "cruise" and abs(ahead) > _ABREAST):
            continue
        if course.bodies[0].distance(shapely.Point(pose[:2])) < _FROM_THE_CAR:
            continue
        if course.phase == "leave" and course.mouth.relative(pose).x < -_ANOTHER_ROW:
            continue
        beyond = shapely.LineString(pose.to_world([(depth / 2, side * y) for y in (0.2, _OPEN)]))
        others = [other for other in streets.bays.query(beyond, "intersects").tolist() if other != bay]
        next_bay = min(others, key=lambda other: math.dist(streets.middles[other], pose[:2]), default=None)
        line = shapely.LineString([pose[:2], pose.ahead(depth / 2)[:2]])
        pillar = bool(streets.pillars.query(line, "dwithin", _BY_A_PILLAR).size)
        found = "corner" if next_bay is None and side != near else "pillar" if pillar else "car"
        if found != ("car" if cover == "van" else cover) or next_bay in situation.claimed:
            continue
        if cover == "corner":
            yield Place(index, pose, int(np.sign(aside)), cover=bay)
        elif next_bay is not None or pillar:
            yield Place(index, pose, int(np.sign(aside)), bay, next_bay)


def hide(
    situation: Situation, place: Place, cover: Cover, radius: float, height: float, depth: float
) -> tuple[Point, Point] | None:
    """Make room in the gap. It gives where to wait, as near to the cover as can be, and the way out.

    Someone who would show over a car gets a van in its place.
    """
    middles, pose = situation.streets.middles, place.pose
    own = place.bay if place.bay is not None else place.cover
    assert own is not None
    away = side_of(pose, tuple(middles[own])) * (1 if place.bay is not None else -1)  # from the cover
    if place.bay is not None and place.bay in situation.cars:
        situation.park(place.bay, "hatchback", pose[:2])
    if place.cover is not None and (cover == "van" or height > _LOWEST_CAR):
        situation.park(place.cover, "van", pose[:2])
    situation.claim(place.bay, place.cover)
    depth = min(depth, situation.streets.mouths[own].depth - radius - 0.2)
    for aside in np.arange(-1.2, 1.8, 0.04).tolist():
        inner, outer = (pose.compose(Pose(x, away * aside, 0.0))[:2] for x in (depth, -_OUT))
        if situation.is_clear(shapely.LineString([inner, outer]), radius + 2 * ROOM):
            return inner, outer
    return None
