"""A camera on the car."""

import math

from pydantic import Field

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
