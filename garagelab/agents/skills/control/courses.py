"""A path cut at its gear changes, with the speed at which the steering can keep up."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from garagelab.agents.skills.control.stanley import Course
from garagelab.agents.skills.manoeuvre import Path
from garagelab.world.geometry import Floats, stations_along
from garagelab.world.motion import speed_for, steer_for
from garagelab.world.vehicle import Vehicle

_BLEND = 7  # poses over which a jump in curvature is spread
_RATE_SHARE = 0.85  # of the steering rate; the rest is for corrections
_SIDEWAYS = 0.6  # m/s² in bends
_REVERSING = 1.0  # m/s


def courses_of(path: Path, vehicle: Vehicle) -> list[Course]:
    cusps = [0, *(np.flatnonzero(np.diff(path.direction)) + 1).tolist(), len(path.poses) - 1]
    return [
        course_along(path.poses[a : b + 1], path.curvature[a:b], float(path.direction[a]), vehicle)
        for a, b in pairwise(cusps)
        if b > a
    ]


def course_along(poses: Floats, curvature: Floats, direction: float, vehicle: Vehicle) -> Course:
    """`curvature` is that of each step between the poses."""
    x, y, heading = poses.T.copy()
    station = stations_along(poses)
    steer = steer_for(np.append(curvature, curvature[-1]), vehicle.wheelbase)
    steer = uniform_filter1d(steer, _BLEND, mode="nearest")
    return Course(x, y, heading, steer, station, direction, vehicle.wheelbase)


def curvature_of(poses: Floats) -> Floats:
    """Of each step between forward poses."""
    step = np.diff(poses, axis=0)
    return np.asarray(step[:, 2] / np.hypot(step[:, 0], step[:, 1]))


def forward_path(poses: Floats) -> Path:
    curvature = curvature_of(poses)
    return Path(poses, np.ones(len(poses), np.int64), np.append(curvature, curvature[-1]), 0.0)


def speed_profile(course: Course, vehicle: Vehicle, braking: float) -> Floats:
    """The highest speed at each pose from which every later limit can be met."""
    with np.errstate(divide="ignore"):
        steering = _RATE_SHARE * vehicle.max_steer_rate / np.abs(np.gradient(course.steer, course.station))
    bends = speed_for(_SIDEWAYS, course.steer, vehicle.wheelbase)
    top = vehicle.max_speed if course.direction > 0 else min(_REVERSING, vehicle.max_reverse_speed)
    limit = np.clip(np.minimum(steering, bends), 0.2, top)
    run_up = 2 * braking * course.station
    return np.asarray(np.sqrt(np.minimum.accumulate((limit**2 + run_up)[::-1])[::-1] - run_up))
