"""Looks from a rig's LiDARs: planar or 3D, and at any mount."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from garagelab.agents.skills.perception.lidar_kernel import Body, Optics, levelled, sort_returns
from garagelab.agents.skills.perception.looks import CHILD, Look
from garagelab.world.geometry import Floats, Pose
from garagelab.world.sensors.frames import Briefing, Mount, SensorFrame
from garagelab.world.sensors.free_space import BEARINGS, OBJECT
from garagelab.world.sensors.rangers import PlanarLidar, Scanning, SpinningLidar

_REACH = 30.0  # m
_NARROWEST = 0.35  # m across a child
_OVERLAP = 1.1  # of neighbouring firings' windows, so that no bearing falls between two
_SHAPE = 0.01  # m of spread in a range that comes of a surface's shape
_LEVEL = 0.06  # m by which what a level ray met is taken to reach above it, so that the same ray can clear it
_OBJECTS = np.full(BEARINGS, OBJECT)


class Lidars:
    def __init__(self, briefing: Briefing) -> None:
        assert briefing.rig is not None
        self._vehicle = car = briefing.vehicle
        self._body = Body(car.length / 2, car.width / 2, car.ground_clearance, car.height)
        self._lidars = {
            name: _Lidar(name, each)
            for name, each in briefing.rig.rangers.items()
            if isinstance(each, PlanarLidar | SpinningLidar)
        }
        self.rates = {name: each.sensor.rate for name, each in self._lidars.items()}
        self._placements = {name: self._placement(name, Mount()) for name in self._lidars}
        self._mount, self._bounds = Mount(), briefing.garage.bounds() if briefing.garage else None

    def looks(self, frame: SensorFrame, middle: Pose) -> Iterator[Look]:
        clouds = {**frame.clouds, "lidar": frame.cloud} if frame.cloud else frame.clouds
        if frame.mount and frame.mount != self._mount and math.isfinite(sum(frame.mount)):
            self._mount, self._placements["lidar"] = frame.mount, self._placement("lidar", frame.mount)
        for name, lidar in self._lidars.items():
            if name in clouds:
                t, points = clouds[name].t, np.ascontiguousarray(clouds[name].points, np.float32)
            elif name in frame.scans and len(frame.scans[name].ranges) == len(lidar.beams):
                t, points = frame.scans[name].t, lidar.points_of(frame.scans[name].ranges)
            else:
                continue
            look = lidar.look(t, points.reshape(-1, 3), self._placements[name], self._body)
            if name == "lidar" and self._bounds and len(points) and not self._mount.tilt:
                _open_to_the_outside(look, middle, self._bounds, lidar.sensor)
            yield look

    def _placement(self, name: str, mount: Mount) -> Floats:
        placement = self._lidars[name].sensor.placement(self._vehicle, mount)
        placement[0, 3] -= self._vehicle.centre_offset
        return placement


def _open_to_the_outside(look: Look, middle: Pose, bounds: tuple[float, ...], lidar: Scanning) -> None:
    """A bearing with no return is covered, unless it leads off the map, where an engine may have no floor."""
    assert look.ends is not None
    assert isinstance(lidar, SpinningLidar)
    if look.ends.all() or (fall := math.tan(-min(lidar.elevations))) <= 0:
        return
    rays = np.flatnonzero(look.ends == 0)
    angles, metres = rays * math.tau / BEARINGS, look.height / fall
    floor = middle.to_world(metres * np.column_stack([np.cos(angles), np.sin(angles)]) + look.place)
    rays = rays[((floor < bounds[:2]) | (floor > bounds[2:])).any(axis=1)]
    look.ranges[rays], look.falls[rays], look.ends[rays] = math.inf, fall, metres


class _Lidar:
    def __init__(self, name: str, sensor: PlanarLidar | SpinningLidar) -> None:
        self._name, self.sensor = name, sensor
        if isinstance(sensor, PlanarLidar):
            firings, gaps, self.beams = sensor.rays, np.empty(0), sensor.beams()
        else:
            firings, gaps, self.beams = sensor.columns, np.diff(np.unique(sensor.elevations)), np.empty(0)
        step = sensor.field_of_view / (firings - (not sensor.all_round))
        spacing, self._reach = float(np.median(gaps)) if len(gaps) else math.inf, min(sensor.reach, _REACH)
        self._optics = Optics(spacing, _OVERLAP * step / 2, sensor.reach + 1e-3)
        between = CHILD / 2 / spacing if len(gaps) else math.inf
        self._sure = min(self._reach, between, _NARROWEST / max(step, math.tau / BEARINGS))
        self._spreads = np.full(BEARINGS, math.hypot(sensor.noise / (2 if len(gaps) else 1), _SHAPE))

    def points_of(self, ranges: Floats) -> NDArray[np.float32]:
        """Of a planar scan. A ray that met nothing gets one beyond the reach."""
        metres = np.where(ranges > 0, np.minimum(ranges, 2 * self.sensor.reach), np.nan)
        return np.asarray(self.beams * metres[:, None], np.float32)

    def look(self, t: float, points: NDArray[np.float32], placement: Floats, body: Body) -> Look:
        placement = placement if len(self.beams) else levelled(points, placement)
        ranges, tops, falls, ends, low = sort_returns(points, placement, self._optics, body)
        (x, y, height), spacing = placement[:3, 3].tolist(), self._optics.spacing
        if spacing == math.inf:
            tops, spacing = tops + _LEVEL, 0.0
        return Look(
            self._name, t, (x, y), ranges, self._spreads, _OBJECTS, self._reach, self._sure,
            height, falls, tops, spacing=spacing, ends=ends, low=low,
        )  # fmt: skip
