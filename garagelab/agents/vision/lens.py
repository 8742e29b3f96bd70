"""Between a camera's picture and the car's frame: x ahead of the rear axle, y left, z above the floor."""

import math

import numpy as np
from numpy.typing import ArrayLike

from garagelab.world.errors import InputError
from garagelab.world.geometry import Floats
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.frames import Briefing
from garagelab.world.sensors.rig import Rig
from garagelab.world.vehicle import Vehicle


class Lens:
    """Pixels are counted as in OpenCV: the middle of the top left one is (0, 0)."""

    def __init__(self, camera: Camera, vehicle: Vehicle) -> None:
        self.camera = camera
        self.eye = np.array([camera.x, camera.y, camera.height_on(vehicle)])
        cos, sin = math.cos(camera.yaw), math.sin(camera.yaw)
        forward = np.array(
            [cos * math.cos(camera.pitch), sin * math.cos(camera.pitch), math.sin(camera.pitch)]
        )
        right = np.array([sin, -cos, 0.0])
        self._projection = camera.matrix() @ np.array([right, np.cross(forward, right), forward])
        self._inverse = np.linalg.inv(self._projection)

    def rays(self, pixels: ArrayLike) -> Floats:
        """Directions (n, 3) through pixels (n, 2), each as long as goes with a depth of 1 m."""
        return np.asarray(np.asarray(pixels) @ self._inverse[:, :2].T + self._inverse[:, 2])

    def from_plane(self, height: float) -> Floats:
        """The homography from (x, y) on a level plane to pixels."""
        return np.asarray(
            self._projection @ np.column_stack([(1, 0, 0), (0, 1, 0), (0, 0, height) - self.eye])
        )


def rig_with(briefing: Briefing, part: str) -> Rig:
    """The briefing's rig, which must have `cameras`, `stereo` or `lidar`."""
    if briefing.rig is None or not getattr(briefing.rig, part):
        problem = f"the rig {briefing.rig.name} has no {part}" if briefing.rig else "the car has no rig"
        raise InputError("--rig", problem, f"Give a rig with {part}, such as thesis")
    return briefing.rig
