"""The cameras and the 3D LiDAR that a car carries."""

import math
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from garagelab.world.files.model import Model
from garagelab.world.files.reading import locate, read_model
from garagelab.world.geometry import Floats
from garagelab.world.sensors.camera import Camera
from garagelab.world.vehicle import Vehicle

PERIOD = 0.1  # s between sensor frames

_ABOVE_ROOF = 0.25  # m, of a LiDAR whose height is not given
_VLP_16 = tuple(math.radians(degrees) for degrees in range(-15, 16, 2))
_ALIGNED = 1e-3  # m by which a stereo pair's right camera may be out of line

Elevation = Annotated[float, Field(gt=-math.pi / 2, lt=math.pi / 2)]


class RigCamera(Camera):
    yaw: float = Field(0.0, ge=-math.tau, le=math.tau, description="rad, to the left of straight ahead")
    rate: float = Field(1 / PERIOD, gt=0, le=1 / PERIOD, description="pictures a second")
    depth: bool = Field(False, description="whether its pictures come with depth")

    @field_validator("*", mode="before")
    @classmethod
    def _is_no_truth_value(cls, value: object, about: ValidationInfo) -> object:
        if isinstance(value, bool) and cls.model_fields[str(about.field_name)].annotation is not bool:
            raise ValueError("it should be a number")
        return value


class Stereo(Model):
    """Two of the rig's cameras, alike and side by side."""

    left: str
    right: str


class Mount(NamedTuple):
    """Where the 3D LiDAR is on its rail."""

    slide: float = 0.0  # m to the left
    tilt: float = 0.0  # rad; positive dips its left side


class Rail(Model):
    """A mount that slides across the roof, and tilts about the car's forward axis."""

    travel: float = Field(0.0, ge=0, le=2.5, description="m to either side")
    speed: float = Field(0.3, gt=0, description="m/s")
    tilt: float = Field(0.0, ge=0, le=math.pi / 2, description="rad to either side")
    tilt_rate: float = Field(0.5, gt=0, description="rad/s")

    def moved(self, mount: Mount, demand: Mount) -> Mount:
        """Where the mount is one period later."""
        return Mount(
            _towards(mount.slide, demand.slide, self.travel, self.speed * PERIOD),
            _towards(mount.tilt, demand.tilt, self.tilt, self.tilt_rate * PERIOD),
        )


class SpinningLidar(Model):
    """A fan of beams that turns once in each frame. By default it is a Velodyne VLP-16 on the roof."""

    elevations: tuple[Elevation, ...] = Field(_VLP_16, min_length=1, max_length=128, description="rad")
    columns: int = Field(1800, ge=4, le=8192, description="firings in a turn")
    nearest: float = Field(0.4, ge=0, description="m; anything nearer gives no return")
    reach: float = Field(100.0, gt=0, description="m")
    noise: float = Field(0.025, ge=0, le=1, description="m, standard deviation of a range")
    x: float | None = Field(None, description="m ahead of the rear axle; if absent, the middle of the car")
    y: float = Field(0.0, description="m to the left, of the middle of its rail")
    z: float | None = Field(None, gt=0, description="m above the floor; if absent, 0.25 above the roof")
    rail: Rail = Rail()

    @model_validator(mode="after")
    def _reaches_something(self) -> Self:
        if self.nearest >= self.reach:
            raise ValueError("its reach should be greater than its nearest range")
        return self

    def beams(self) -> Floats:
        """Unit vectors (columns, beams, 3) in its own frame: x ahead, y left and z up."""
        around, up = (
            np.linspace(0, math.tau, self.columns, endpoint=False)[:, None],
            np.array(self.elevations),
        )
        level = np.cos(up)
        return np.stack([level * np.cos(around), level * np.sin(around), np.sin(up) + 0 * around], axis=-1)

    def placement(self, vehicle: Vehicle, mount: Mount) -> Floats:
        """The matrix (4, 4) from its frame to the car's, whose origin is the floor under the rear axle."""
        x = vehicle.centre_offset if self.x is None else self.x
        y, z = self.y + mount.slide, self.z or vehicle.height + _ABOVE_ROOF
        cos, sin = math.cos(mount.tilt), math.sin(mount.tilt)
        return np.array([[1, 0, 0, x], [0, cos, sin, y], [0, -sin, cos, z], [0, 0, 0, 1]])


class Rig(Model):
    """What a car carries besides its planar LiDAR."""

    format: Literal[1] = 1
    name: str = "rig"
    cameras: dict[str, RigCamera] = Field(default_factory=dict, description="each under its name")
    stereo: Stereo | None = None
    lidar: SpinningLidar | None = None

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if not (self.cameras or self.lidar):
            raise ValueError("the rig has no camera and no lidar")
        if self.stereo:
            for name in (self.stereo.left, self.stereo.right):
                if name not in self.cameras:
                    raise ValueError(f"stereo names the camera {name!r}, which the rig does not have")
            _check_pair(self.cameras[self.stereo.left], self.cameras[self.stereo.right])
        return self

    @property
    def views(self) -> dict[str, RigCamera]:
        """The cameras worth searching: all but the right one of a stereo pair, which sees the same."""
        right = self.stereo.right if self.stereo else None
        return {name: camera for name, camera in self.cameras.items() if name != right}

    def cameras_due(self, t: float) -> tuple[str, ...]:
        """A camera takes its picture in the first frame at or after each tick of its own clock."""
        step = round(t / PERIOD)
        before, now, due = (step - 1) * PERIOD, step * PERIOD, []
        for name, camera in self.cameras.items():
            if math.floor(now * camera.rate + 1e-9) > math.floor(before * camera.rate + 1e-9):
                due.append(name)
        return tuple(due)


def _towards(now: float, wanted: float, limit: float, step: float) -> float:
    return min(max(min(max(wanted, -limit), limit), now - step), now + step)


def _check_pair(left: RigCamera, right: RigCamera) -> None:
    for key in ("width", "height", "field_of_view", "z", "yaw", "pitch", "rate"):
        if getattr(left, key) != getattr(right, key):
            raise ValueError(f"the two stereo cameras differ in {key}")
    dx, dy, cos, sin = right.x - left.x, right.y - left.y, math.cos(left.yaw), math.sin(left.yaw)
    if abs(dx * cos + dy * sin) > _ALIGNED or dx * sin - dy * cos <= _ALIGNED:
        raise ValueError("the right stereo camera should be straight to the right of the left one")


def load_rig(name: str | Path) -> Rig:
    """A shipped rig by name, or a YAML or JSON file."""
    path = locate(name, "configs/rigs", "rig")
    return read_model(Rig, path, name=path.stem)
