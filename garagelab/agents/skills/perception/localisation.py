"""Where the car is: odometry corrected by scan matching, and the signs that this has gone wrong."""

import math

import numpy as np

from garagelab.agents.skills.perception.floor_map import (
    OPEN_FLOOR,
    BayBoxes,
    Faces,
    bay_at,
    boxes_of,
    nearest_face,
)
from garagelab.agents.skills.perception.scan import Scan, SeenSpace, sees_through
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

_PITCH = 0.25  # m between the places at which a face is looked for
_SIGHT = 25.0  # m
_MISPLACED = 0.25  # m by which a ray must overshoot a face
_JUMP = (6.0, 0.1)  # m of outline that have moved between two scans, and their least share of it all
_PIERCED = (0.9, 0.5)  # the same, of the faces in sight that face one way and that rays pass through
_WAYS = 8
_STRAYS = (30.0, 0.6)  # the same, of outline that stands on the map's open floor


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


# Evidence is weighed in metres of outline rather than in points, so that a van alongside counts for no more
# than its length.


def has_jumped(before: Scan, now: Scan) -> bool:
    """Whether more has moved from one scan to the next than people and vehicles could account for."""
    came, outline = _seen_through(before.view, now.view, now.points)
    went, _ = _seen_through(now.view, before.view, before.points)
    return _exceeds(came + went, outline, _JUMP)


def contradicts(faces: Faces, scan: Scan) -> bool:
    """Whether the scan sees through the map's walls and pillars, or finds a building on its open floor."""
    if _exceeds(*_strays(scan.view, scan.points, scan.labels), _STRAYS):
        return True
    # Each way is judged alone: the side walls fit however far along an aisle the car is out.
    through, whole = _pierced(faces, scan.view)
    return any(_exceeds(a, b, _PIERCED) for a, b in zip(through.tolist(), whole.tolist(), strict=True))


def _exceeds(metres: float, whole: float, limits: tuple[float, float]) -> bool:
    return metres > max(limits[0], limits[1] * whole)


@kernel
def _seen_through(other: SeenSpace, own: SeenSpace, points: Floats) -> tuple[float, float]:
    """Metres of a scan's outline that another scan saw through, and metres in all."""
    through = whole = 0.0
    for i in range(0, len(points), 3):
        width = math.sqrt((points[i, 0] - own.x) ** 2 + (points[i, 1] - own.y) ** 2)
        whole += width
        through += width * sees_through(other, points[i, 0], points[i, 1])
    return through * 3 * math.tau / len(own.ranges), whole * 3 * math.tau / len(own.ranges)


@kernel
def _strays(view: SeenSpace, points: Floats, labels: Ints) -> tuple[float, float]:
    stray = whole = 0.0
    for i in range(len(points)):
        width = math.sqrt((points[i, 0] - view.x) ** 2 + (points[i, 1] - view.y) ** 2)
        whole += width
        stray += width * (labels[i] == OPEN_FLOOR)
    return stray * math.tau / len(view.ranges), whole * math.tau / len(view.ranges)


@kernel
def _pierced(faces: Faces, view: SeenSpace) -> tuple[Floats, Floats]:
    """For each way that faces face: the metres that the scan sees through, and those that nothing hides."""
    through, whole = np.zeros(_WAYS), np.zeros(_WAYS)
    for f in range(len(faces.x)):
        ux, uy, dx, dy = faces.along_x[f], faces.along_y[f], view.x - faces.x[f], view.y - faces.y[f]
        off, level = dx * uy - dy * ux, dx * ux + dy * uy
        if not 0 < off < _SIGHT:
            continue
        way = round(math.atan2(uy, ux) / math.tau * _WAYS) % _WAYS
        half = math.sqrt(_SIGHT**2 - off**2)
        first, last = max(level - half, 0.0), min(level + half, faces.length[f])
        for step in range(int((last - first) / _PITCH + 0.5)):
            along = first + (step + 0.5) * _PITCH
            x, y = along * ux - dx, along * uy - dy
            distance = math.sqrt(x * x + y * y)
            ray = round((math.atan2(y, x) - view.heading) / math.tau * len(view.ranges))
            # How far behind the face the ray ends, measured square to it.
            beyond = (view.ranges[ray % len(view.ranges)] - distance) * off / distance
            whole[way] += _PITCH * (beyond > -_MISPLACED)
            through[way] += _PITCH * (beyond > _MISPLACED and sees_through(view, view.x + x, view.y + y))
    return through, whole
