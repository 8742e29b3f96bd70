"""Everything that the car knows of its surroundings, brought up to date by each sensor frame."""

from abc import ABC, abstractmethod

import numpy as np

from garagelab.agents.skills.perception.blind_ring import MountedLidar, without_shifting_outlines
from garagelab.agents.skills.perception.doubt import contradicts, has_jumped
from garagelab.agents.skills.perception.floor_map import (
    OPEN_FLOOR,
    BayBoxes,
    boxes_of,
    faces_of,
    label_points,
)
from garagelab.agents.skills.perception.free_bays import TAKEN, UNSEEN, survey
from garagelab.agents.skills.perception.health import Health
from garagelab.agents.skills.perception.localisation import Localiser
from garagelab.agents.skills.perception.occupancy import OccupancyGrid
from garagelab.agents.skills.perception.outline import Outline
from garagelab.agents.skills.perception.scan import Scan, View, placed, unpack
from garagelab.agents.skills.perception.tracking import Tracker
from garagelab.world.garage import Garage
from garagelab.world.geometry import Floats, Ints, Pose
from garagelab.world.sensing import PERIOD, Briefing, SensorFrame

SURVEY_EVERY = 3  # scans
_REVISIT = 0.2  # m driven between uses of the map; a car at rest uses it at every fourth scan
_SETTLING = 10  # scans at the start that all use it
_ADRIFT = 0.04  # m of spread in the position at which the map is not enough


class Senses(ABC):
    """With no map, the bays are those found so far: their arrays grow, but an index keeps its meaning."""

    has_map: bool
    frame: SensorFrame
    grid: OccupancyGrid
    bays: BayBoxes
    bay_ids: list[str]
    bay_frames: list[tuple[Pose, float, float]]  # as `Bay.frame` gives them
    bay_states: Ints
    given: int | None = None  # the one bay to park in, if the briefing names one

    def __init__(self, briefing: Briefing, localiser: Localiser) -> None:
        self._vehicle, self._reach = briefing.vehicle, briefing.lidar.reach
        self._ring = briefing.lidar.ring if isinstance(briefing.lidar, MountedLidar) else 0.0
        bearings = briefing.lidar.bearings()
        self._rays = np.column_stack([np.cos(bearings), np.sin(bearings)])
        self._localiser, eye = localiser, localiser.pose
        self._odometry: Pose | None = None
        self.pose = eye.ahead(-self._vehicle.centre_offset)
        self.scan = Scan(0.0, eye, View(*eye, 0 * bearings), np.empty((0, 2)), np.empty(0, np.int64))
        self.scanned = 0.0  # s, when the scan's points were measured
        self.tracker = Tracker()
        self.health = Health(briefing.vehicle, briefing.lidar)

    def update(self, frame: SensorFrame) -> None:
        """Without a scan that can be trusted, the pose goes by odometry and the last scan's points stand."""
        self.frame, usable = self.health.screen(frame)
        odometry = self.frame.odometry.ahead(self._vehicle.centre_offset)
        self._localiser.move((self._odometry or odometry).relative(odometry))
        self._odometry = odometry
        if usable and not self.health.has("lost"):
            self._look()
        eye = self._localiser.pose
        self.pose = eye.ahead(-self._vehicle.centre_offset)
        self.scan = self.scan._replace(t=self.frame.t, eye=eye)

    @abstractmethod
    def label(self, points: Floats) -> Ints:
        """For each point: `STRUCTURE`, `OPEN_FLOOR` or the index of its bay."""

    @abstractmethod
    def _locate(self, local: Floats) -> None:
        """Correct the pose by a scan's points, given in the LiDAR's frame."""

    @abstractmethod
    def _learn(self, scan: Scan) -> None:
        """Bring the grid and the bays up to date, and tell `health` whether the scan belies the pose."""

    def traced_sides(self) -> Floats:
        """With no map, the sides (n, 4) of what has been found standing still; parked cars are among them."""
        return np.empty((0, 4))

    def _label_scan(self, points: Floats) -> Ints:
        return self.label(points)

    def _look(self) -> None:
        ranges, local = unpack(self.frame.ranges, self._rays, self._reach)
        self._locate(local)
        eye = self._localiser.pose
        points = placed(local, *eye)
        scan = Scan(self.frame.t, eye, View(*eye, ranges), points, self._label_scan(points))
        if has_jumped(self.scan, scan):
            self.health.note("lost", "The car is lost: its scans do not follow on from each other.")
        else:
            stamp = self.frame.scan_t
            self.scan, self.scanned = scan, scan.t if stamp is None else min(stamp, scan.t)
            self.tracker.update(without_shifting_outlines(scan, self._ring) if self._ring else scan)
            self._learn(scan)


class MappedSenses(Senses):
    has_map = True

    def __init__(self, briefing: Briefing, garage: Garage, start_guess: Pose) -> None:
        self.bay_ids = [bay.id for bay in garage.bays]
        self.bay_frames = [bay.frame() for bay in garage.bays]
        self.given = self.bay_ids.index(briefing.goal.id) if briefing.goal else None
        self._faces, self.bays = faces_of(garage), boxes_of(self.bay_frames)
        self.bay_states = np.full(len(garage.bays), UNSEEN)
        self.grid = OccupancyGrid(garage.bounds())
        eye = start_guess.ahead(briefing.vehicle.centre_offset)
        super().__init__(briefing, Localiser(eye))
        self._parked_cars: Outline | None = None
        self._since = 0.0

    def label(self, points: Floats) -> Ints:
        eye = self._localiser.pose
        return label_points(self._faces, self.bays, points, eye.x, eye.y)

    def _locate(self, local: Floats) -> None:
        if not self.grid.scans:
            self._localiser.search(local, self._faces, self.bays)
        # Neither the pose's error nor the view of the bays changes much until the car has moved.
        self._since += abs(self.frame.speed) * PERIOD + _REVISIT / 4
        if self._since < _REVISIT and self.grid.scans >= _SETTLING:
            return
        self._since = 0.0
        self._localiser.correct(local, self._faces, self.bays)
        if self._parked_cars:
            self._localiser.correct(local, self._parked_cars.near)
        elif self._localiser.spread > _ADRIFT:
            # Between two bare walls, only the parked cars say how far the car has come.
            self._parked_cars = Outline()

    def _learn(self, scan: Scan) -> None:
        if self._since:
            return
        misfit = contradicts(self._faces, scan)
        self.health.note("lost", "The car is lost: its scans do not fit the map." if misfit else None)
        if self._parked_cars:
            self._parked_cars.add(scan._replace(labels=np.maximum(scan.labels, OPEN_FLOOR)))
        self.grid.cover(scan.eye, 0.5)  # a map need not enclose the car
        underfoot = self._underfoot(scan.eye) if self._ring else None
        self.grid.add(scan)
        if underfoot is not None:
            self.grid.fill(underfoot)
        if self.grid.scans % SURVEY_EVERY == 0:
            survey(self.bay_states, self.bays, self.grid, scan.eye, self._vehicle)

    def _underfoot(self, eye: Pose) -> Floats:
        """The cells of parked cars in the blind ring: a ray over a bonnet does not show that it has gone."""
        ring = self._ring
        cells = self.grid.occupied((eye.x - ring, eye.y - ring, eye.x + ring, eye.y + ring))
        return np.asarray(cells[np.isin(self.label(cells), np.flatnonzero(self.bay_states == TAKEN))])
