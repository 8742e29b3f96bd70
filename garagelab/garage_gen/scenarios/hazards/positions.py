"""Where something that keeps still is in the car's way, or waits to cross it."""

import math
from typing import Literal

import numpy as np
import shapely

from garagelab.garage_gen.scenarios.hazards.courses import PHASES, Course, Move
from garagelab.garage_gen.scenarios.hazards.hazard import Parameter, Place, Values
from garagelab.garage_gen.scenarios.hazards.situation import Situation
from garagelab.world.geometry import Pose, wrap

# `way` is the lane on a cruise, and else the bay's mouth. `lane` is the lane during any move.
Where = Literal["way", "lane", "bay", "bumper", "corner"]

MOVES: dict[Where, tuple[Move, ...]] = {
    "way": tuple(PHASES),
    "lane": tuple(PHASES),
    "bay": ("reverse-in", "drive-in"),
    "bumper": tuple(PHASES),
    "corner": ("reverse-in", "drive-in", "back-out", "drive-out"),
}

_ASIDE = Parameter("aside", -0.5, 0.5)  # m to the left of the bumper's middle
_GAP = Parameter("gap", 0.3, 0.7)  # m from the bumper, at the start
_OVERLAP = Parameter("overlap", 0.4, 1.0)  # m by which the corner would sweep over it
POSITION: dict[Where, tuple[Parameter, ...]] = {
    "way": (_ASIDE,),
    "lane": (_ASIDE,),
    "bay": (_ASIDE,),
    "bumper": (_ASIDE, _GAP),
    "corner": (_OVERLAP,),
}

_INTO_THE_BAY = (0.3, 1.5)  # m
_SWING = (0.3, 0.6)  # of the turn, between which the nose is furthest out
_IN_THE_OPEN = (2.0, 3.0, 4.0, 5.5, 7.0)  # m from the car's way at which someone may wait to cross it
_FROM_THE_CAR, _FROM_A_SOLID = 0.28, 0.08  # m


def positions(course: Course, where: Where) -> list[Place]:
    """Facing the way that the car goes; at a corner, facing in from it."""
    depth = course.mouth.to_local(course.bumpers)[:, 0]
    turned = course.poses[:, 2] - course.poses[0, 2]
    whole = abs(wrap(course.road.frame.heading - course.start.heading)) if course.phase == "leave" else 0.0
    share = np.abs(turned) / max(np.abs(turned).max(), whole, 1e-9)
    if where == "corner":
        bends, found = np.sign(np.gradient(turned).round(6)) * course.gear, []
        for index in np.flatnonzero((share >= _SWING[0]) & (share <= _SWING[1]) & (bends != 0))[::2].tolist():
            outer, car = -int(bends[index]), course.vehicle
            pose = course.pose(index).compose(Pose(car.front, outer * car.width / 2, -outer * 3 * np.pi / 4))
            found.append(Place(index, pose, outer * course.gear))
        return found
    if where == "bay":
        indices = np.flatnonzero((depth >= _INTO_THE_BAY[0]) & (depth <= _INTO_THE_BAY[1])).tolist()
    elif where == "lane" and course.move != "cruise":
        early = (course.phase != "leave") | (share <= _SWING[1])  # later, a driver may change gear
        indices = np.flatnonzero((depth < -1.0) & (course.stations > 1.2) & early)[::2].tolist()
    else:
        indices = [0] if where == "bumper" else course.sure[:: 4 if course.move == "cruise" else 1]
    return [Place(index, course.bumper(index)) for index in indices]


def in_the_open(situation: Situation, radius: float) -> list[Place]:
    """Where something may wait to cross the car's way, facing away from where it will."""
    course, found = situation.course, []
    for index in course.sure[:: 6 if course.move == "cruise" else 2]:
        # At a bay, they come along the lane.
        ahead = course.bumper(index)
        ahead = ahead if course.move == "cruise" else ahead._replace(heading=course.road.frame.heading)
        for side in (-1, 1):
            turn = side * math.pi / 2 if course.move == "cruise" else math.pi * (side > 0)
            for pose in (ahead.compose(Pose(0, 0, turn)).ahead(metres) for metres in _IN_THE_OPEN):
                point = shapely.Point(pose[:2])
                aside = not shapely.dwithin(course.swept, point, radius + 0.55) and situation.is_clear(
                    point, radius + 0.1
                )
                if aside and situation.may_start(course.start, point, radius):
                    found.append(Place(index, pose, int(np.sign(course.bumper(index).relative(pose).y))))
                    break
    return found


def position(situation: Situation, where: Where, place: Place, values: Values, radius: float) -> Pose | None:
    """Of something round, unless it would touch a solid or the car."""
    ahead = values["gap"] + radius if where == "bumper" else values.get("overlap", radius) - radius
    pose = place.pose.compose(Pose(ahead, values.get("aside", 0.0), 0.0))
    point = shapely.Point(pose[:2])
    by_the_car = situation.course.bodies[0].dwithin(point, radius + _FROM_THE_CAR)
    return pose if not by_the_car and situation.is_clear(point, radius + _FROM_A_SOLID) else None
