"""The 3D LiDAR: its returns, and the rail that it rides on."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from garagelab.world.geometry import Floats
from garagelab.world.protocols import Truth
from garagelab.world.sensors.frames import PERIOD, Mount
from garagelab.world.sensors.rig import Rail, SpinningLidar
from garagelab.world.vehicle import Vehicle

if TYPE_CHECKING:
    from garagelab.platform.embedded.camera import Renderer

_ROOF = (0.4, 0.7)  # shares of the car's length and width that its roof covers, about its middle


def moved(mount: Mount, demand: Mount, rail: Rail) -> Mount:
    """Where the mount is one period later."""
    return Mount(
        _towards(mount.slide, demand.slide, rail.travel, rail.speed * PERIOD),
        _towards(mount.tilt, demand.tilt, rail.tilt, rail.tilt_rate * PERIOD),
    )


def returns(
    renderer: "Renderer",
    lidar: SpinningLidar,
    vehicle: Vehicle,
    mount: Mount,
    truth: Truth,
    chance: np.random.Generator,
) -> NDArray[np.float32]:
    """Points (n, 3) in the LiDAR's frame, column by column. Some lie on the car's own roof."""
    beams, placement = lidar.beams().reshape(-1, 3), lidar.placement(vehicle, mount)
    eye, rays, pose = placement[:3, 3], beams @ placement[:3, :3].T, truth.pose
    origin = (*pose.to_world(eye[:2]), eye[2])
    directions = np.column_stack([pose._replace(x=0.0, y=0.0).to_world(rays[:, :2]), rays[:, 2]])
    ranges = np.minimum(renderer.trace(origin, directions, truth), _to_own_roof(eye, rays, vehicle))
    ranges += chance.normal(0.0, lidar.noise, len(ranges))
    heard = (ranges >= lidar.nearest) & (ranges <= lidar.reach)
    return np.asarray(beams[heard] * ranges[heard, None], np.float32)


def _towards(now: float, wanted: float, limit: float, step: float) -> float:
    return min(max(min(max(wanted, -limit), limit), now - step), now + step)


def _to_own_roof(eye: Floats, rays: Floats, vehicle: Vehicle) -> Floats:
    distance = (eye[2] - vehicle.height) / np.maximum(-rays[:, 2], 1e-9)
    spots = eye[:2] + distance[:, None] * rays[:, :2] - (vehicle.centre_offset, 0.0)
    on_roof = (np.abs(spots) <= np.multiply(_ROOF, (vehicle.length, vehicle.width)) / 2).all(axis=1)
    return np.where(on_roof & (distance > 0), distance, np.inf)
