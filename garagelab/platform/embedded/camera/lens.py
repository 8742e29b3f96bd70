"""The ray through each point of a pinhole camera's picture."""

import math
from typing import NamedTuple

import numpy as np

from garagelab.platform.embedded.camera.vectors import Singles, normalised
from garagelab.world.camera import Camera
from garagelab.world.geometry import Floats


class View(NamedTuple):
    """A camera in its place in the scene."""

    camera: Camera
    eye: Floats
    yaw: float
    pitch: float

    @property
    def pixel_angle(self) -> float:
        """Radians across a pixel in the middle of the picture."""
        return 2 * math.tan(self.camera.field_of_view / 2) / self.camera.width

    def rays(self, columns: Singles, rows: Singles) -> tuple[Singles, Singles]:
        """Origins and directions through places in the picture, in pixels from its top left corner."""
        axes = np.vstack([self.axes(), self.eye]).astype(np.float32)[..., None]
        across = (columns - self.camera.width / 2) * self.pixel_angle
        down = (rows - self.camera.height / 2) * self.pixel_angle
        directions = normalised(axes[0] + across * axes[1] + down * axes[2])
        return np.broadcast_to(axes[3], directions.shape), directions

    def directions(self, columns: Floats, rows: Floats) -> Floats:
        return self.rays(columns.astype(np.float32), rows.astype(np.float32))[1].T.astype(float)

    def framing(self, points: Floats) -> "View":
        """The view in the same direction from the nearest place that has all these points (n, 3) in it."""
        axes = self.axes()
        depth, *sideways = axes @ points.T
        slopes = 0.97 * self.pixel_angle / 2 * np.array([[self.camera.width], [self.camera.height]])
        high, low = (sideways - slopes * depth).max(axis=1), (sideways + slopes * depth).min(axis=1)
        back = ((low - high) / (2 * slopes[:, 0])).min()
        return self._replace(eye=np.array([back, *(high + low) / 2]) @ axes)

    def axes(self) -> Floats:
        """Forward, right and down."""
        level = np.array([math.cos(self.yaw), math.sin(self.yaw), 0.0])
        forward = level * math.cos(self.pitch) + (0, 0, math.sin(self.pitch))
        right = np.array([level[1], -level[0], 0.0])
        return np.array([forward, right, np.cross(forward, right)])
