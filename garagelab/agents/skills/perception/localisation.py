"""Where the car is: odometry, corrected by matching each scan to known faces."""

import math

import numpy as np

from garagelab.agents.skills.perception.floor_map import BayBoxes, Faces, bay_at, boxes_of, nearest_face
from garagelab.world.geometry import Floats, Ints, Pose
from garagelab.world.jit import kernel

# Standard deviations.
_GUESS = np.array([0.3, 0.3, 0.03])  # m, m, rad: of the pose at the hand-over
_FIRST_FIX = np.array([0.08, 0.08, 0.006])  # the same, where the car's first pose is the origin
_DRIFT = np.array([0.02, 0.02, 0.006])  # the same, gained over a metre of odometry
_AT_REST = np.array([3e-4, 3e-4, 5e-5])  # the same, gained in a step without moving
_POINT = 0.05  # m, of a point from its face; generous, because neighbouring points err together

_GATES = (0.25, 0.12, 0.08)  # m: how far a point may be from its face, in each round of matching
_INSIDE_BAY = 0.08  # m; a point deeper than this is on a parked car
_NO_BAYS = boxes_of([])

_LATTICE_STEP = 0.4  # standard deviations between the poses of a search
_LATTICE = _LATTICE_STEP * (np.indices((13, 13, 13)).reshape(3, -1).T - 6)
_LATTICE = _LATTICE[np.linalg.norm(_LATTICE, axis=1) < 3]
_EVIDENCE = 0.5  # log-likelihood of a point that fits, against one that does not


class Localiser:
    """An iterated Kalman filter on the pose of the LiDAR."""

    def __init__(self, guess: Pose) -> None:
        self.pose = guess
        self.matched = 0  # points of the last scan that lay on a wall or pillar
        self._covariance = np.diag(_FIRST_FIX**2)

    @property
    def spread(self) -> float:
        """Metres, the standard deviation of the position."""
        return math.sqrt(self._covariance[0, 0] + self._covariance[1, 1])

    def search(self, points: Floats, faces: Faces, bays: BayBoxes = _NO_BAYS) -> None:
        """Weigh every pose within the guess's error by how well the scan fits from there.

        Parked cars can hide every wall and pillar, so they are evidence too: they stand inside bays.
        """
        poses = np.array(self.pose) + _LATTICE * _GUESS
        fit = _fit_of_poses(faces, bays, np.ascontiguousarray(points[::3]), poses)
        belief = _EVIDENCE * fit - 0.5 * (_LATTICE**2).sum(axis=1)
        weights = np.exp(belief - belief.max())
        self.pose = Pose(*np.average(poses, axis=0, weights=weights).tolist())
        between_poses = np.diag((_GUESS * _LATTICE_STEP / 1.5) ** 2)
        self._covariance = np.cov(poses.T, aweights=weights, bias=True) + between_poses

    def move(self, motion: Pose) -> None:
        before, self.pose = self.pose, self.pose.compose(motion)
        _widen(self._covariance, self.pose.x - before.x, self.pose.y - before.y)

    def correct(self, points: Floats, faces: Faces, bays: BayBoxes = _NO_BAYS) -> None:
        """`points` (n, 2) are in the LiDAR's frame. Those that fall inside `bays` are left out."""
        pose = np.array(self.pose)
        self.matched = _correct(faces, bays, points, pose, self._covariance)
        self.pose = Pose(*pose.tolist())


@kernel
def _fit_of_poses(faces: Faces, bays: BayBoxes, points: Floats, poses: Floats) -> Floats:
    fit = np.zeros(len(poses))
    for k in range(len(poses)):
        x, y, cos, sin = poses[k, 0], poses[k, 1], math.cos(poses[k, 2]), math.sin(poses[k, 2])
        for i in range(len(points)):
            px, py = x + cos * points[i, 0] - sin * points[i, 1], y + sin * points[i, 0] + cos * points[i, 1]
            on_face = 1.5 * (1.0 - (nearest_face(faces, px, py, x, y)[1] / 0.15) ** 2)
            bay, depth = bay_at(bays, px, py)
            fit[k] += max(on_face, min((depth + 0.08) / 0.14, 1.0) * (bay >= 0))
    return fit


@kernel
def _widen(covariance: Floats, dx: float, dy: float) -> None:
    """Carry the covariance through a move: an error of heading becomes one of position."""
    for k in range(3):
        covariance[0, k] -= dy * covariance[2, k]
        covariance[1, k] += dx * covariance[2, k]
    for k in range(3):
        covariance[k, 0] -= dy * covariance[k, 2]
        covariance[k, 1] += dx * covariance[k, 2]
    for k in range(3):
        covariance[k, k] += _DRIFT[k] ** 2 * math.hypot(dx, dy) + _AT_REST[k] ** 2


@kernel
def _correct(faces: Faces, bays: BayBoxes, points: Floats, pose: Floats, covariance: Floats) -> int:
    """Move the pose so that the points lie on their faces, and say how many do.

    Each point is one scalar Kalman update; each round starts from the prediction again, with a tighter gate.
    """
    face = pair(faces, bays, points, pose)
    predicted, prior, slope, gain, matched = pose.copy(), covariance.copy(), np.zeros(3), np.zeros(3), 0
    for gate in _GATES:
        about, cos, sin, matched = pose.copy(), math.cos(pose[2]), math.sin(pose[2]), 0
        for row in range(3):
            pose[row] = predicted[row]
            for column in range(3):
                covariance[row, column] = prior[row, column]
        for i in range(len(points)):
            f = face[i]
            if f < 0:
                continue
            dx, dy = cos * points[i, 0] - sin * points[i, 1], sin * points[i, 0] + cos * points[i, 1]
            slope[0], slope[1] = faces.along_y[f], -faces.along_x[f]
            slope[2] = slope[1] * dx - slope[0] * dy
            residual = (about[0] + dx - faces.x[f]) * slope[0] + (about[1] + dy - faces.y[f]) * slope[1]
            if abs(residual) >= gate:
                continue
            matched += 1
            variance = (_POINT / (1 - (residual / gate) ** 2)) ** 2
            for row in range(3):
                gain[row] = 0.0
                for column in range(3):
                    gain[row] += covariance[row, column] * slope[column]
                variance += slope[row] * gain[row]
                residual += slope[row] * (pose[row] - about[row])
            for row in range(3):
                pose[row] -= gain[row] * residual / variance
                for column in range(3):
                    covariance[row, column] -= gain[row] * gain[column] / variance
    return matched


@kernel
def pair(faces: Faces, bays: BayBoxes, points: Floats, pose: Floats) -> Ints:
    """The face that each point may lie on, or -1."""
    face = np.empty(len(points), np.int64)
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    for i in range(len(points)):
        x = pose[0] + cos * points[i, 0] - sin * points[i, 1]
        y = pose[1] + sin * points[i, 0] + cos * points[i, 1]
        face[i], distance = nearest_face(faces, x, y, pose[0], pose[1])
        if distance > _GATES[0] or bay_at(bays, x, y)[1] > _INSIDE_BAY:
            face[i] = -1
    return face
