"""From an engine's exact returns to what a LiDAR would measure."""

import math

import numpy as np
from numpy.typing import NDArray

from garagelab.world.geometry import Floats
from garagelab.world.sensors.frames import Lidar
from garagelab.world.sensors.rig import SpinningLidar


def planar_ranges(points: Floats, lidar: Lidar) -> Floats:
    """The nearest of the points (n, 2), ahead and left of the car's middle, at each bearing; else inf."""
    ray = np.rint(np.arctan2(points[:, 1], points[:, 0]) * (lidar.rays / math.tau)).astype(np.int64)
    ranges = np.full(lidar.rays, np.inf)
    np.minimum.at(ranges, ray % lidar.rays, np.hypot(points[:, 0], points[:, 1]))
    return ranges


def noisy_ranges(ranges: Floats, lidar: Lidar, chance: np.random.Generator) -> Floats:
    measured = np.clip(ranges + chance.normal(0.0, lidar.noise, lidar.rays), 0.0, lidar.reach)
    return np.where(ranges >= lidar.reach, np.inf, measured)


def noisy_points(
    points: NDArray[np.float32], lidar: SpinningLidar, chance: np.random.Generator
) -> NDArray[np.float32]:
    """Each moved along its beam, less those that are then too near or too far."""
    exact = np.linalg.norm(points, axis=1)
    measured = exact + chance.normal(0.0, lidar.noise, len(points))
    heard = (exact > 0) & (measured >= lidar.nearest) & (measured <= lidar.reach)
    return np.asarray(points[heard] * (measured[heard] / exact[heard])[:, None], np.float32)
