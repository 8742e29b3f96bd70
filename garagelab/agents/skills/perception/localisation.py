"""Where the car is: odometry, corrected by matching each scan to the map's walls and pillars."""

import math

import numpy as np

from garagelab.agents.skills.perception.floor_map import BayBoxes, Faces, bay_at, nearest_face
from garagelab.world.geometry import Floats, Pose
from garagelab.world.jit import kernel

# Standard deviations.
_GUESS = np.array([0.3, 0.3, 0.03])  # m, m, rad: of the pose at the hand-over
_FIRST_FIX = np.array([0.08, 0.08, 0.006])  # the same, once the first scan is matched
_DRIFT = np.array([0.02, 0.02, 0.006])  # the same, gained over a metre of odometry
_AT_REST = np.array([3e-4, 3e-4, 5e-5])  # the same, gained in a step without moving
_POINT = 0.05  # m, of a point from its face; generous, because neighbouring points err together

_GATES = (0.25, 0.12, 0.08)  # m: how far a point may be from its face, in each round of matching
_INSIDE_BAY = 0.05  # m; a point deeper than this is on a parked car


class Localiser:
    """An iterated Kalman filter on the pose of the LiDAR."""

    def __init__(self, faces: Faces, bays: BayBoxes, guess: Pose) -> None:
        self._faces, self._bays = faces, bays
        self.pose = guess
        self.matched = 0  # points of the last scan that lay on a wall or pillar
        self._covariance = np.diag(_FIRST_FIX**2)

    def search(self, points: Floats) -> None:
        """Try every pose within the guess's error, and take the one that fits the scan best."""
        steps = np.linspace(-2.5, 2.5, 13)
        offsets = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)
        poses = np.array(self.pose) + offsets * _GUESS
        fit = _fit_of_poses(self._faces, np.ascontiguousarray(points[::4]), poses)
        self.pose = Pose(*poses[np.argmax(fit - 0.5 * (offsets**2).sum(axis=1))].tolist())

    def move(self, motion: Pose) -> None:
        before, self.pose = self.pose, self.pose.compose(motion)
        swing = np.array([[1, 0, before.y - self.pose.y], [0, 1, self.pose.x - before.x], [0, 0, 1]])
        noise = np.diag(_DRIFT**2 * math.hypot(motion.x, motion.y) + _AT_REST**2)
        self._covariance = swing @ self._covariance @ swing.T + noise

    def correct(self, points: Floats) -> None:
        """`points` (n, 2) are in the LiDAR's frame."""
        predicted = pose = np.array(self.pose)
        prior = np.linalg.inv(self._covariance)
        for gate in _GATES:
            information, pull, self.matched = _match(self._faces, self._bays, points, pose, gate)
            self._covariance = np.linalg.inv(information + prior)
            pose = pose + self._covariance @ (pull + prior @ (predicted - pose))
        self.pose = Pose(*pose.tolist())


@kernel
def _fit_of_poses(faces: Faces, points: Floats, poses: Floats) -> Floats:
    fit = np.zeros(len(poses))
    for k in range(len(poses)):
        x, y, cos, sin = poses[k, 0], poses[k, 1], math.cos(poses[k, 2]), math.sin(poses[k, 2])
        for i in range(len(points)):
            px, py = points[i, 0], points[i, 1]
            distance = nearest_face(faces, x + cos * px - sin * py, y + sin * px + cos * py, x, y)[1]
            fit[k] += max(0.0, 1.0 - (distance / 0.2) ** 2)
    return fit


@kernel
def _match(
    faces: Faces, bays: BayBoxes, points: Floats, pose: Floats, gate: float
) -> tuple[Floats, Floats, int]:
    """The normal equations of the points' distances from their faces, and how many points took part."""
    information, pull, slope, matched = np.zeros((3, 3)), np.zeros(3), np.zeros(3), 0
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    for i in range(len(points)):
        dx, dy = cos * points[i, 0] - sin * points[i, 1], sin * points[i, 0] + cos * points[i, 1]
        x, y = pose[0] + dx, pose[1] + dy
        f, distance = nearest_face(faces, x, y, pose[0], pose[1])
        if distance > gate or bay_at(bays, x, y)[1] > max(_INSIDE_BAY, gate / 2):
            continue
        slope[0], slope[1] = faces.along_y[f], -faces.along_x[f]
        slope[2] = slope[1] * dx - slope[0] * dy
        residual = (x - faces.x[f]) * slope[0] + (y - faces.y[f]) * slope[1]
        weight = (1 - (distance / gate) ** 2) ** 2 / _POINT**2
        matched += 1
        for row in range(3):
            pull[row] -= weight * residual * slope[row]
            for column in range(3):
                information[row, column] += weight * slope[row] * slope[column]
    return information, pull, matched
