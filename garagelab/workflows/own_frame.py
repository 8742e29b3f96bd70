"""A driver with no map thinks in a frame of its own, whose origin is where it started."""

from dataclasses import replace

import numpy as np

from garagelab.world.geometry import Floats, Pose
from garagelab.world.protocols import Explains, Thoughts


class InWorldFrame:
    """Such a driver's thoughts, moved into the world's frame. Its drift shows as an error in its pose."""

    def __init__(self, driver: Explains, start: Pose) -> None:
        self._driver, self._start = driver, start
        self._own_path: Floats | None = None
        self._path = np.empty((0, 3))

    def thoughts(self) -> Thoughts:
        own, start = self._driver.thoughts(), self._start
        if own.path is not self._own_path:
            self._own_path = own.path
            self._path = np.column_stack([start.to_world(own.path[:, :2]), own.path[:, 2] + start.heading])
        velocities = Pose(0.0, 0.0, start.heading).to_world(own.tracks[:, 2:])
        tracks = np.hstack([start.to_world(own.tracks[:, :2]), velocities])
        return replace(own, pose=start.compose(own.pose), path=self._path, tracks=tracks)
