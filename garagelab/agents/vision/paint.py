"""Painted bays and lane lines from the cameras' paint, with no map and no markers."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from garagelab.agents.vision.paint_bays import Fit, Paint, fit_bays
from garagelab.agents.vision.paint_lines import LaneLine, lane_lines, segments
from garagelab.world.garage.choices import Parking
from garagelab.world.geometry import Floats, Pose
from garagelab.world.sensors.camera import Lens
from garagelab.world.sensors.frames import BayMarker, Briefing, SensorFrame, rig_with
from garagelab.world.sensors.free_space_model import shipped_model

_CELL = 0.1  # m
_VAGUEST = 0.2  # m of spread in a point's place
_KEPT = 14.0  # m driven for which paint is remembered: odometry drifts
_GHOST = 0.25, 0.1  # m from a cell within which those with less than this share of its weight are its blur
_SPECK = 3  # points that must have fallen so near to a cell
_FIT_EVERY = 0.8, 2.0  # m and s
_POSES = 20  # frames for which the pose is kept, for a picture that is late
_NEARLY = 0.8  # share of the most paint that a bay has shown, from which a new fit replaces the last
_SEEN = 2  # fits in which a bay must be found


class PaintedBay(NamedTuple):
    """As a `BayMarker`, but that it may be taken: its lines show either way."""

    id: str  # the same for as long as it is followed
    centre: Pose  # seen from the rear axle; the lane is behind it, or to the left of a parallel bay
    length: float  # m
    width: float  # m
    kind: Parking
    whole: bool  # whether its back line has been seen; if not, its depth is a usual one

    @property
    def corners(self) -> Floats:
        """(4, 2), anticlockwise. The first two are the ends of its mouth."""
        signs = np.roll([(-1, 1), (-1, -1), (1, -1), (1, 1)], self.kind == "parallel", axis=0)
        return self.centre.to_world(signs * (self.length / 2, self.width / 2))

    def marker(self) -> BayMarker:
        return BayMarker(*self[:5])


class _Track(NamedTuple):
    id: str
    fit: Fit
    most: float  # m of paint
    sightings: int
    seen_at: float  # m driven


class PaintReader:
    """It gathers paint over the last metres, and fits lines and bays to it as the car moves on."""

    def __init__(self, briefing: Briefing) -> None:
        cameras, vehicle = rig_with(briefing, "cameras").cameras, briefing.vehicle
        self._eyes = {name: (Lens(each, vehicle).eye, each.pixel_angle) for name, each in cameras.items()}
        self._middle = vehicle.centre_offset
        self._poses: deque[tuple[float, Pose]] = deque(maxlen=_POSES)
        self._trail: deque[tuple[float, Pose]] = deque()
        self._pose, self._driven = Pose(0.0, 0.0, 0.0), 0.0
        self._fitted_at = (-math.inf, -math.inf)  # m and s
        self._cells: Floats = np.empty((0, 5))  # x, y, weight, m driven when it was seen, and points
        self._new: list[Floats] = []
        self._sides: Floats = np.empty((0, 4))
        self._tracks: list[_Track] = []
        self._named = 0
        self.fits = 0  # how often lines and bays have been fitted

    def update(self, frame: SensorFrame, pose: Pose | None = None) -> list[PaintedBay]:
        """Give it every frame, and the rear axle's pose if a better one than odometry is known.

        Returns the bays that have just been found or measured anew, which in most frames are none.
        """
        pose = frame.odometry if pose is None else pose
        self._driven += math.dist(pose[:2], self._pose[:2]) if self._poses else 0.0
        self._pose = pose
        self._poses.append((frame.t, pose))
        for name, space in frame.free_space.items():
            if name in self._eyes and len(space.paint):
                self._gather(name, space.t, np.asarray(space.paint, float))
        if not self._trail or self._driven - self._trail[-1][0] > 0.5:
            self._trail.append((self._driven, pose.ahead(self._middle)))
            while self._trail[0][0] < self._driven - _KEPT:
                self._trail.popleft()
        metres, seconds = self._driven - self._fitted_at[0], frame.t - self._fitted_at[1]
        if not self._new or (metres < _FIT_EVERY[0] and seconds < _FIT_EVERY[1]):
            return []
        self._fitted_at, self.fits = (self._driven, frame.t), self.fits + 1
        return [self._bay(track) for track in self._fit() if track.sightings >= _SEEN]

    @property
    def bays(self) -> list[PaintedBay]:
        """Those that have been seen in the last metres."""
        recent = (track for track in self._tracks if track.seen_at > self._driven - _KEPT)
        return [self._bay(track) for track in recent if track.sightings >= _SEEN]

    @property
    def lines(self) -> Floats:
        """Every straight run of paint (n, 2, 2), as seen from the rear axle."""
        return self._pose.to_local(self._sides.reshape(-1, 2)).reshape(-1, 2, 2)

    @property
    def lane_lines(self) -> list[LaneLine]:
        """The long lines, solid or dashed, that are no bay's."""
        places = self._sides[:, None, :2] + np.linspace(0, 1, 5)[:, None] * np.diff(
            self._sides.reshape(-1, 2, 2), axis=1
        )
        in_bays = np.zeros(places.shape[:2], bool)
        for track in self._tracks:
            in_bays |= track.fit.borders(places.reshape(-1, 2)).reshape(in_bays.shape)
        return lane_lines(self.lines[~in_bays.any(axis=1)].reshape(-1, 4))

    def _gather(self, camera: str, t: float, paint: Floats) -> None:
        eye, pixel_angle = self._eyes[camera]
        spreads = shipped_model().spread(np.hypot(*(paint - eye[:2]).T), float(eye[2]), pixel_angle)
        sharp = spreads < _VAGUEST  # which NaN is not
        pose = min(self._poses, key=lambda then: abs(then[0] - t))[1]
        ages = np.full(np.count_nonzero(sharp), self._driven)
        self._new.append(
            np.column_stack([pose.to_world(paint[sharp]), spreads[sharp] ** -2, ages, np.ones_like(ages)])
        )

    def _merged(self) -> Floats:
        """The cells, with the new points in them, less specks and what is only the blur of sharper ones."""
        rows = np.vstack([self._cells[self._cells[:, 3] > self._driven - _KEPT], *self._new])
        _, cell = np.unique((rows[:, :2] // _CELL).astype(np.int64) @ (1, 1 << 30), return_inverse=True)
        weights, counts = np.bincount(cell, rows[:, 2]), np.bincount(cell, rows[:, 4])
        x, y, driven = (np.bincount(cell, rows[:, 2] * rows[:, k]) / weights for k in (0, 1, 3))
        self._cells, self._new = np.column_stack([x, y, weights, driven, counts]), []
        one, other = KDTree(self._cells[:, :2]).query_pairs(_GHOST[0], output_type="ndarray").T
        round_it = np.bincount(np.append(one, other), counts[np.append(other, one)], len(counts))
        sharp = counts + round_it >= _SPECK
        sharp[one[weights[one] < _GHOST[1] * weights[other]]] = False
        sharp[other[weights[other] < _GHOST[1] * weights[one]]] = False
        return np.asarray(self._cells[sharp])

    def _fit(self) -> list[_Track]:
        cells = self._merged()
        points, weights = np.ascontiguousarray(cells[:, :2]), cells[:, 2]
        (self._sides, directions), changed = segments(points, weights), []
        trail = np.array([*(pose for _, pose in self._trail), self._pose.ahead(self._middle)])
        for fit in fit_bays(Paint(points, weights, directions), self._sides, trail):
            near = (track for track in self._tracks if math.dist(track.fit.mouth[:2], fit.mouth[:2]) < 8.0)
            rivals = [track for track in near if track.fit.overlaps(fit)]
            recent = [track.most for track in rivals if track.seen_at > self._driven - _KEPT]
            if fit.painted < _NEARLY * max(recent, default=0.0):
                continue
            if rivals:
                old = min(rivals, key=lambda track: math.dist(track.fit.mouth[:2], fit.mouth[:2]))
                same = (old.fit.kind == "parallel") == (fit.kind == "parallel")
                fit = fit._replace(deep=fit.deep or (old.fit.deep if same else None))
                track = _Track(old.id, fit, max([fit.painted, *recent]), old.sightings + 1, self._driven)
            else:
                self._named += 1
                track = _Track(f"P{self._named}", fit, fit.painted, 1, self._driven)
            self._tracks = [*(each for each in self._tracks if each not in rivals), track]
            changed.append(track)
        return changed

    def _bay(self, track: _Track) -> PaintedBay:
        fit = track.fit
        centre = self._pose.relative(fit.mouth.ahead(fit.depth / 2))
        if fit.kind == "parallel":
            along = centre.compose(Pose(0.0, 0.0, math.pi / 2))
            return PaintedBay(track.id, along, fit.across, fit.depth, fit.kind, fit.deep is not None)
        return PaintedBay(track.id, centre, fit.depth, fit.across, fit.kind, fit.deep is not None)
