"""Following a path: steering, speed, gear changes, and stopping short of whatever is in the way."""

import math
from collections.abc import Callable

import numpy as np

from garagelab.agents.skills.control import stanley
from garagelab.agents.skills.control.clearance import room_along
from garagelab.agents.skills.control.courses import courses_of, speed_profile
from garagelab.agents.skills.control.speed_controller import SpeedController
from garagelab.agents.skills.manoeuvre import Path
from garagelab.agents.skills.perception.estimator import StateEstimator
from garagelab.world.geometry import Floats, Pose
from garagelab.world.motion import turn_over
from garagelab.world.sensors.frames import PERIOD
from garagelab.world.vehicle import Vehicle

AT_REST = 0.03  # m/s
_BRAKING_SHARE = 0.35  # of the vehicle's braking, for stops that are planned
_LOOK_AHEAD = 7.0  # m
_ARRIVED = 0.03  # m from the end of a course
_OFF_COURSE = 0.8  # m
_WHEELS_SET = 0.08  # rad from the demand at which the car may pull away
_HEADROOM = 0.05  # m/s above the wanted speed that the speed controller may ask a guard for

# From a rollout, the gear, the speed and the highest demand in view, the highest that is allowed.
Guard = Callable[[Floats, float, float, float], float]


class PathTracker:
    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle
        self._drivetrain = SpeedController(vehicle)
        self._braking = _BRAKING_SHARE * vehicle.max_braking
        self._steer = 0.0
        self.limit = 0.0  # m/s
        self.guard: Guard | None = None
        self.follow(None)

    def follow(self, path: Path | None, on_lanes: bool = False) -> None:
        """Take a new path, or with None, come to rest."""
        self.path, self.on_lanes = path, on_lanes  # as against a manoeuvre
        self.way: Floats = np.empty((0, 4))  # the last rollout of the next few metres
        self._courses = courses_of(path, self.vehicle) if path else []
        self.blocked = False
        self._begin_course()

    @property
    def arrived(self) -> bool:
        return self.path is not None and not self._courses

    @property
    def remaining(self) -> float:
        """Metres left to drive."""
        return sum(float(course.station[-1]) for course in self._courses) - self._station

    def ahead(self, most: int | None = None) -> Floats:
        """The poses (n, 3) left in the present gear, or the first `most` of them."""
        if not self._courses:
            return np.empty((0, 3))
        course = self._courses[0]
        left = slice(self._index, None if most is None else self._index + most)
        return np.column_stack([course.x[left], course.y[left], course.heading[left]])

    @property
    def direction(self) -> float:
        """1 forward, -1 in reverse."""
        return self._courses[0].direction if self._courses else 1.0

    def top_speed(self) -> float:
        """The most that the next few metres of the path allow, in m/s."""
        return float(self._profile[self._index : self._index + 50].max()) if self._courses else 0.0

    def drive(self, estimator: StateEstimator) -> tuple[float, float]:
        """This cycle's speed and steering demands."""
        frame = estimator.frame
        pose, speed, steer = self._drivetrain.foresee(estimator.pose, frame.speed, frame.steer)
        wanted = self._track(pose, speed, steer, estimator) if self._courses else 0.0
        limit = self.limit
        if self.guard and wanted:
            limit = self.guard(self.way, self.direction, speed, min(limit, abs(wanted) + _HEADROOM))
            wanted = math.copysign(min(abs(wanted), limit), wanted)
        return self._drivetrain.demand(wanted, self._steer, frame.speed, limit), self._steer

    def _begin_course(self) -> None:
        self._index, self._station, self._finishing = 0, 0.0, False
        if self._courses:
            self._profile = speed_profile(self._courses[0], self.vehicle, self._braking)

    def _track(self, pose: Pose, speed: float, steer: float, estimator: StateEstimator) -> float:
        course, vehicle = self._courses[0], self.vehicle
        self._index, self._station = stanley.progress(course, self._index, pose.x, pose.y)
        left = course.station[-1] - self._station
        self._finishing |= bool(left < _ARRIVED)
        if self._finishing:
            if max(abs(speed), abs(estimator.frame.speed)) < AT_REST:
                del self._courses[0]
                self._begin_course()
            return 0.0
        if math.hypot(pose.x - course.x[self._index], pose.y - course.y[self._index]) > _OFF_COURSE:
            self.follow(None)
            return 0.0

        # The wheels take the whole period to reach a demand, so aim for where the car is by its end.
        then = pose.compose(Pose(speed * PERIOD, 0.0, turn_over(speed * PERIOD, steer, vehicle.wheelbase)))
        index, _ = stanley.progress(course, self._index, then.x, then.y)
        demand = stanley.stanley(course, index, then.x, then.y, then.heading, speed)
        self._steer = min(max(demand, -vehicle.max_steer), vehicle.max_steer)

        self.way = stanley.roll_out(
            course, self._index, np.array(pose), speed, vehicle.max_steer, _LOOK_AHEAD
        )
        scan, half_width = estimator.scan, vehicle.width / 2
        room = room_along(
            self.way, scan.points, scan.labels, vehicle.rear_overhang, vehicle.front, half_width
        )
        self.blocked = room < 0.1
        if self.blocked or (abs(speed) < 0.15 and abs(self._steer - steer) > _WHEELS_SET):
            return 0.0
        to_stop = min(left, room) - abs(speed) * PERIOD
        stopping = max(math.sqrt(2 * self._braking * max(to_stop, 0.0)) - 0.1, 0.1)
        return course.direction * min(self.limit, float(self._profile[index]), stopping)
