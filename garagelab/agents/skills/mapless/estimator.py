"""The state estimator of a car that makes its own map, in a frame whose origin is where it started."""

import math

import numpy as np

from garagelab.agents.skills.perception.estimator import SURVEY_EVERY, StateEstimator
from garagelab.agents.skills.perception.floor_map import (
    OPEN_FLOOR,
    STRUCTURE,
    BayBoxes,
    bay_at,
    boxes_of,
    faces_round,
    label_points,
)
from garagelab.agents.skills.perception.free_bays import FREE, TAKEN, survey
from garagelab.agents.skills.perception.localisation import Localiser
from garagelab.agents.skills.perception.occupancy import OccupancyGrid
from garagelab.agents.skills.perception.occupancy_kernels import CELL, REACH, Cells
from garagelab.agents.skills.perception.scan import Scan
from garagelab.agents.skills.perception.shapes import PERSON_RADIUS
from garagelab.agents.skills.perception.wall_map import WallMap
from garagelab.world.garage.building import may_take
from garagelab.world.geometry import Floats, Ints, Pose, wrap
from garagelab.world.jit import kernel, subroutine
from garagelab.world.sensors.frames import BayMarker, Briefing

# Metres round a point that must have been seen empty. Rays graze a fixed thing, but never enter it.
_RINGS = (0.14, 0.28)
_APART = 0.3  # m between neighbouring points of different things
_FEWEST = 6  # points that show a shape
_ROUND = 0.022  # m, the root mean square of a person's points about a circle
_PERSON_WIDTH = (0.38, 0.54)  # m between the outermost points

_MEMORY = 0.95  # of a bay's earlier sightings that each new one leaves, so that the bay follows the map
_MARKER_LAG = 0.5  # s out of sight before a marker may be thought covered
_LONGEST_BAY = 20.0  # m; a marker that says more is misread
_NO_FACES = faces_round([])


@kernel
def _label_by_floor(floor: Cells, west: float, south: float, bays: BayBoxes, points: Floats) -> Ints:
    """`STRUCTURE`, unless a point is on floor that has been seen empty: then its bay, or `OPEN_FLOOR`."""
    labels = np.empty(len(points), np.int64)
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        labels[i] = bay_at(bays, x, y)[0] if _amid_floor(floor, x - west, y - south) else STRUCTURE
    return labels


@kernel
def _mark_people(points: Floats, labels: Ints, eye_x: float, eye_y: float) -> None:
    """Call `OPEN_FLOOR` what is round and as wide as a person, who may have stood there all along.

    The points are a scan's, in order of bearing.
    """
    total, first = len(points), 0
    while first < total and not _breaks(points, first):
        first += 1
    start = first
    for end in range(first + 1, first + total + 1):
        if _breaks(points, end % total):
            if end - start >= _FEWEST and _is_round(points, start, end, eye_x, eye_y):
                for i in range(start, end):
                    if labels[i % total] == STRUCTURE:
                        labels[i % total] = OPEN_FLOOR
            start = end


@subroutine
def _amid_floor(floor: Cells, x: float, y: float) -> bool:
    for radius in _RINGS:
        for k in range(8):
            row = math.floor((y + radius * math.sin(k * math.pi / 4)) / CELL)
            column = math.floor((x + radius * math.cos(k * math.pi / 4)) / CELL)
            if not (0 <= row < floor.shape[0] and 0 <= column < floor.shape[1] and floor[row, column] < 0):
                return False
    return True


@subroutine
def _breaks(points: Floats, i: int) -> bool:
    return bool((points[i, 0] - points[i - 1, 0]) ** 2 + (points[i, 1] - points[i - 1, 1]) ** 2 > _APART**2)


@subroutine
def _is_round(points: Floats, start: int, end: int, eye_x: float, eye_y: float) -> bool:
    total = len(points)
    ax, ay = points[start % total, 0] - eye_x, points[start % total, 1] - eye_y
    bx, by = points[(end - 1) % total, 0] - eye_x, points[(end - 1) % total, 1] - eye_y
    distance = math.sqrt((ax + bx) ** 2 + (ay + by) ** 2) / 2
    cos, sin = (ax + bx) / 2 / distance, (ay + by) / 2 / distance
    if not _PERSON_WIDTH[0] < abs((by - ay) * cos - (bx - ax) * sin) < _PERSON_WIDTH[1]:
        return False
    # Each point says how far away the circle's centre is; those of a circle agree.
    mean = squares = 0.0
    for i in range(start + 1, end - 1):
        dx, dy = points[i % total, 0] - eye_x, points[i % total, 1] - eye_y
        centre = dx * cos + dy * sin + math.sqrt(max(PERSON_RADIUS**2 - (dy * cos - dx * sin) ** 2, 0.0))
        mean, squares = mean + centre / (end - start - 2), squares + centre**2 / (end - start - 2)
    return squares - mean**2 < _ROUND**2


class MaplessEstimator(StateEstimator):
    """Walls, pillars and parked cars are all `STRUCTURE` here, and all of them are marked on the grid."""

    has_map = False

    def __init__(self, briefing: Briefing) -> None:
        self.bay_ids, self.bay_frames, self.bays = [], [], boxes_of([])
        self.bay_kinds = []
        self.bay_states = np.empty(0, np.int64)
        self._reserved = briefing.reserved
        self._weights: list[float] = []
        self._sighted: list[float] = []  # s
        self.grid = OccupancyGrid((0.0, 0.0, 0.0, 0.0), with_structure=True)
        self.floor = OccupancyGrid((0.0, 0.0, 0.0, 0.0))  # negative wherever it has ever been seen empty
        self.outline = WallMap()
        eye = Pose(briefing.vehicle.centre_offset, 0.0, 0.0)
        super().__init__(briefing, Localiser(eye))
        if briefing.goal:
            self._sight(briefing.goal, Pose(0.0, 0.0, 0.0), 0.0)
            self.given, self.bays = 0, boxes_of(self.bay_frames)

    def label(self, points: Floats) -> Ints:
        return _label_by_floor(self.floor.cells, self.floor.west, self.floor.south, self.bays, points)

    def is_open(self, bay: int) -> bool:
        """Whether the car may take it, by what its marker says."""
        return may_take(self._vehicle, self._reserved.get(self.bay_ids[bay]))

    def traced_sides(self) -> Floats:
        return self.outline.sides

    def _forget(self) -> None:
        self.grid.layers[:], self.floor.cells[:], self.outline = 0, 0, WallMap()

    def _locate(self, local: Floats, ranges: Floats) -> None:
        self._localiser.correct(local, self.outline.near)

    def _label_scan(self, points: Floats) -> Ints:
        labels, eye = self.label(points), self._localiser.pose
        _mark_people(points, labels, eye.x, eye.y)
        return labels

    def label_low(self, points: Floats) -> Ints:
        return label_points(_NO_FACES, self.bays, points, 0.0, 0.0)

    def _learn(self, scan: Scan) -> None:
        self.health.note("lost", None)
        self.outline.add(scan)
        for grid in (self.grid, self.floor):
            grid.cover(scan.eye, REACH + _LONGEST_BAY / 2 + 5.0)
        self.grid.add(scan._replace(labels=np.zeros_like(scan.labels)))
        self.floor.clear(scan.view)
        self._find_bays(scan)

    def _find_bays(self, scan: Scan) -> None:
        known, pose = len(self.bay_ids), self._eye().ahead(-self._vehicle.centre_offset)
        for marker in filter(_is_legible, self.frame.markers):
            self._sight(marker, pose, self.frame.t)
        if len(self.bay_ids) > known or (known and self.grid.scans % SURVEY_EVERY == 0):
            self._survey(scan)

    def _sight(self, marker: BayMarker, pose: Pose, now: float) -> None:
        """Average the sightings of a bay, trusting the near ones most."""
        seen = pose.compose(marker.centre)
        if marker.id not in self.bay_ids:
            self.bay_ids.append(marker.id)
            self.bay_kinds.append(marker.kind)
            self.bay_frames.append((seen, marker.length, marker.width))
            self.bay_states = np.append(self.bay_states, FREE)
            self._weights.append(0.0)
            self._sighted.append(0.0)
        index, weight = self.bay_ids.index(marker.id), (4.0 + math.hypot(*marker.centre[:2])) ** -2
        self._weights[index] = _MEMORY * self._weights[index] + weight
        (x, y, heading), share = self.bay_frames[index][0], weight / self._weights[index]
        heading += share * wrap(seen.heading - heading)
        centre = Pose(x + share * (seen.x - x), y + share * (seen.y - y), heading)
        self.bay_frames[index], self._sighted[index] = (centre, marker.length, marker.width), now

    def _survey(self, scan: Scan) -> None:
        """A bay whose marker has been seen is free, until the marker is hidden and the LiDAR finds a car."""
        sighted = np.array(self._sighted) > scan.t - _MARKER_LAG
        if sighted.any():
            self.bays = boxes_of(self.bay_frames)
        survey(self.bay_states, self.bays, self.grid, scan.eye, self._vehicle, fringe=0.3)
        self.bay_states[sighted | (self.bay_states != TAKEN)] = FREE


def _is_legible(marker: BayMarker) -> bool:
    """Every comparison is one that NaN fails."""
    near = math.hypot(*marker.centre[:2]) < 2 * REACH and math.isfinite(marker.centre.heading)
    return near and 0 < marker.length < _LONGEST_BAY and 0 < marker.width < _LONGEST_BAY / 2
