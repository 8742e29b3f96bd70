"""The ray through each point of a pinhole camera's picture."""

import math
from typing import NamedTuple

import numpy as np

from garagelab.platform.embedded.camera.vectors import Singles
from garagelab.world.geometry import Floats
from garagelab.world.sensors.camera import Camera


class View(NamedTuple):
    """A camera in its place in the scene."""

    camera: Camera
    eye: Floats
    yaw: float
    pitch: float

    @property
    def pixel_angle(self) -> float:
        """Radians across a pixel in the middle of the picture."""
        return 1 / self.camera.focal_length

    def rays(self, columns: Singles, rows: Singles) -> tuple[Singles, Singles]:
        """The origin (3, 1), and directions through places that are in pixels from the top left corner."""
        across = (columns - self.camera.width / 2) * self.pixel_angle
        down = (rows - self.camera.height / 2) * self.pixel_angle
        forward = 1 / np.sqrt(1 + across * across + down * down)
        across, down = across * forward, down * forward
        directions = np.empty((3, len(rows)), np.float32)
        for direction, (a, b, c) in zip(directions, self.axes().T.tolist(), strict=True):
            np.add(a * forward + b * across, c * down, out=direction)
        return self.eye.astype(np.float32)[:, None], directions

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
        cos, sin, level, up = (
            math.cos(self.yaw),
            math.sin(self.yaw),
            math.cos(self.pitch),
            math.sin(self.pitch),
        )
        return np.array([[cos * level, sin * level, up], [sin, -cos, 0.0], [cos * up, sin * up, -level]])
