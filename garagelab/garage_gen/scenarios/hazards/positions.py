"""Where something that keeps still is in the car's way."""

from typing import Literal

import numpy as np
import shapely

from garagelab.garage_gen.scenarios.hazards.courses import PHASES, Course, Move
from garagelab.garage_gen.scenarios.hazards.hazard import Parameter, Place, Values
from garagelab.garage_gen.scenarios.hazards.situation import Situation
from garagelab.world.geometry import Pose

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
_FROM_THE_CAR, _FROM_A_SOLID = 0.28, 0.08  # m


def positions(course: Course, where: Where) -> list[Place]:
    """Facing the way that the car goes; at a corner, facing in from it."""
    depth = course.mouth.to_local(course.bumpers)[:, 0]
    turned = course.poses[:, 2] - course.poses[0, 2]
    share = np.abs(turned) / max(np.abs(turned).max(), 1e-9)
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


def position(situation: Situation, where: Where, place: Place, values: Values, radius: float) -> Pose | None:
    """Of something round, unless it would touch a solid or the car."""
    ahead = values["gap"] + radius if where == "bumper" else values.get("overlap", radius) - radius
    pose = place.pose.compose(Pose(ahead, values.get("aside", 0.0), 0.0))
    point = shapely.Point(pose[:2])
    by_the_car = situation.course.bodies[0].dwithin(point, radius + _FROM_THE_CAR)
    return pose if not by_the_car and situation.is_clear(point, radius + _FROM_A_SOLID) else None
