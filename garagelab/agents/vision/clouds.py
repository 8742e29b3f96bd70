"""A 3D LiDAR's clouds, for the skills that work in the plane."""

import math

import numpy as np

from garagelab.world.geometry import Bools, Floats, Ints
from garagelab.world.sensors.frames import Briefing, Cloud, Mount, rig_with

_KERB = 0.15  # m above the floor; anything lower is the floor
_HEADROOM = 0.15  # m above the roof; anything higher is passed under
_SKIN = 0.1  # m round the car, for its mirrors and the noise on its own roof
_SAME_FACE = 4.0  # standard deviations behind a ray's nearest point, within which points are averaged


class Flattener:
    """Gives the `ranges` that the briefing's planar LiDAR would, as far as the 3D one can see."""

    def __init__(self, briefing: Briefing) -> None:
        lidar = rig_with(briefing, "lidar").lidar
        assert lidar is not None
        self._lidar, self._planar, self._vehicle = lidar, briefing.lidar, briefing.vehicle

    @property
    def ring(self) -> float:
        """Metres from the level LiDAR to where its lowest beam meets the floor, if that is within reach."""
        height, fall = self._lidar.placement(self._vehicle, Mount())[2, 3], -min(self._lidar.elevations)
        return min(float(height) / math.tan(max(fall, 1e-6)), self._planar.reach)

    def points(self, cloud: Cloud, mount: Mount | None) -> tuple[Floats, Bools]:
        """The cloud (n, 3) in the car's frame, and which of its points are finite and off the car itself."""
        car, placement = self._vehicle, self._lidar.placement(self._vehicle, mount or Mount())
        finite = np.isfinite(cloud.points.sum(axis=1))
        points = np.where(finite[:, None], cloud.points, 0.0) @ placement[:3, :3].T + placement[:3, 3]
        x, y, z = points.T
        over = (np.abs(x - car.centre_offset) <= car.length / 2 + _SKIN) & (
            np.abs(y) <= car.width / 2 + _SKIN
        )
        return points, finite & ~(over & (z <= car.height + _HEADROOM))

    def ranges(self, cloud: Cloud, mount: Mount | None) -> Floats:
        """From the middle of the car to the nearest thing that it could hit; NaN where no beam could tell."""
        points, foreign = self.points(cloud, mount)
        if not foreign.any():
            return np.full(self._planar.rays, np.nan)  # even an empty yard has a floor
        solid = points[
            foreign & (points[:, 2] > _KERB) & (points[:, 2] < self._vehicle.height + _HEADROOM), :2
        ]
        offsets = solid - (self._vehicle.centre_offset, 0.0)
        rays, distances = self._rays_of(offsets), np.hypot(*offsets.T)
        nearest = np.full(self._planar.rays, np.inf)
        np.minimum.at(nearest, rays, distances)
        # The least of several noisy ranges would be too short.
        face = distances <= nearest[rays] + _SAME_FACE * self._lidar.noise
        count = np.bincount(rays[face], minlength=len(nearest))
        ranges = np.bincount(rays[face], distances[face], len(nearest)) / np.maximum(count, 1)
        ranges = np.where((count == 0) | (ranges > self._planar.reach), np.inf, ranges)
        return np.where((count == 0) & ~self._open(solid, mount or Mount()), np.nan, ranges)

    def _open(self, solid: Floats, mount: Mount) -> Bools:
        """The rays along which the LiDAR itself, wherever it has slid to, looked level and met nothing."""
        eye = self._lidar.placement(self._vehicle, mount)[:2, 3]
        met = np.bincount(self._rays_of(solid - eye), minlength=self._planar.rays) > 0
        for _ in range(math.ceil(self._planar.rays / self._lidar.columns) - 1):  # rays between its firings
            met |= np.roll(met, 1) | np.roll(met, -1)
        level = np.arcsin(math.sin(mount.tilt) * np.sin(self._planar.bearings()))  # in its own frame
        return np.asarray(
            ~met & (level >= min(self._lidar.elevations)) & (level <= max(self._lidar.elevations))
        )

    def _rays_of(self, offsets: Floats) -> Ints:
        turns = np.arctan2(offsets[:, 1], offsets[:, 0]) / math.tau
        return np.asarray(np.rint(turns * self._planar.rays).astype(np.int64) % self._planar.rays)
