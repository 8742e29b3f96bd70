"""A camera on the car."""

import math
from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from garagelab.world.files.model import Model
from garagelab.world.geometry import Floats
from garagelab.world.vehicle import Vehicle

ObjectClass = Literal["vehicle", "person"]  # what a detector tells apart

_ABOVE_ROOF = 0.15  # m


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
    exposure: PositiveFloat | Literal["auto"] = Field(
        70.0, description="lux under which mid-grey looks mid-grey, or auto to suit each picture"
    )
    noise: bool = Field(True, description="whether the sensor adds shot and read noise")
    sensitivity: float = Field(
        15.0, gt=0, description="electrons that a pixel collects from mid-grey for each lux on it"
    )
    read_noise: float = Field(3.0, ge=0, description="electrons, the standard deviation in a dark pixel")
    antialiasing: int = Field(4, ge=0, le=64, description="more rays for each pixel on an edge")

    @property
    def focal_length(self) -> float:
        """In pixels."""
        return self.width / 2 / math.tan(self.field_of_view / 2)

    def matrix(self) -> Floats:
        """The intrinsics (3, 3). As in OpenCV, the middle of the top left pixel is (0, 0)."""
        focal = self.focal_length
        return np.array([[focal, 0, (self.width - 1) / 2], [0, focal, (self.height - 1) / 2], [0, 0, 1]])

    def height_on(self, vehicle: Vehicle) -> float:
        """Metres above the floor."""
        return self.z or vehicle.height + _ABOVE_ROOF
