"""Everything that the car knows of its surroundings, brought up to date by each sensor frame."""

import numpy as np

from garagelab.agents.skills.perception.doubt import contradicts, has_jumped
from garagelab.agents.skills.perception.floor_map import boxes_of, faces_of, label_points
from garagelab.agents.skills.perception.free_bays import UNSEEN, survey
from garagelab.agents.skills.perception.health import Health
from garagelab.agents.skills.perception.localisation import Localiser
from garagelab.agents.skills.perception.occupancy import OccupancyGrid
from garagelab.agents.skills.perception.scan import Scan, View, placed, unpack
from garagelab.agents.skills.perception.tracking import Tracker
from garagelab.world.geometry import Floats, Ints, Pose
from garagelab.world.sensing import Briefing, SensorFrame

_SURVEY_EVERY = 3  # scans


class Senses:
    frame: SensorFrame
    scan: Scan

    def __init__(self, briefing: Briefing) -> None:
        self._vehicle, self._reach = briefing.vehicle, briefing.lidar.reach
        bearings = briefing.lidar.bearings()
        self._rays = np.column_stack([np.cos(bearings), np.sin(bearings)])
        self._faces, self.bays = faces_of(briefing.garage), boxes_of(briefing.garage)
        self._localiser = Localiser(self._faces, self.bays, self._mount(briefing.start_guess))
        self._odometry: Pose | None = None
        self.pose = briefing.start_guess
        self.grid = OccupancyGrid(briefing.garage.bounds())
        self.tracker = Tracker()
        self.health = Health(briefing.vehicle, briefing.lidar)
        self.has_map = True
        eye = self._localiser.pose
        self.scan = Scan(
            0.0, eye, View(*eye, np.zeros(len(bearings))), np.empty((0, 2)), np.empty(0, np.int64)
        )
        self.bay_states: Ints = np.full(len(briefing.garage.bays), UNSEEN)

    def update(self, frame: SensorFrame) -> None:
        """Without a scan that can be trusted, the pose goes by odometry and the last scan's points stand."""
        self.frame, usable = self.health.screen(frame)
        odometry = self._mount(self.frame.odometry)
        self._localiser.move((self._odometry or odometry).relative(odometry))
        self._odometry = odometry
        if usable and not self.health.has("lost"):
            self._look()
        eye = self._localiser.pose
        self.pose, self.scan = (
            eye.ahead(-self._vehicle.centre_offset),
            self.scan._replace(t=self.frame.t, eye=eye),
        )

    def label(self, points: Floats) -> Ints:
        """For each point: `STRUCTURE`, `OPEN_FLOOR` or the index of its bay."""
        eye = self._localiser.pose
        return label_points(self._faces, self.bays, points, eye.x, eye.y)

    def _look(self) -> None:
        ranges, local = unpack(self.frame.ranges, self._rays, self._reach)
        if not self.grid.scans:
            self._localiser.search(local)
        self._localiser.correct(local)
        eye = self._localiser.pose
        points = placed(local, *eye)
        scan = Scan(self.frame.t, eye, View(*eye, ranges), points, self.label(points))
        if has_jumped(self.scan, scan):
            return self.health.note("lost", "The car is lost: its scans do not follow on from each other.")
        misfit = contradicts(self._faces, scan)
        self.health.note("lost", "The car is lost: its scans do not fit the map." if misfit else None)
        self.scan = scan
        self.grid.add(scan)
        self.tracker.update(scan)
        if self.grid.scans % _SURVEY_EVERY == 0:
            survey(self.bay_states, self.bays, self.grid, eye, self._vehicle)
        return None

    def _mount(self, pose: Pose) -> Pose:
        return pose.ahead(self._vehicle.centre_offset)
