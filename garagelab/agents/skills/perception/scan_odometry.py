"""Better odometry, from an outline of the parked cars."""

import numpy as np

from garagelab.agents.skills.perception.floor_map import OPEN_FLOOR
from garagelab.agents.skills.perception.localisation import Localiser
from garagelab.agents.skills.perception.scan import Scan, SeenSpace
from garagelab.agents.skills.perception.wall_map import WallMap
from garagelab.world.geometry import Floats, Pose


class ScanOdometry:
    """It keeps a frame of its own, and says only how the car has moved.

    The outline is drawn from a pose that may be a little askew. Were it taken for part of the map, its many
    points would outvote a glimpse of a wall, and the error would grow with every metre.
    """

    def __init__(self, pose: Pose) -> None:
        self._localiser, self._outline = Localiser(pose), WallMap()

    def move(self, motion: Pose) -> None:
        self._localiser.move(motion)

    def correction(self, points: Floats) -> Pose:
        """The move that the wheels have missed since the last call. `points` are in the LiDAR's frame."""
        before = self._localiser.pose
        self._localiser.correct(points, self._outline.near)
        return before.relative(self._localiser.pose)

    def add(self, scan: Scan) -> None:
        eye = self._localiser.pose
        points = eye.to_world(scan.eye.to_local(scan.points))
        self._outline.add(
            Scan(scan.t, eye, SeenSpace(*eye, scan.view.ranges), points, np.maximum(scan.labels, OPEN_FLOOR))
        )
