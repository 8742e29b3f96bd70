"""How far the car can go along some poses before it comes too close to a measured point."""

import math

import numpy as np

from garagelab.agents.skills.control.stanley import STEP
from garagelab.agents.skills.perception.floor_map import OPEN_FLOOR
from garagelab.world.geometry import Floats, Ints
from garagelab.world.jit import kernel

# Metres kept to the side of, and short of, what stands in a lane; and the same for everything else.
_BERTH, _STAND_BACK = 0.2, 1.5
_FIXED_BERTH, _FIXED_STAND_BACK = 0.02, 0.15


@kernel
def room_along(
    poses: Floats, points: Floats, labels: Ints, rear: float, front: float, half_width: float
) -> float:
    """Metres along poses that are `STEP` apart; infinite if nothing is in the way.

    It takes two points to block the way, so that one stray range stops nothing, and a point that is already
    within its berth counts only if the car closes in on it.
    """
    # The most that any part of the car moves from one pose to the next.
    sweep = STEP * 1.05
    for k in range(1, len(poses)):
        sweep = max(sweep, STEP + abs(poses[k, 2] - poses[k - 1, 2]) * (front + half_width))
    cos, sin = np.cos(poses[:, 2]), np.sin(poses[:, 2])
    nearest = second = math.inf
    for i in range(len(points)):
        in_lane = labels[i] == OPEN_FLOOR
        berth, k = _BERTH if in_lane else _FIXED_BERTH, 0
        while k < len(poses):
            dx, dy = points[i, 0] - poses[k, 0], points[i, 1] - poses[k, 1]
            along = dx * cos[k] + dy * sin[k]
            gap = max(along - front, -rear - along, abs(dy * cos[k] - dx * sin[k]) - half_width)
            if k == 0:
                berth = min(berth, gap - 0.03)
            elif gap < berth:
                room = (k - 1) * STEP - (_STAND_BACK if in_lane else _FIXED_STAND_BACK)
                nearest, second = min(nearest, room), min(second, max(nearest, room))
                break
            k += max(1, int((gap - berth) / sweep))
    return second
