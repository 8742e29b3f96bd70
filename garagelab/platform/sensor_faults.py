"""The faults that any sensor can have, by its name: dead, blocked, dirty, late and misaligned.

Some change the sensor itself, in `as_mounted`. The others change its readings on their way, in `Spoiler`.
"""

import math
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from garagelab.platform.lens_faults import spoilt_detections, spoilt_photo
from garagelab.world.errors import InputError, nearest_name
from garagelab.world.files.model import Model
from garagelab.world.geometry import Bools, Floats
from garagelab.world.sensors.camera import Camera, Lens
from garagelab.world.sensors.frames import PERIOD, Cloud, Scan, SensorFrame
from garagelab.world.sensors.rangers import PlanarLidar, Ranger, SpinningLidar, Ultrasonic
from garagelab.world.sensors.rig import Rig
from garagelab.world.vehicle import Vehicle

OPTION = "--fault"
ROUNDING = 1e-9

_DIRT_DOUBLES = 10.0  # m of range over which dirt takes its toll of a LiDAR's returns once more
_CAKED = 30.0  # dB that an ultrasonic loses when it is wholly dirty
_DEAF = 200.0  # dB
# A rig's keys for its sensors, and the frame's fields for their readings.
_FIELDS = {
    "cameras": ("pictures", "detections", "free_space"),
    "lidar": ("cloud",),
    "lidars": ("clouds",),
    "planar_lidars": ("scans",),
    "ultrasonics": ("echoes",),
}

Chance = Callable[[], np.random.Generator]  # the same stream at each call, for one reading


class SensorFault(Model):
    """Of one sensor. All are off by default, and any may be combined."""

    dead: float | None = Field(None, ge=0, description="s from which it sends nothing")
    blocked: float = Field(0.0, ge=0, le=1, description="share of its view that is covered, from 0 to 1")
    dirty: float = Field(0.0, ge=0, le=1, description="how thick the dirt is, from 0 to 1")
    late: float = Field(0.0, ge=0, le=60, description="s by which its readings are late")
    misaligned: float = Field(0.0, ge=-180, le=180, description="degrees by which it is turned to the left")
    tilted: float = Field(0.0, ge=-90, le=90, description="degrees by which it is tilted up")

    def phrases(self) -> list[str]:
        turn, tilt = "left" if self.misaligned > 0 else "right", "up" if self.tilted > 0 else "down"
        faults = (
            (self.dead is not None, f"dead from {self.dead or 0:g} s"),
            (self.blocked, f"{100 * self.blocked:g}% blocked"),
            (self.dirty, f"{100 * self.dirty:g}% dirty"),
            (self.late, f"{self.late:g} s late"),
            (self.misaligned, f"turned {abs(self.misaligned):g}° to the {turn}"),
            (self.tilted, f"tilted {abs(self.tilted):g}° {tilt}"),
        )
        return [phrase for on, phrase in faults if on]

    def is_dead(self, t: float) -> bool:
        return self.dead is not None and t >= self.dead - ROUNDING

    def refuse(self, name: str, keys: Sequence[str], why: str) -> None:
        """If any of these is on."""
        for key in (key for key in keys if getattr(self, key)):
            raise InputError(OPTION, f"{name} cannot be {key}, as {why}", "Give it another fault")


def sensors_of(rig: Rig | None) -> dict[str, tuple[str, Any]]:
    """By name, each with the rig's key for its kind."""
    found: dict[str, tuple[str, Any]] = {}
    for kind in _FIELDS if rig else ():
        given = getattr(rig, kind) or {}
        found |= {
            name: (kind, each) for name, each in (given if isinstance(given, dict) else {kind: given}).items()
        }
    return found


def by_sensor(faults: Mapping[str, SensorFault], kinds: Mapping[str, str]) -> dict[str, SensorFault]:
    """A fault's key is a name, a pattern of names or a kind. `kinds` are by name. The later fault wins."""
    given: dict[str, dict[str, object]] = {}
    for key, fault in faults.items():
        matches = (name for name, kind in kinds.items() if key == kind or fnmatchcase(name, key))
        if not (names := [key] if key in kinds else list(matches)):
            hint = f"Did you mean {near}? " if (near := nearest_name(key, kinds)) else ""
            has = f"It has: {', '.join(kinds)}" if kinds else "Give it a --rig"
            raise InputError(OPTION, f"the car has no sensor {key!r}", hint + has)
        for name in names:
            given.setdefault(name, {}).update(fault.model_dump(exclude_defaults=True))
    return {name: SensorFault.model_validate(each) for name, each in given.items()}


def as_mounted(rig: Rig, faults: Mapping[str, SensorFault]) -> Rig:
    """The rig as it really is, while the driver is told of the one in the drawings."""
    changes: dict[str, Any] = {}
    for name, (kind, sensor) in sensors_of(rig).items():
        if (fault := faults.get(name)) is None:
            continue
        real = _turned(sensor, fault)
        if isinstance(sensor, Ultrasonic):  # a cover weakens the whole cone, on the way out and back
            covered = -20 * math.log10(1 - fault.blocked) if fault.blocked < 1 else _DEAF
            real["gain"] = sensor.gain - covered - _CAKED * fault.dirty
        changed = sensor.model_copy(update=real)
        changes[kind] = (
            changed if kind == "lidar" else changes.get(kind, getattr(rig, kind)) | {name: changed}
        )
    return rig.model_copy(update=changes)


def _turned(sensor: Camera | Ranger, fault: SensorFault) -> dict[str, float]:
    return {
        "yaw": sensor.yaw + math.radians(fault.misaligned),
        "pitch": sensor.pitch + math.radians(fault.tilted),
    }


def lost_to_dirt(ranges: Floats, dirty: float, random: np.random.Generator) -> Bools:
    """Of a LiDAR's returns. Far ones are faint, and go first. Rows share the luck of their rays."""
    return np.asarray(random.random(ranges.shape[-1]) >= (1 - dirty) ** (1 + ranges / _DIRT_DOUBLES))


def _covered(bearings: Floats, lidar: PlanarLidar | SpinningLidar, share: float) -> Bools:
    """A sector about its axis."""
    aside = np.abs((bearings + math.pi) % math.tau - math.pi)
    return np.asarray((aside < share * lidar.field_of_view / 2) | (share == 1))


def _spoilt_scan(scan: Scan, lidar: PlanarLidar, fault: SensorFault, chance: Chance) -> Scan:
    lost = lost_to_dirt(scan.ranges, fault.dirty, chance()) & np.isfinite(scan.ranges)
    covered = _covered(lidar.bearings(), lidar, fault.blocked)
    return scan._replace(ranges=np.where(covered, np.nan, np.where(lost, np.inf, scan.ranges)))


@dataclass(frozen=True)
class _SpoiltCloud:
    """Still not traced until it is read."""

    _cloud: Cloud
    _lidar: SpinningLidar
    _fault: SensorFault
    _chance: Chance

    @property
    def t(self) -> float:
        return self._cloud.t

    @property
    def points(self) -> NDArray[np.float32]:
        return self._cloud.points[self._kept()]

    @property
    def times(self) -> NDArray[np.float32] | None:
        return None if self._cloud.times is None else self._cloud.times[self._kept()]

    def _kept(self) -> Bools:
        points = self._cloud.points.astype(float)
        lost = lost_to_dirt(np.linalg.norm(points, axis=1), self._fault.dirty, self._chance())
        return ~(lost | _covered(np.arctan2(points[:, 1], points[:, 0]), self._lidar, self._fault.blocked))


# By the frame's field: what a cover and dirt make of a reading. An ultrasonic's are in `as_mounted`.
_SPOILT: dict[str, Callable[[Any, Any, SensorFault, Chance], object]] = {
    "cloud": _SpoiltCloud,
    "clouds": _SpoiltCloud,
    "scans": _spoilt_scan,
    "echoes": lambda echo, *_: echo,
}
_ON_LENS: dict[str, Callable[[Any, Any, float, float, int], object]] = {
    "pictures": spoilt_photo,
    "detections": spoilt_detections,
}


class _Channel:
    """One sensor's readings in one field of the frame. Each is handed on as a function that gives it."""

    def __init__(self, field: str, name: str, sensor: object, fault: SensorFault, seed: int) -> None:
        if field not in (*_SPOILT, *_ON_LENS, "free_space"):
            fault.refuse(name, ("blocked", "dirty"), f"that is not simulated for its {field}")
        self._field, self._name, self._sensor, self._fault, self._seed = field, name, sensor, fault, seed
        self._lens_seed = zlib.crc32(f"{seed} {name}".encode())
        self._on_the_way: deque[tuple[float, Callable[[], object]]] = deque()

    def arrival(self, t: float, readings: Mapping[str, object]) -> Callable[[], object] | None:
        if self._name in readings and not self._fault.is_dead(t):
            self._on_the_way.append((t, partial(self._reading, t, readings)))
        arrived = None
        while self._on_the_way and self._on_the_way[0][0] + self._fault.late <= t + ROUNDING:
            _, arrived = self._on_the_way.popleft()
        return arrived

    def _reading(self, t: float, readings: Mapping[str, object]) -> object:
        fault, reading = self._fault, readings[self._name]
        if not (fault.blocked or fault.dirty):
            return reading
        if self._field in _ON_LENS:
            return _ON_LENS[self._field](reading, self._sensor, fault.blocked, fault.dirty, self._lens_seed)
        stream = [self._seed, 0x4653, round(t / PERIOD), zlib.crc32(self._name.encode())]
        return _SPOILT[self._field](reading, self._sensor, fault, partial(np.random.default_rng, stream))


class _FreeSpaceChannel(_Channel):
    """The modelled camera's. It has the same mud as the camera's pictures."""

    def __init__(self, name: str, camera: Camera, fault: SensorFault, seed: int, vehicle: Vehicle) -> None:
        super().__init__("free_space", name, camera, fault, seed)
        self._believed, self._real = Lens(camera, vehicle), camera.model_copy(update=_turned(camera, fault))
        self._vehicle = vehicle

    def _reading(self, t: float, readings: Mapping[str, Any]) -> object:
        from garagelab.platform.sensors.free_space.faults import misread, smeared

        fault, space = self._fault, readings[self._name]
        if fault.misaligned or fault.tilted:
            space = misread(space, self._real, self._believed.camera, self._vehicle)
        if fault.blocked or fault.dirty:
            space = smeared(space, self._believed, self._vehicle, fault.blocked, fault.dirty, self._lens_seed)
        return space


class Spoiler:
    """For one run. A name that is not the rig's is that of a sensor with `readings`."""

    def __init__(
        self, rig: Rig | None, faults: Mapping[str, SensorFault], seed: int, vehicle: Vehicle
    ) -> None:
        self._channels: dict[str, dict[str, _Channel]] = {}
        sensors = sensors_of(rig)
        for name, fault in faults.items():
            kind, sensor = sensors.get(name, ("", None))
            if sensor is None:
                fault.refuse(name, ("misaligned", "tilted"), "its mount is not known")
            for field in _FIELDS.get(kind, ("readings",)):
                self._channels.setdefault(field, {})[name] = (
                    _FreeSpaceChannel(name, sensor, fault, seed, vehicle)
                    if field == "free_space"
                    else _Channel(field, name, sensor, fault, seed)
                )

    def spoil(self, frame: SensorFrame) -> SensorFrame:
        changes: dict[str, Any] = {}
        for field, channels in self._channels.items():
            readings = getattr(frame, field)
            if field == "cloud":
                readings = {} if readings is None else {"lidar": readings}
            getters = {name: partial(readings.__getitem__, name) for name in readings if name not in channels}
            arrivals = {name: channel.arrival(frame.t, readings) for name, channel in channels.items()}
            spoilt = _OnDemand(getters | {name: get for name, get in arrivals.items() if get})
            changes[field] = (
                spoilt if field == "pictures" else spoilt.get("lidar") if field == "cloud" else dict(spoilt)
            )
        return replace(frame, **changes) if changes else frame


class _OnDemand(Mapping[str, object]):
    """So that no picture is drawn that nobody reads."""

    def __init__(self, getters: Mapping[str, Callable[[], object]]) -> None:
        self._getters = getters

    def __getitem__(self, name: str) -> object:
        return self._getters[name]()

    def __contains__(self, name: object) -> bool:
        return name in self._getters

    def __iter__(self) -> Iterator[str]:
        return iter(self._getters)

    def __len__(self) -> int:
        return len(self._getters)
