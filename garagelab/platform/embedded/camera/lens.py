"""A pinhole camera: its settings, and the ray through each point of its picture."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from garagelab.platform.embedded.camera.vectors import Singles, normalised
from garagelab.world.geometry import Floats
from garagelab.world.model import Model


class Camera(Model):
    """A pinhole camera and its mount. By default it is on the roof, looking ahead."""

    width: int = Field(640, ge=1, le=4096, description="pixels")
    height: int = Field(360, ge=1, le=4096, description="pixels")
    field_of_view: float = Field(math.radians(60), gt=0, lt=math.pi, description="rad, from left to right")
    x: float = Field(1.5, description="m ahead of the rear axle")
    y: float = Field(0.0, description="m to the left")
    z: float | None = Field(None, gt=0, description="m above the floor; if absent, just above the roof")
    yaw: float = Field(0.0, description="rad, to the left of straight ahead")
    pitch: float = Field(0.0, ge=-math.pi / 2, le=math.pi / 2, description="rad, upwards")
    exposure: float = Field(70.0, gt=0, description="lux under which mid-grey looks mid-grey")
    antialiasing: int = Field(4, ge=0, le=64, description="more rays for each pixel on an edge")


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
        axes = np.vstack([self._axes(), self.eye]).astype(np.float32)[..., None]
        across = (columns - self.camera.width / 2) * self.pixel_angle
        down = (rows - self.camera.height / 2) * self.pixel_angle
        directions = normalised(axes[0] + across * axes[1] + down * axes[2])
        return np.broadcast_to(axes[3], directions.shape), directions

    def framing(self, points: Floats) -> "View":
        """The view in the same direction from the nearest place that has all these points (n, 3) in it."""
        axes = self._axes()
        depth, *sideways = axes @ points.T
        slopes = 0.97 * self.pixel_angle / 2 * np.array([[self.camera.width], [self.camera.height]])
        high, low = (sideways - slopes * depth).max(axis=1), (sideways + slopes * depth).min(axis=1)
        back = ((low - high) / (2 * slopes[:, 0])).min()
        return self._replace(eye=np.array([back, *(high + low) / 2]) @ axes)

    def _axes(self) -> Floats:
        """Forward, right and down."""
        level = np.array([math.cos(self.yaw), math.sin(self.yaw), 0.0])
        forward = level * math.cos(self.pitch) + (0, 0, math.sin(self.pitch))
        right = np.array([level[1], -level[0], 0.0])
        return np.array([forward, right, np.cross(forward, right)])
