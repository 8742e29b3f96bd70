"""Odometry from a 3D LiDAR's clouds, by KISS-ICP."""

import math

import numpy as np

from garagelab.agents.vision.clouds import Flattener
from garagelab.world.errors import require
from garagelab.world.geometry import Floats, Pose
from garagelab.world.sensors.frames import Briefing, SensorFrame

_REACH = 40.0  # m
_VOXEL = 0.4  # m
_MATCH = 0.15  # m, the scale of the error between a point and its match, given a start from the wheels
_FEWEST = 100  # points that are worth registering
# The rings that the beams draw on the floor and the ceiling travel with the car, and would hold it back.
_ABOVE_FLOOR, _BELOW_CEILING = 0.2, 0.1  # m
_LOWEST_CEILING = 2.4  # m, assumed with no map


class CloudOdometry:
    """The wheels give each registration its first guess, and bridge the frames that have no cloud."""

    def __init__(self, briefing: Briefing) -> None:
        require("vision", "kiss_icp")
        from kiss_icp.config import KISSConfig
        from kiss_icp.kiss_icp import KissICP

        self._flattener = Flattener(briefing)
        self._top = (briefing.garage.ceiling if briefing.garage else _LOWEST_CEILING) - _BELOW_CEILING
        # One thread, because the order of a parallel sum would change the result from run to run.
        settings = KISSConfig(
            data={"max_range": _REACH, "deskew": True},
            mapping={"voxel_size": _VOXEL},
            registration={"max_num_threads": 1},
            adaptive_threshold={"fixed_threshold": _MATCH},
        )
        self._icp = KissICP(settings)
        self._pose = Pose(0.0, 0.0, 0.0)
        self._wheels: Pose | None = None

    def update(self, frame: SensorFrame) -> Pose:
        """The rear axle, from (0, 0, 0) at the first frame, as in `SensorFrame.odometry`."""
        step = Pose(0.0, 0.0, 0.0)
        if math.isfinite(sum(frame.odometry)):
            step, self._wheels = (self._wheels or frame.odometry).relative(frame.odometry), frame.odometry
        before, self._pose = self._pose, self._pose.compose(step)
        if frame.cloud is None:
            return self._pose
        points, foreign = self._flattener.points(frame.cloud, frame.mount)
        kept = foreign & (points[:, 2] > _ABOVE_FLOOR) & (points[:, 2] < self._top)
        if np.count_nonzero(kept) >= _FEWEST:
            times = np.empty(0) if frame.cloud.times is None else frame.cloud.times[kept].astype(float)
            self._icp.last_pose, self._icp.last_delta = _matrix(before), _matrix(step)
            self._icp.register_frame(points[kept], times if times.any() else np.empty(0))
            (cos, _, _, x), (sin, _, _, y) = self._icp.last_pose[:2].tolist()
            self._pose = Pose(x, y, math.atan2(sin, cos))
        return self._pose


def _matrix(pose: Pose) -> Floats:
    cos, sin = math.cos(pose.heading), math.sin(pose.heading)
    return np.array([[cos, -sin, 0, pose.x], [sin, cos, 0, pose.y], [0, 0, 1, 0], [0, 0, 0, 1.0]])
