"""Whether a car stands in a bay's aisle, beside it, as at the start of a `Parking-v0` episode."""

import math

import numpy as np

from garagelab.world.geometry import Floats, Pose
from garagelab.world.sensors.frames import BayMarker

_ALONG, _ACROSS = 8.5, 7.5  # m from the middle of the car to the bay's mouth, at the most
_ASKEW = math.radians(25)  # from a parallel bay's axis, or from the perpendicular to a square one's
_TRAINED = (-3.5, 7.5)  # m by which the mouth is ahead of the middle of the car in training, give or take
_TRAINED_ASKEW = math.radians(12)
_TRAINED_ANGLE = math.radians(52.5), math.radians(7.5)  # of an angled bay to its aisle, give or take
_MID_AISLE = {"square": 3.0, "parallel": 1.9}  # m from a bay's mouth
_PORCH = 1.5  # m in front of the mouth, which is in the aisle whatever the bay's angle
_RAYS_ASIDE = 0.01  # of all rays, to either side of a bearing


def _mouth_of(bay: BayMarker) -> Pose:
    """The middle of the side by which the bay is entered, facing in."""
    if bay.kind == "parallel":
        return bay.centre.compose(Pose(0.0, bay.width / 2, -math.pi / 2))
    return bay.centre.ahead(-bay.length / 2)


def is_beside(bay: BayMarker, middle: Pose, ranges: Floats) -> bool:
    """`middle` is that of the car, in the bay's coordinates. The scan shows whether a wall is between."""
    mouth = middle.relative(_mouth_of(bay))
    facing_away = math.sin(mouth.heading) * math.copysign(1.0, mouth.y)
    least = math.cos(_ASKEW + math.pi / 4 * (bay.kind == "angled"))
    if abs(mouth.x) > _ALONG or abs(mouth.y) > _ACROSS or facing_away < least or not len(ranges):
        return False
    x, y, _ = mouth.ahead(-_PORCH)
    ray, aside = round(math.atan2(y, x) / math.tau * len(ranges)), math.ceil(_RAYS_ASIDE * len(ranges))
    return not (ranges.take(np.arange(ray - aside, ray + aside + 1), mode="wrap") < math.hypot(x, y)).all()


def is_like_training(bay: BayMarker, middle: Pose) -> bool:
    """Along the aisle and not far past the bay. Only a square bay may be on the left."""
    mouth = middle.relative(_mouth_of(bay))
    angle, spread = _TRAINED_ANGLE if bay.kind == "angled" else (math.pi / 2, 0.0)
    side = math.copysign(1.0, mouth.y) if bay.kind == "square" else -1.0
    in_line = abs(side * mouth.heading - angle) < spread + _TRAINED_ASKEW
    return in_line and _TRAINED[0] < mouth.x < _TRAINED[1] and 0 < side * mouth.y < _ACROSS


def training_starts(bay: BayMarker) -> list[Pose]:
    """Some places for the middle of the car. None for an angled bay, whose marker does not give the aisle."""
    if bay.kind == "angled":
        return []
    turns = (math.pi / 2, -math.pi / 2) if bay.kind == "square" else (math.pi / 2,)
    level = [_mouth_of(bay).compose(Pose(-_MID_AISLE[bay.kind], 0.0, turn)) for turn in turns]
    return [pose.ahead(along) for pose in level for along in (-3.0, 2.0)]
