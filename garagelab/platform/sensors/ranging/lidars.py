"""Planar and 3D LiDARs: a range for each beam, with noise."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from garagelab.platform.sensors.bodywork import in_bodywork
from garagelab.platform.sensors.ranging.rays import Caster, Rays, Scene, Singles
from garagelab.world.garage.scenario import Scenario
from garagelab.world.jit import kernel
from garagelab.world.protocols import Truth
from garagelab.world.sensors.frames import Scan
from garagelab.world.sensors.rangers import Mount, PlanarLidar, SpinningLidar, is_due
from garagelab.world.vehicle import Vehicle

_SHIFTS = 2**19
_BEYOND = 6.0  # standard deviations past the reach, from which noise could bring a return within it


@lru_cache(maxsize=32)
def rays_of(lidar: PlanarLidar | SpinningLidar, vehicle: Vehicle, mount: Mount) -> Rays:
    reach = lidar.reach + _BEYOND * lidar.noise
    rays = Rays.placed(lidar.placement(vehicle, mount)[None], lidar.beams().reshape(1, -1, 3), reach)
    return replace(rays, through_car=bool(in_bodywork(rays.eyes, vehicle).any()))


def points_of(
    lidar: SpinningLidar, caster: Caster, vehicle: Vehicle, truth: Truth, random: np.random.Generator
) -> Singles:
    """(n, 3) in the LiDAR's frame, column by column. Some may lie on the car itself."""
    on_rail = lidar.rail.travel or lidar.rail.tilt
    rays = _bare(rays_of(lidar, vehicle, truth.mount if on_rail else Mount()))
    ranges, beams = caster.cast(rays, truth).distance[0], _beams(lidar)
    normals = _normals(len(ranges))[random.integers(_SHIFTS) :]
    return _points(ranges, _to_ground(rays), normals, beams, lidar.noise, lidar.nearest, lidar.reach)


@kernel
def _points(
    ranges: Singles,
    ground: Singles,
    normals: Singles,
    beams: Singles,
    noise: float,
    nearest: float,
    reach: float,
) -> Singles:
    points, count = np.empty((len(ranges), 3), np.float32), 0
    for ray in range(len(ranges)):
        metres, at = min(ranges[ray], ground[ray]) + np.float32(noise) * normals[ray], np.uint32(count)
        for axis in range(3):
            points[at, axis] = beams[ray, axis] * metres
        count += nearest <= metres <= reach
    return points[:count]


@lru_cache(maxsize=32)
def _bare(rays: Rays) -> Rays:
    return replace(rays, bare=True)


@lru_cache(maxsize=32)
def _to_ground(rays: Rays) -> Singles:
    """It goes on beyond the garage's floor."""
    return np.asarray(rays.eyes[0, 2] / np.maximum(-rays.directions[0, :, 2], 1e-9), np.float32)


@lru_cache(maxsize=16)
def _normals(count: int) -> Singles:
    """Each sweep takes a stretch of them. Drawing its own would be a quarter of the modelled form's time."""
    return np.random.default_rng(count).standard_normal(count + _SHIFTS, np.float32)


@lru_cache(maxsize=16)
def _beams(lidar: SpinningLidar) -> Singles:
    return lidar.beams().reshape(-1, 3).astype(np.float32)


class PlanarLidars:
    name = "scans"

    def __init__(self, lidars: Mapping[str, PlanarLidar], scene: Scene) -> None:
        self._lidars, self._scene = lidars, scene

    def reset(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> None:
        self._scene.reset(scenario, vehicle)
        self._rays = {name: rays_of(lidar, vehicle, Mount()) for name, lidar in self._lidars.items()}
        self._random = np.random.default_rng([seed, 0x504C, 1])
        self._driven = len(scenario.parked) + len(scenario.actors) + len(scenario.all_objects)

    def read(self, truth: Truth) -> dict[str, Scan]:
        truth = self._scene.paced(truth)
        due = (name for name, lidar in self._lidars.items() if is_due(lidar.rate, truth.t))
        return {name: self._scan(name, truth) for name in due}

    def _scan(self, name: str, truth: Truth) -> Scan:
        """Rays that meet the car itself are masked, as they are when a scanner is installed."""
        lidar, returns = self._lidars[name], self._scene.cast(self._rays[name], truth)
        ranges = returns.distance[0] + self._random.normal(0.0, lidar.noise, lidar.rays)
        ranges[ranges > lidar.reach] = np.inf
        ranges[(ranges < lidar.nearest) | (returns.body[0] == self._driven)] = np.nan
        return Scan(truth.t, ranges)
