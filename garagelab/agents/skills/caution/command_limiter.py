"""The speed rule for a driver that follows no path: any command is cut to one that the rule allows."""

import math
from collections import deque

import numpy as np

from garagelab.agents.skills.caution import stopping
from garagelab.agents.skills.caution.speed_limiter import CAUSES, SpeedLimiter, longest_stop
from garagelab.agents.skills.caution.speed_rule import (
    NOBODY,
    OffPath,
    RolloutState,
    Threats,
    predict,
    safe_speed,
)
from garagelab.agents.skills.control.room import in_the_way_of
from garagelab.agents.skills.control.stanley import STEP
from garagelab.agents.skills.perception.estimator import StateEstimator
from garagelab.world.geometry import Floats, Pose
from garagelab.world.jit import kernel
from garagelab.world.motion import along_arc, turn_over
from garagelab.world.sensors.frames import PERIOD, Briefing

_KEPT = 0.35  # s for which one scan's threats may serve
_SAME_SURFACE = 0.15  # m between the points of neighbouring rays
_CLOSE = 0.06  # m from the car within which a point is remembered
_RING_ROWS = 12  # poses along its arc at which the floor must have been seen
_REMEMBERED = 15  # scans
_FAR = 0.1  # m more within which points are looked at, for the margin that grows with speed


class CommandLimiter:
    """Every command that goes to the wheels must come from `allow`, one in each period."""

    def __init__(self, briefing: Briefing, estimator: StateEstimator) -> None:
        vehicle, lidar = briefing.vehicle, briefing.lidar
        self._vehicle, self._estimator = vehicle, estimator
        self._limiter = SpeedLimiter(vehicle, briefing.garage, estimator)
        # The commands in flight, oldest first: speed, steering, and the seconds for which each is yet to act.
        self._sent = np.zeros((max(math.ceil(vehicle.delay / PERIOD - 1e-9), 1), 3))
        self._sent[1:, 2], self._sent[0, 2] = PERIOD, vehicle.delay - PERIOD * (len(self._sent) - 1)
        self._radius = math.hypot(vehicle.length, vehicle.overall_width) / 2
        # A range may read long, and a corner may stand out between two rays. Each is halved over many scans.
        self._margin = max((lidar.noise + self._radius * math.tau / lidar.rays) / 2, stopping.CLOSEST)
        self._close: deque[Floats] = deque(maxlen=_REMEMBERED)  # in the odometry's frame, which never jumps
        self._threats: Threats | None = None  # kept only while they let every demand through
        self._seen = 0.0  # s, when the scan behind them was measured

    @property
    def steer(self) -> float:
        """The steering with which the last stop was checked."""
        return float(self._sent[-1, 1])

    def allow(self, speed: float, steer: float, bay: int | None) -> tuple[float, float, str]:
        """The speed and steering to send, and why they are not those asked for. `bay` is the one to enter."""
        why, ring = "", self._limiter.ring
        if ring and speed:
            step, pose = math.copysign(STEP, speed), self._estimator.pose
            turn = turn_over(step, steer, self._vehicle.wheelbase)
            way = np.array([along_arc(*pose, k * step, k * turn) for k in range(_RING_ROWS)])
            most, reason = ring.along(way, speed)
            if most[0] < abs(speed):
                speed, why = math.copysign(most[0], speed) + 0.0, reason
        allowed, cause = self._check(float(speed), float(steer), bay)
        if allowed is None:
            allowed, steer = 0.0, self.steer
        self._sent[:-1, :2], self._sent[-1, :2] = self._sent[1:, :2], (allowed, steer)
        return allowed, steer, CAUSES[cause] or why

    def _check(self, speed: float, steer: float, bay: int | None) -> tuple[float | None, int]:
        if speed == 0 and steer == self.steer:
            return 0.0, NOBODY  # the stop that has been checked already
        estimator, limiter, frame = self._estimator, self._limiter, self._estimator.frame
        now = RolloutState(*map(float, (*estimator.pose, frame.steer, frame.speed)))
        state, in_flight = predict(now, self._sent, limiter.car)
        if speed == 0 and state.speed == 0:
            return 0.0, NOBODY

        metres, seconds = longest_stop(limiter.stale_since(estimator.scanned), abs(state.speed), abs(speed))
        margin = self._margin + (frame.t - estimator.scanned) * abs(frame.speed)  # a late scan counts as new
        off_path = OffPath(steer, self._points(2 * (in_flight + metres) + margin + _FAR), margin, in_flight)

        # Threats from an earlier scan only overstate the danger, and cost nothing to look up.
        kept = self._threats
        if kept and frame.t - self._seen < _KEPT and self._highest(state, speed, off_path, kept)[1] == NOBODY:
            return speed, NOBODY
        half = math.copysign(metres / 2, state.speed or speed)
        halfway = Pose(*along_arc(*state[:3], half, turn_over(half, state.steer, limiter.car.wheelbase)))
        limiter.begin_cycle(bay)
        threats = limiter.threats(halfway, metres, seconds + (_KEPT if kept else PERIOD))
        self._seen = estimator.scanned
        allowed, cause = self._highest(state, speed, off_path, threats)
        self._threats = threats if cause == NOBODY else None
        return allowed, cause

    def _highest(
        self, state: RolloutState, speed: float, off_path: OffPath, threats: Threats
    ) -> tuple[float | None, int]:
        """The safe demand nearest to `speed`, or None if even braking is unsafe with this steering."""
        limiter, gear, cause = self._limiter, math.copysign(1.0, state.speed or speed), NOBODY

        def rule(start: RolloutState, gear: float, most: float, wait: float = 0.0) -> tuple[float, int]:
            way, car = np.array([start[:4]]), limiter.stale_since(self._seen - wait)
            return safe_speed(way, gear, abs(start.speed), most, limiter.outline, car, threats, off_path)

        if speed * gear > 0:
            allowed, cause = rule(state, gear, abs(speed))
            if allowed > 0:
                return gear * allowed, cause
        if (in_the_way := rule(state, gear, 0.0)[1]) != NOBODY:
            return None, in_the_way
        if speed * gear >= 0:
            return 0.0, cause
        # A demand for the other gear is that same stop, and then a start from rest if the period is not over.
        stop = abs(state.speed) / limiter.car.max_braking
        if stop >= PERIOD:
            return speed, NOBODY
        at_rest, _ = predict(state, np.array([[0.0, off_path.steer, stop]]), limiter.car)
        allowed, cause = rule(at_rest, -gear, abs(speed), stop)
        return 0.0 - gear * allowed, cause

    def _points(self, reach: float) -> Floats:
        """As `OffPath` has them: the scan within `reach` of the car, and what was very close in those before.

        Without that memory, a driver that keeps pushing would gain a little on every scan that reads long.
        """
        estimator, vehicle, odometry = self._estimator, self._vehicle, self._estimator.frame.odometry
        scan, offset = estimator.scan, vehicle.centre_offset
        found = [
            _smoothed(layer.points, (*scan.eye,), self._radius + reach, (*part,), offset)
            for layer, part in in_the_way_of(scan, vehicle)
        ]
        points, close = (rows[0] if len(rows) == 1 else np.vstack(rows) for rows in zip(*found, strict=True))
        if earlier := [each for each in self._close if len(each)]:
            origin = estimator.pose.compose(odometry.relative(Pose(0.0, 0.0, 0.0)))
            points = np.vstack([points, _placed(np.vstack(earlier), origin)])
        self._close.append(_placed(close, odometry) if len(close) else close)
        return points


def _placed(rows: Floats, pose: Pose) -> Floats:
    return np.hstack([pose.to_world(rows[:, :2]), rows[:, 2:]])


@kernel
def _smoothed(
    points: Floats,
    eye: tuple[float, float, float],
    reach: float,
    part: tuple[float, float, float],
    offset: float,
) -> tuple[Floats, Floats]:
    """A scan's points within `reach`, each averaged with its neighbours on the same surface, with the `part`.

    Then those of them that are close to that part, as seen from the rear axle, `offset` m behind the eye.
    """
    near, close, nears, closes = np.empty((len(points), 5)), np.empty((len(points), 5)), 0, 0
    cos, sin, (rear, front, half_width) = math.cos(eye[2]), math.sin(eye[2]), part
    for i in range(len(points)):
        x, y, after = points[i, 0], points[i, 1], (i + 1) % len(points)
        if (x - eye[0]) ** 2 + (y - eye[1]) ** 2 > reach**2:
            continue
        ax, ay = points[i - 1, 0] - x, points[i - 1, 1] - y
        bx, by = points[after, 0] - x, points[after, 1] - y
        if max(ax * ax + ay * ay, bx * bx + by * by) < _SAME_SURFACE**2:
            x, y = x + (ax + bx) / 3, y + (ay + by) / 3
        row = near[nears]
        row[0], row[1], row[2], row[3], row[4] = x, y, rear, front, half_width
        nears += 1
        ahead, left = (
            (x - eye[0]) * cos + (y - eye[1]) * sin + offset,
            (y - eye[1]) * cos - (x - eye[0]) * sin,
        )
        if max(ahead - front, -rear - ahead, abs(left) - half_width) < _CLOSE:
            row = close[closes]
            row[0], row[1], row[2], row[3], row[4] = ahead, left, rear, front, half_width
            closes += 1
    return near[:nears], close[:closes]
