"""The topics of a rig's sensors."""

import math
import re
from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from garagelab.runs.records.mcap import messages
from garagelab.runs.records.mcap.cdr import Message
from garagelab.world.geometry import Floats
from garagelab.world.sensors.camera import Lens
from garagelab.world.sensors.frames import Mount, SensorFrame
from garagelab.world.sensors.free_space import REACH, FreeSpace, bearings
from garagelab.world.sensors.rangers import Ranger, SpinningLidar
from garagelab.world.sensors.rig import Rig
from garagelab.world.vehicle import Vehicle

Posts = Iterator[tuple[str, Message]]

_CLOUD_EVERY = 0.95  # s at the least, as a VLP-16's clouds would be 200 MB a minute


class RigTopics:
    """Give it every frame, in order."""

    def __init__(self, rig: Rig, vehicle: Vehicle, looks: float | None = None) -> None:
        """`looks` is how many times a second the cameras give their free space, if they do."""
        self._rig, self._vehicle, self._looks = rig, vehicle, looks
        self._logged: dict[str, float] = {}  # s, of each LiDAR's last cloud

    def mounts(self, t: float) -> Posts:
        """As the driver was told of them."""
        rig, vehicle = self._rig, self._vehicle
        fixed = {
            _frame(name): each.placement(vehicle) for name, each in rig.rangers.items() if not _slides(each)
        }
        for name, camera in rig.cameras.items():
            frame = f"{_ros(name)}_optical"
            fixed[frame] = Lens(camera, vehicle).placement()
            if self._looks:
                fixed[_floor(name)] = np.eye(4)
                fixed[_floor(name)][:2, 3] = fixed[frame][:2, 3]
            yield f"/cameras/{_ros(name)}/camera_info", messages.camera_info(t, frame, camera)
        if fixed:
            yield "/tf_static", _links(t, fixed)

    def readings(self, frame: SensorFrame) -> Posts:
        rig, clouds = self._rig, dict(frame.clouds)
        for name, echo in frame.echoes.items():
            if sensor := rig.ultrasonics.get(name):
                yield f"/ultrasonics/{_ros(name)}", messages.echo(echo, _frame(name), sensor)
        for name, scan in frame.scans.items():
            if lidar := rig.planar_lidars.get(name):
                limits = lidar.bearings(), 1 / lidar.rate, lidar.nearest, lidar.reach
                yield f"/scans/{_ros(name)}", messages.laser_scan(scan.t, _frame(name), scan.ranges, *limits)
        for name, space in frame.free_space.items():
            if name in rig.cameras:
                yield from _free_space(name, space, 1 / min(self._looks or math.inf, rig.cameras[name].rate))
        if rig.lidar and frame.cloud:
            clouds["lidar"] = frame.cloud
        if rig.lidar and _slides(rig.lidar):
            yield (
                "/tf",
                _links(
                    frame.t, {_frame("lidar"): rig.lidar.placement(self._vehicle, frame.mount or Mount())}
                ),
            )
        for name, cloud in clouds.items():
            if name not in self._logged or cloud.t - self._logged[name] >= _CLOUD_EVERY:
                self._logged[name] = cloud.t
                yield f"/clouds/{_ros(name)}", messages.point_cloud(cloud.t, _frame(name), cloud.points)


def _free_space(name: str, space: FreeSpace, period: float) -> Posts:
    topic, frame, limits = f"/cameras/{_ros(name)}", _floor(name), (bearings(), period, 0.0, REACH)
    yield f"{topic}/free_space", messages.laser_scan(space.t, frame, space.ranges, *limits, space.classes)
    yield f"{topic}/kerbs", messages.laser_scan(space.t, frame, space.kerbs, *limits)
    points = np.pad(space.paint, ((0, 0), (0, 1))).astype(np.float32)
    yield f"{topic}/paint", messages.point_cloud(space.t, "base_link", points)


def _links(t: float, placements: dict[str, Floats]) -> Message:
    links = {
        name: (*at[:3, 3], *Rotation.from_matrix(at[:3, :3]).as_quat()) for name, at in placements.items()
    }
    return messages.mounts(t, links)


def _slides(sensor: Ranger) -> bool:
    return isinstance(sensor, SpinningLidar) and bool(sensor.rail.travel or sensor.rail.tilt)


def _ros(name: str) -> str:
    return re.sub(
        r"^(?![A-Za-z])", "camera_", re.sub(r"[^A-Za-z0-9]+", "_", name)
    )  # a camera may have any name


def _floor(name: str) -> str:
    return f"{_ros(name)}_floor"


def _frame(name: str) -> str:
    return f"{_ros(name)}_sensor"
