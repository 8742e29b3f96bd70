"""Everything that the car knows of its surroundings, brought up to date by each sensor frame."""

import numpy as np

from garagelab.agents.skills.perception.floor_map import boxes_of, faces_of, label_points
from garagelab.agents.skills.perception.free_bays import UNSEEN, survey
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
        self.bay_states: Ints = np.full(len(briefing.garage.bays), UNSEEN)

    def update(self, frame: SensorFrame) -> None:
        self.frame = frame
        ranges, local = unpack(frame.ranges, self._rays, self._reach)
        eye = self._localise(self._mount(frame.odometry), local)
        self.pose = eye.ahead(-self._vehicle.centre_offset)
        points = placed(local, *eye)
        self.scan = Scan(frame.t, eye, View(*eye, ranges), points, self.label(points))
        self.grid.add(self.scan)
        self.tracker.update(self.scan)
        if self.grid.scans % _SURVEY_EVERY == 0:
            survey(self.bay_states, self.bays, self.grid, eye, self._vehicle)

    def label(self, points: Floats) -> Ints:
        """For each point: `STRUCTURE`, `OPEN_FLOOR` or the index of its bay."""
        eye = self._localiser.pose
        return label_points(self._faces, self.bays, points, eye.x, eye.y)

    def _localise(self, odometry: Pose, points: Floats) -> Pose:
        if self._odometry is None:
            self._localiser.search(points)
        else:
            self._localiser.move(self._odometry.relative(odometry))
        self._odometry = odometry
        self._localiser.correct(points)
        return self._localiser.pose

    def _mount(self, pose: Pose) -> Pose:
        return pose.ahead(self._vehicle.centre_offset)
