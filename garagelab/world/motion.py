"""How a vehicle moves: the kinematic bicycle model, about the middle of its rear axle.

Distances are negative in reverse. Kernels can call the functions in `FOR_KERNELS`, which `jit` makes known
to numba, so that the car's real-time processes can import this module without it.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from garagelab.world.geometry import Floats, Pose


def curvature_at(steer: float, wheelbase: float) -> float:
    """In 1/m, positive to the left."""
    return math.tan(steer) / wheelbase


def radius_at(steer: float, wheelbase: float) -> float:
    return wheelbase / math.tan(steer)


def steer_for(curvature: ArrayLike, wheelbase: float) -> Floats:
    """The inverse of `curvature_at`, of one curvature or of many."""
    return np.asarray(np.arctan(np.multiply(curvature, wheelbase)))


def speed_for(sideways: float, steer: Floats, wheelbase: float) -> Floats:
    """The speeds at which these angles give that lateral acceleration; infinite straight ahead."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.sqrt(sideways * wheelbase / np.abs(np.tan(steer))))


def turn_over(distance: float, steer: float, wheelbase: float) -> float:
    """Radians by which the heading changes. Given a speed, it is the yaw rate."""
    return distance * math.tan(steer) / wheelbase


def along_arc(x: float, y: float, heading: float, distance: float, turn: float) -> tuple[float, float, float]:
    """The pose after an arc of that length that turns by `turn` radians."""
    chord = distance * math.sin(turn / 2) / (turn / 2) if abs(turn) > 1e-9 else distance
    return along_chord(x, y, heading, chord, turn)


def along_chord(x: float, y: float, heading: float, chord: float, turn: float) -> tuple[float, float, float]:
    """The same, given the arc's chord. Over a short step, the arc's length will do for that."""
    return x + chord * math.cos(heading + turn / 2), y + chord * math.sin(heading + turn / 2), heading + turn


def dead_reckon(pose: Pose, distance: float, steer: float, wheelbase: float) -> Pose:
    """The pose after a short step, to second order in its turn."""
    turn = turn_over(distance, steer, wheelbase)
    return pose.compose(Pose(distance, distance * turn / 2, turn))


FOR_KERNELS = (curvature_at, turn_over, along_arc, along_chord)
