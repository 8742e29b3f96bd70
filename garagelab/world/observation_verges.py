"""What a policy that follows a route is shown of the ground to either side: how near things stand to the
car's track, and which of them have moved. One scan alone cannot tell a person from a pillar."""

import math

from garagelab.world.geometry import Floats
from garagelab.world.jit import subroutine
from garagelab.world.observation_kernel import SIGHT, Singles, Triple
from garagelab.world.policy_interface import RAYS, VERGE_FEATURES

_AHEAD = (0.0, 1.0, 2.25, 3.75, 5.75, 10.0)  # m from the nose at which the stretches from the third on end
_BEHIND = 6.0  # m from the tail at which the first begins
_STRETCHES = VERGE_FEATURES // 4
_RAY_STEP = 2 * math.pi / RAYS
# A return has moved if it stands this far inside what the last scan saw as empty. The share allows for
# a corner that lay between two rays.
_MOVED_METRES, _MOVED_SHARE = 0.1, 0.05


@subroutine
def encode_verges(ranges: Floats, outline: Floats, since: Triple, remembers: bool, out: Singles) -> None:
    """Call this while `out` still holds the last scan. `since` is the car's middle as seen from there."""
    first, half_length, half_width = len(out) - VERGE_FEATURES, outline[0], outline[RAYS // 4]
    for column in range(first, len(out)):
        out[column] = 0.0
    cos, sin = math.cos(since[2]), math.sin(since[2])
    for ray in range(RAYS):
        if not ranges[ray] < SIGHT:
            continue
        x, y = ranges[ray] * math.cos(ray * _RAY_STEP), ranges[ray] * math.sin(ray * _RAY_STEP)
        if not -half_length - _BEHIND < x < half_length + _AHEAD[-1]:
            continue
        stretch = int(x > -half_length) + int(x > 0.0)
        for end in _AHEAD:
            stretch += x > half_length + end
        column, near = first + 2 * stretch + int(y < 0.0), 1.0 / (1.0 + max(abs(y) - half_width, 0.0))
        out[column] = max(out[column], near)
        if remembers and _was_empty(since[0] + cos * x - sin * y, since[1] + sin * x + cos * y, outline, out):
            out[column + 2 * _STRETCHES] = max(out[column + 2 * _STRETCHES], near)


@subroutine
def moved_since(last: Triple, now: Triple) -> Triple:
    cos, sin, dx, dy = math.cos(last[2]), math.sin(last[2]), now[0] - last[0], now[1] - last[1]
    return cos * dx + sin * dy, cos * dy - sin * dx, now[2] - last[2]


@subroutine
def _was_empty(x: float, y: float, outline: Floats, last: Singles) -> bool:
    """Whether the last scan's rays on both sides of a point went well past it."""
    before, reached = math.floor(math.atan2(y, x) / _RAY_STEP), SIGHT
    for ray in (before % RAYS, (before + 1) % RAYS):
        if last[ray] > 0.0:
            reached = min(reached, outline[ray] + 1.0 / last[ray] - 1.0)
    return reached > _MOVED_METRES + (1.0 + _MOVED_SHARE) * math.sqrt(x * x + y * y)
