"""The sensors that a car carries."""

import math
import os
import re
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from garagelab.world.errors import InputError
from garagelab.world.files.model import Model, optional
from garagelab.world.files.reading import check_format, locate, read_mapping
from garagelab.world.files.spelling import with_folded_keys
from garagelab.world.sensors.calibration_files import read_calibration
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.rangers import PERIOD as PERIOD
from garagelab.world.sensors.rangers import Mount as Mount
from garagelab.world.sensors.rangers import PlanarLidar, Ranger, Ultrasonic, is_due
from garagelab.world.sensors.rangers import Rail as Rail
from garagelab.world.sensors.rangers import SpinningLidar as SpinningLidar

_ALIGNED = 1e-3  # m by which a stereo pair's right camera may be out of line
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*")  # it is part of flags and of ROS topics
SCANNER = "scanner"  # the ideal one's name, in faults


class RigCamera(Camera):
    yaw: float = Field(0.0, ge=-math.tau, le=math.tau, description="rad, to the left of straight ahead")
    rate: float = Field(1 / PERIOD, gt=0, le=1 / PERIOD, description="pictures a second")
    depth: bool = Field(False, description="whether its pictures come with depth")

    @field_validator("*", mode="before")
    @classmethod
    def _is_no_truth_value(cls, value: object, about: ValidationInfo) -> object:
        if isinstance(value, bool) and about.field_name not in ("noise", "depth", "sees_car"):
            raise ValueError("it should be a number")
        return value


class Stereo(Model):
    """Two of the rig's cameras, alike and side by side."""

    left: str
    right: str


class Rig(Model):
    """What a car carries besides the ideal scanner."""

    format: Literal[1] = 1
    name: str = "rig"
    price: float | None = optional(None, ge=0, description="of the whole rig, in any one currency")
    cameras: dict[str, RigCamera] = Field(default_factory=dict, description="each under its name")
    stereo: Stereo | None = None
    lidar: SpinningLidar | None = Field(None, description="the main 3D LiDAR: level, and seeing all round")
    lidars: dict[str, SpinningLidar] = optional({}, description="3D ones at any mount, each under its name")
    planar_lidars: dict[str, PlanarLidar] = optional({}, description="each under its name")
    ultrasonics: dict[str, Ultrasonic] = optional({}, description="each under its name")

    @field_validator("lidar")
    @classmethod
    def _is_level(cls, lidar: SpinningLidar | None) -> SpinningLidar | None:
        if lidar and (
            lidar.yaw or lidar.pitch or lidar.roll or not lidar.all_round or lidar.rate * PERIOD < 1
        ):
            raise ValueError("it is level, faces ahead and turns once a frame; name any other under lidars")
        return lidar

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if not (self.cameras or self.rangers):
            raise ValueError("the rig has no camera, no lidar and no ultrasonic")
        taken = {_topic(name): name for name in (*self.cameras, "lidar", SCANNER)}
        for name in (*self.lidars, *self.planar_lidars, *self.ultrasonics):
            if not _NAME.fullmatch(name):
                raise ValueError(f"the name {name!r} is not a letter, then letters, digits and single - or _")
            if _topic(name) in taken:
                raise ValueError(f"the name {name!r} is taken, by {taken[_topic(name)]!r}")
            taken[_topic(name)] = name
        for name in (name for name, lidar in self.lidars.items() if lidar.rail != Rail()):
            raise ValueError(f"lidars.{name} has a rail, which only the main lidar can have")
        if self.stereo:
            for name in (self.stereo.left, self.stereo.right):
                if name not in self.cameras:
                    raise ValueError(f"stereo names the camera {name!r}, which the rig does not have")
            _check_pair(self.cameras[self.stereo.left], self.cameras[self.stereo.right])
        return self

    @property
    def rangers(self) -> dict[str, Ranger]:
        """Every sensor but the cameras. The main 3D LiDAR is named `lidar`."""
        main = {"lidar": self.lidar} if self.lidar else {}
        return {**main, **self.lidars, **self.planar_lidars, **self.ultrasonics}

    @property
    def views(self) -> dict[str, RigCamera]:
        """The cameras worth searching: all but the right one of a stereo pair, which sees the same."""
        right = self.stereo.right if self.stereo else None
        return {name: camera for name, camera in self.cameras.items() if name != right}

    def cameras_due(self, t: float) -> tuple[str, ...]:
        """A camera takes its picture in the first frame at or after each tick of its own clock."""
        return tuple(name for name, camera in self.cameras.items() if is_due(camera.rate, t))


def _topic(name: str) -> str:
    return name.replace("-", "_")


def _check_pair(left: RigCamera, right: RigCamera) -> None:
    if what := next((c.peculiarity() for c in (left, right) if c.roll or not c.is_rectilinear), None):
        raise ValueError(f"a stereo camera has {what}, but stereo takes only rectified pinhole pictures")
    for key in ("width", "height", "field_of_view", "anchor", "z", "yaw", "pitch", "rate"):
        if getattr(left, key) != getattr(right, key):
            raise ValueError(f"the two stereo cameras differ in {key}")
    dx, dy, cos, sin = right.x - left.x, right.y - left.y, math.cos(left.yaw), math.sin(left.yaw)
    if abs(dx * cos + dy * sin) > _ALIGNED or dx * sin - dy * cos <= _ALIGNED:
        raise ValueError("the right stereo camera should be straight to the right of the left one")


def load_rig(name: str | Path) -> Rig:
    """A shipped rig by name, or a YAML or JSON file."""
    path = locate(name, "configs/rigs", "rig")
    data = read_mapping(path)
    check_format(data, 1, path)
    if isinstance(cameras := data.get("cameras"), dict):
        data["cameras"] = {
            key: _calibrated(camera, path, f"cameras.{key}") for key, camera in cameras.items()
        }
    return Rig.checked({"name": path.stem} | data, path)


def _calibrated(camera: object, rig: Path, place: str) -> object:
    """With what its calibration file holds. That is sought beside the rig."""
    settings = with_folded_keys(camera)
    if not isinstance(settings, dict) or not isinstance(name := settings.get("calibration"), str):
        return camera
    if not os.path.isfile(file := rig.parent / os.path.expanduser(name.replace("\\", "/"))):
        mend = "Give its path from the rig's folder"
        raise InputError(rig, f"there is no file {str(file)!r}", mend, f"{place}.calibration")
    return settings | {"calibration": read_calibration(file)}
