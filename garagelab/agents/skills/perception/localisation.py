"""Where the car is, and how sure that is: odometry corrected by scan matching."""

import math
from copy import deepcopy

import numpy as np

from garagelab.agents.skills.perception.floor_map import (
    IN_A_BAY,
    NO_FACE,
    PAIRED_WITHIN,
    BayBoxes,
    Faces,
    Lines,
    boxes_of,
    match_points,
)
from garagelab.agents.skills.perception.scan import placed
from garagelab.world.geometry import Floats, Ints, Pose, wrap
from garagelab.world.jit import inlined, kernel, subroutine

_X, _Y, _HEADING, _SCALE, _BIAS = range(5)  # the state
_STATES = 5
_UNMOVED = np.eye(_STATES)
WORK = (_STATES + 2, _STATES)  # the shape of what holds the prior's covariance, its state, and scratch

# Standard deviations.
HAND_OVER = (0.3, 0.3, 0.03)  # m, m, rad: of the pose that the car is told
_OWN_FRAME = (0.08, 0.08, 0.006)  # the same, where the car's first pose is the origin
_CALIBRATION = (0.015, 0.0007)  # of the wheels' scale, and rad/s of the gyro's bias
_DRIFT = np.diag([0.02, 0.02, 0.003, 2e-4, 1e-5]) ** 2  # of the state, gained over a metre
_AT_REST = np.diag([3e-4, 3e-4, 5e-5, 0.0, 0.0]) ** 2  # the same, gained in a step without moving
_SLIP = 0.015  # rad, gained over a turn of one radian
_POINT = 0.05  # m, of a point from its face; generous, because neighbouring points err together

SURE = 0.16  # m of spread in a point's place up to which the nearest face is taken to be its own
_ADRIFT = 0.11  # m of it from which some points may be too far from theirs
_RULED_OUT = 4.5  # standard deviations
LEVER = 20.0  # m at which an error of heading is compared with one of position
_GATES = (PAIRED_WITHIN, 0.12, 0.08)  # m: how far a point may be from its face, in each round of matching
_NO_BAYS = boxes_of([])
_TINY = 1e-4  # the weight of a direction that no point constrains

Triple = tuple[float, float, float]


class Localiser:
    """An iterated Kalman filter on the LiDAR's pose, the wheels' scale error and the gyro's bias.

    Those two make dead reckoning's error grow with the distance, not with its root.
    """

    def __init__(self, guess: Pose, on_given_map: bool = False) -> None:
        """On a map of the car's own making, faces were drawn from the same drifting pose as the points."""
        self.state = np.array([*guess, 0.0, 0.0])
        self.covariance = np.diag(np.square([*(HAND_OVER if on_given_map else _OWN_FRAME), *_CALIBRATION]))
        self.matched = 0  # points of the last scan that lay on a face
        self._sure = SURE if on_given_map else math.inf

    @property
    def pose(self) -> Pose:
        return Pose(*self.state[:3].tolist())

    @pose.setter
    def pose(self, pose: Pose) -> None:
        self.state[:3] = pose

    @property
    def spread(self) -> float:
        """Metres, the standard deviation of the position in the direction in which that is greatest."""
        (xx, xy), (_, yy) = self.covariance[:2, :2].tolist()
        return math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))

    @property
    def adrift(self) -> bool:
        """Whether some faces may be too far from where they are expected for `correct` to use them."""
        return self.spread**2 + LEVER**2 * float(self.covariance[_HEADING, _HEADING]) > _ADRIFT**2

    def move(self, motion: Pose, seconds: float, by_wheels: bool = True) -> None:
        """A motion that scan matching has measured is free of the wheels' and the gyro's errors."""
        (x, y, heading, scale, bias), (ahead, left, turn) = self.state.tolist(), motion
        metres, wheels = math.hypot(ahead, left), float(by_wheels)
        rolling = wheels * seconds if metres else 0.0  # dead reckoning ignores the gyro at rest
        cos, sin = (1 + wheels * scale) * math.cos(heading), (1 + wheels * scale) * math.sin(heading)
        dx, dy = cos * ahead - sin * left, sin * ahead + cos * left
        self.state[:3] = x + dx, y + dy, wrap(heading + turn + bias * rolling)
        slopes = _UNMOVED.copy()
        slopes[_X, _HEADING], slopes[_Y, _HEADING], slopes[_HEADING, _BIAS] = -dy, dx, rolling
        slopes[_X, _SCALE], slopes[_Y, _SCALE] = wheels * dx, wheels * dy
        self.covariance = slopes.dot(self.covariance).dot(slopes.T) + metres * _DRIFT + _AT_REST
        self.covariance[_HEADING, _HEADING] += wheels * _SLIP**2 * abs(turn)

    def correct(self, points: Floats, faces: Faces, bays: BayBoxes = _NO_BAYS) -> int:
        """`points` (n, 2) are in the LiDAR's frame. Says how many are neither on a face nor in a bay."""
        face = pair(faces, bays, points, self.state)
        self.matched, in_bays = _correct(faces[:5], face, points, self.state, self.covariance, self._sure)
        return len(points) - self.matched - in_bays

    def widened(self) -> "Localiser":
        """A copy that allows for a slip as large as the hand-over's error."""
        other = deepcopy(self)
        other.covariance[:3, :3] += np.diag(np.square(HAND_OVER))
        return other

    def settled(self, pose: Pose, covariance: Floats) -> "Localiser":
        """A copy with a better estimate of the pose, and what follows from it for the scale and the bias."""
        other, before = deepcopy(self), self.covariance[:3, :3]
        gain = np.linalg.solve(before, self.covariance[:3]).T
        other.state += gain @ self._way_to(pose)
        other.covariance += gain @ (covariance - before) @ gain.T
        return other

    def rules_out(self, pose: Pose) -> bool:
        way = self._way_to(pose)
        return bool(way @ np.linalg.solve(self.covariance[:3, :3], way) > _RULED_OUT**2)

    def _way_to(self, pose: Pose) -> Floats:
        x, y, heading = self.pose
        return np.array([pose.x - x, pose.y - y, wrap(pose.heading - heading)])


@kernel
def _correct(
    faces: Lines, face: Ints, points: Floats, state: Floats, covariance: Floats, sure: float
) -> tuple[int, int]:
    """Move the pose so that the points lie on their faces. Says how many do, and how many are in bays.

    Each round starts from the prediction again, with a tighter gate.
    """
    (face_x, face_y, along_x, along_y, length), in_bays = faces, 0
    cos, sin = math.cos(state[_HEADING]), math.sin(state[_HEADING])
    for i in range(len(points)):
        dx, dy = cos * points[i, 0] - sin * points[i, 1], sin * points[i, 0] + cos * points[i, 1]
        f = face[i]
        in_bays += f == IN_A_BAY
        if f >= 0:
            # It must be placed well enough to be on that face and no other.
            ux, uy = along_x[f], along_y[f]
            along = (state[_X] + dx - face_x[f]) * ux + (state[_Y] + dy - face_y[f]) * uy
            sliding = spread_of(covariance, ux, uy, uy * dx - ux * dy)
            past_an_end = sliding > sure and min(along, length[f] - along) <= 3 * sliding
            if past_an_end or spread_of(covariance, uy, -ux, -ux * dx - uy * dy) > sure:
                face[i] = NO_FACE
    work, matched = np.empty(WORK), 0
    keep_prior(state, covariance, work)
    for gate in _GATES:
        x, y, heading, matched = state[_X], state[_Y], state[_HEADING], 0
        cos, sin = math.cos(heading), math.sin(heading)
        xx = xy = xh = yy = yh = hh = xr = yr = hr = 0.0
        for i in range(len(points)):
            f = face[i]
            if f < 0:
                continue
            dx, dy = cos * points[i, 0] - sin * points[i, 1], sin * points[i, 0] + cos * points[i, 1]
            nx, ny = along_y[f], -along_x[f]
            off, turning = (x + dx - face_x[f]) * nx + (y + dy - face_y[f]) * ny, ny * dx - nx * dy
            if abs(off) < gate:
                matched += 1
                root = (1 - off * off / (gate * gate)) / _POINT  # of Tukey's weight
                nx, ny, turning, off = root * nx, root * ny, root * turning, root * off
                xx, xy, xh, xr = xx + nx * nx, xy + nx * ny, xh + nx * turning, xr + nx * off
                yy, yh, yr = yy + ny * ny, yh + ny * turning, yr + ny * off
                hh, hr = hh + turning * turning, hr + turning * off
        absorb(state, covariance, work, (xx, xy, xh, yy, yh, hh), (xr, yr, hr), (0.0, 0.0))
    return matched, in_bays


@subroutine
def keep_prior(state: Floats, covariance: Floats, work: Floats) -> None:
    for row in range(_STATES):
        work[_STATES, row] = state[row]
        for column in range(_STATES):
            work[row, column] = covariance[row, column]


@subroutine
def absorb(
    state: Floats,
    covariance: Floats,
    work: Floats,
    normal: tuple[float, float, float, float, float, float],
    residuals: Triple,
    shared: tuple[float, float],
) -> None:
    """Update the prior that `work` keeps by normal equations, which were taken about the present state.

    `normal` is their upper triangle. `shared` are the variances of the errors of place and of heading that
    all the points have in common, which no number of points reduces.
    """
    about = state[_X], state[_Y], state[_HEADING]
    (xx, xy, xh, yy, yh, hh), (xr, yr, hr) = normal, residuals
    for row in range(_STATES):
        state[row] = work[_STATES, row]
        for column in range(_STATES):
            covariance[row, column] = work[row, column]
    # Eliminated in turn, the normal equations are three independent measurements.
    xx += _TINY
    across = shared[0] * (1 + (xy / xx) ** 2)
    _update(state, covariance, work, (1.0, xy / xx, xh / xx), about, xr / xx, 1 / xx + across)
    yy, yh, yr = max(yy - xy * xy / xx, _TINY), yh - xy * xh / xx, yr - xy * xr / xx
    _update(state, covariance, work, (0.0, 1.0, yh / yy), about, yr / yy, 1 / yy + shared[0])
    hh, hr = max(hh - xh * xh / xx - yh * yh / yy, _TINY), hr - xh * xr / xx - yh * yr / yy
    _update(state, covariance, work, (0.0, 0.0, 1.0), about, hr / hh, 1 / hh + shared[1])


@subroutine
def _update(
    state: Floats,
    covariance: Floats,
    work: Floats,
    slope: Triple,
    about: Triple,
    residual: float,
    variance: float,
) -> None:
    """By a measurement that has that residual at the pose `about`. The last row of `work` is scratch."""
    for row in range(_STATES):
        work[-1, row] = (
            covariance[row, _X] * slope[0]
            + covariance[row, _Y] * slope[1]
            + covariance[row, _HEADING] * slope[2]
        )
    for row in range(3):
        variance += slope[row] * work[-1, row]
        residual += slope[row] * (state[row] - about[row])
    for row in range(_STATES):
        state[row] -= work[-1, row] * residual / variance
        for column in range(_STATES):
            covariance[row, column] -= work[-1, row] * work[-1, column] / variance


@inlined
def spread_of(covariance: Floats, x: float, y: float, heading: float) -> float:
    own = (
        x * x * covariance[_X, _X]
        + y * y * covariance[_Y, _Y]
        + heading * heading * covariance[_HEADING, _HEADING]
    )
    shared = x * y * covariance[_X, _Y] + heading * (
        x * covariance[_X, _HEADING] + y * covariance[_Y, _HEADING]
    )
    return math.sqrt(own + 2 * shared)


def pair(faces: Faces, bays: BayBoxes, points: Floats, pose: Floats) -> Ints:
    """The face that each point, in the LiDAR's frame, may lie on; negative if there is none."""
    x, y, heading = pose[:3].tolist()
    return match_points(faces, bays, placed(points, x, y, heading), x, y)[1]
