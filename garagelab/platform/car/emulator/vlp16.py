"""A VLP-16 at 600 rpm, in its own packets. Each beam is traced from where the car is when it fires."""

import numpy as np

from garagelab.platform.car.emulator.body import TICK
from garagelab.platform.car.sweeps import FLAG, PACKET, RETURN_MODES, VLP_16
from garagelab.platform.embedded.camera import Renderer
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Pose, wrap
from garagelab.world.protocols import Truth
from garagelab.world.sensors.frames import Mount
from garagelab.world.sensors.rig import SpinningLidar
from garagelab.world.vehicle import Vehicle

_FIRING, _LASER = 55.296e-6, 2.304e-6  # s between two firings of all 16 lasers, and between two lasers
_FIRINGS = 24  # in a packet
_SPIN = 3600.0  # degrees a second
_RANGE_UNIT = 0.002  # m
_ELEVATIONS = np.radians([-15, 1, -13, 3, -11, 5, -9, 7, -7, 9, -5, 11, -3, 13, -1, 15])  # as they fire


class Vlp16:
    def __init__(self, scenario: Scenario, vehicle: Vehicle, lidar: SpinningLidar, seed: int) -> None:
        self._renderer, self._lidar = Renderer(scenario, vehicle), lidar
        self._eye = lidar.placement(vehicle, Mount())[:3, 3]
        self._chance = np.random.default_rng([seed, 0x564C])
        self._sent = 0

    def packets(self, now: float, before: Pose, truth: Truth) -> list[bytes]:
        """Those that it has filled in the tick up to `now`, in which the car came from `before`."""
        first, self._sent = self._sent, int(now / (_FIRINGS * _FIRING))
        times = np.arange(first * _FIRINGS, self._sent * _FIRINGS) * _FIRING
        after, shares = truth.pose, 1 - (now - times) / TICK
        headings = before.heading + shares * wrap(after.heading - before.heading)
        eyes = np.array([pose.to_world(self._eye[:2]) for pose in (before, after)])
        origins = np.full((len(times), len(_ELEVATIONS), 3), self._eye[2])
        origins[..., :2] = (eyes[0] + shares[:, None] * (eyes[1] - eyes[0]))[:, None]
        around = headings[:, None] - np.radians(_SPIN * (times[:, None] + _LASER * np.arange(16)))
        level = np.cos(_ELEVATIONS)
        rays = np.stack(
            [level * np.cos(around), level * np.sin(around), np.sin(_ELEVATIONS) + 0 * around], -1
        )
        ranges = self._renderer.trace(origins.reshape(-1, 3), rays.reshape(-1, 3), truth)
        ranges += self._chance.normal(0.0, self._lidar.noise, len(ranges))
        heard = (ranges >= self._lidar.nearest) & (ranges <= min(self._lidar.reach, 65535 * _RANGE_UNIT))

        packets = np.zeros(self._sent - first, PACKET)
        blocks = packets["blocks"]
        blocks["flag"] = FLAG
        blocks["azimuth"] = (np.rint(100 * _SPIN * times[::2]) % 36000).reshape(-1, 12)
        blocks["returns"]["range"] = np.rint(np.where(heard, ranges, 0) / _RANGE_UNIT).reshape(-1, 12, 32)
        blocks["returns"]["intensity"] = 40 * heard.reshape(-1, 12, 32)
        packets["microseconds"] = np.rint(1e6 * times[::_FIRINGS]) % 3.6e9
        packets["mode"], packets["product"] = RETURN_MODES[0], VLP_16
        return [packet.tobytes() for packet in packets]
