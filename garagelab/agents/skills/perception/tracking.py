"""People and vehicles: what the map does not explain, followed from scan to scan."""

import math
from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

import numpy as np

from garagelab.agents.skills.perception import shapes
from garagelab.agents.skills.perception.floor_map import OPEN_FLOOR, STRUCTURE
from garagelab.agents.skills.perception.scan import Scan
from garagelab.world.geometry import Bools, Floats, Pose

REACH = 20.0  # m
_GAP = 0.4  # m between neighbouring points of one body
_PERSON_EXTENT, _VEHICLE_EXTENT = 0.75, 1.4  # m: at most, and at least
_LOOK_BACK = (3, 10)  # scans: the near one shows fast movement soon, the far one slow movement at all
_FORGET = 0.6  # s out of sight
_STILL_AFTER = 0.5  # s without a sign of movement
_FASTEST = {"person": 3.0, "vehicle": 5.0, "object": 5.0}  # m/s that an estimate may reach

Kind = Literal["person", "vehicle", "object"]


@dataclass(slots=True, eq=False)
class Track:
    id: int
    kind: Kind
    centre: Pose
    points: Floats  # its outline when last seen
    seen: float  # s
    vx: float = 0.0
    vy: float = 0.0
    moved: float = -math.inf  # s, when it last stood where there had been nothing, or left a place empty
    moving: bool = False
    updates: int = 0  # since the velocity was last reset
    outlines: deque[Floats] = field(default_factory=lambda: deque(maxlen=_LOOK_BACK[-1]))

    @property
    def speed(self) -> float:
        return math.hypot(self.vx, self.vy)

    def distance(self, points: Floats) -> Floats:
        """From each point to the body that this track stands for."""
        local = np.abs(self.centre.to_local(points))
        if self.kind == "vehicle":
            local = np.maximum(local - (shapes.CAR_LENGTH / 2, shapes.CAR_WIDTH / 2), 0.0)
            return np.asarray(np.hypot(local[:, 0], local[:, 1]))
        return np.asarray(np.hypot(local[:, 0], local[:, 1]) - shapes.PERSON_RADIUS)


class Tracker:
    def __init__(self) -> None:
        self.tracks: list[Track] = []
        self._scans: deque[Scan] = deque(maxlen=_LOOK_BACK[-1])
        self._count = 0

    def update(self, scan: Scan) -> None:
        dt = scan.t - self._scans[-1].t if self._scans else 0.0
        for track in self.tracks:
            x, y, heading = track.centre
            track.centre = Pose(x + track.vx * dt, y + track.vy * dt, heading)
        points, arrived = self._foreground(scan)
        for track, members in self._assign(points, scan).items():
            self._measure(track, points[members], int(arrived[members].sum()), scan)
        self.tracks = [track for track in self.tracks if scan.t - track.seen <= _FORGET]
        for track in self.tracks:
            track.moving = scan.t - track.moved <= _STILL_AFTER
        self._scans.append(scan)

    def _foreground(self, scan: Scan) -> tuple[Floats, Bools]:
        """The points that are not on structure or parked cars, and which of them are in new places."""
        offsets = scan.points - scan.eye[:2]
        kept = (scan.labels != STRUCTURE) & (np.hypot(offsets[:, 0], offsets[:, 1]) < REACH)
        points = scan.points[kept]
        arrived = np.zeros(len(points), bool)
        for age in _LOOK_BACK if self._scans else ():
            arrived |= self._scans[-min(age, len(self._scans))].sees_through(points)
        foreground = arrived | (scan.labels[kept] == OPEN_FLOOR)
        for track in self.tracks:
            if track.moving:
                foreground |= track.distance(points) < 0.12
        return points[foreground], arrived[foreground]

    def _assign(self, points: Floats, scan: Scan) -> dict[Track, list[int]]:
        """Give each cluster of points to the nearest track, or to a new one."""
        members: dict[Track, list[int]] = {}
        gaps = [track.distance(points) for track in self.tracks]
        known = list(self.tracks)
        for cluster in _clusters(points):
            costs = [gap[cluster].mean() for gap in gaps]
            if costs and min(costs) < 0.45:
                track = known[costs.index(min(costs))]
            elif len(cluster) >= 2:
                self._count += 1
                track = Track(self._count, "object", Pose(0.0, 0.0, 0.0), points[cluster], scan.t)
                self.tracks.append(track)
            else:
                continue
            members.setdefault(track, []).extend(cluster)
        return members

    def _measure(self, track: Track, points: Floats, arrivals: int, scan: Scan) -> None:
        extent = math.hypot(*np.ptp(points, axis=0))
        was_vehicle = track.kind == "vehicle"
        if extent >= _VEHICLE_EXTENT or (was_vehicle and extent > _PERSON_EXTENT):
            track.kind = "vehicle"
            centre = shapes.vehicle_centre(points, scan.eye, track.centre.heading if was_vehicle else None)
        else:
            track.kind = "person" if extent <= _PERSON_EXTENT else "object"
            centre = shapes.person_centre(points, scan.eye)
        if was_vehicle != (track.kind == "vehicle"):
            track.updates = 0  # the middle has jumped, though the body has not
        _filter(track, centre, scan.t - track.seen)

        vacated = max((int(scan.sees_through(old).sum()) for old in _look_back(track.outlines)), default=0)
        if max(arrivals, vacated) >= (2 if len(points) < 30 else 3):
            track.moved = scan.t
        track.points, track.seen = points, scan.t
        track.outlines.append(points)


def _look_back(outlines: deque[Floats]) -> list[Floats]:
    return [outlines[-min(age, len(outlines))] for age in _LOOK_BACK] if outlines else []


def _filter(track: Track, measured: Pose, dt: float) -> None:
    """An alpha-beta filter whose gains start as those of a straight-line fit."""
    track.updates += 1
    n = min(track.updates, 6)
    alpha, beta = 2 * (2 * n - 1) / (n * (n + 1)), 6 / (n * (n + 1))
    dx, dy = measured.x - track.centre.x, measured.y - track.centre.y
    if n == 1 or math.hypot(dx, dy) > 0.8:
        track.centre = measured  # a hidden part has come into view; that is no movement
        return
    track.centre = Pose(track.centre.x + alpha * dx, track.centre.y + alpha * dy, measured.heading)
    vx, vy = track.vx + beta * dx / dt, track.vy + beta * dy / dt
    scale = min(1.0, _FASTEST[track.kind] / max(math.hypot(vx, vy), 1e-9))
    track.vx, track.vy = vx * scale, vy * scale


def _clusters(points: Floats) -> list[list[int]]:
    """Runs of neighbouring points, which come in order of bearing all the way round."""
    if not len(points):
        return []
    steps = np.diff(points, axis=0)
    cuts = [0, *(np.flatnonzero(np.hypot(steps[:, 0], steps[:, 1]) > _GAP) + 1).tolist(), len(points)]
    runs = [list(range(start, end)) for start, end in pairwise(cuts)]
    if len(runs) > 1 and math.dist(points[0], points[-1]) <= _GAP:
        runs[0] += runs.pop()
    return runs
