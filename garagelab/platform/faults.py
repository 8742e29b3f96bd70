"""Sensors that are cheaper or worse than the default, on any backend."""

import math
from collections import deque
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from garagelab.platform.base import Wrapper
from garagelab.platform.sensor_faults import (
    OPTION,
    ROUNDING,
    SensorFault,
    Spoiler,
    as_mounted,
    by_sensor,
    lost_to_dirt,
    sensors_of,
)
from garagelab.world.errors import InputError, nearest_name
from garagelab.world.files.model import Model, optional
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Bools, Floats
from garagelab.world.protocols import Backend, rig_of
from garagelab.world.sensors.frames import PERIOD, Command, Lidar, SensorFrame
from garagelab.world.sensors.rig import SCANNER
from garagelab.world.vehicle import Vehicle, load_vehicle

NO_SCANNER = "none"

_QUALIFIES = {"skipping": "skip", "skipped": "skip", "burst_length": "bursts", "blocked_at": "blocked"}
_HEALTHY = SensorFault()


class ScannerPreset(NamedTuple):
    name: str
    lidar: Lidar
    field_of_view: float = 360.0  # degrees, about straight ahead


_SICK = Lidar(rays=360, reach=80.0)

SCANNERS = {
    scanner.name: scanner
    for scanner in (
        # One of its 64 lasers, which share 1.3 million points a second, at ten turns a second.
        ScannerPreset("hdl-64e", Lidar(rays=2032, reach=120.0, noise=0.02)),
        ScannerPreset("sick", _SICK, field_of_view=180.0),
        ScannerPreset("sick-pair", _SICK),  # back to back
        ScannerPreset("vlp-16", Lidar(rays=1800, reach=100.0, noise=0.025)),
    )
}


def scanner_named(name: str) -> ScannerPreset:
    if name not in SCANNERS:
        raise InputError(
            "--scanner", f"there is no scanner {name!r}", f"Choose from: {', '.join(SCANNERS)}, {NO_SCANNER}"
        )
    return SCANNERS[name]


class Faults(Model):
    """The ideal scanner's own, and those of any sensor. All are off by default, and any may be combined."""

    offset: float = Field(0.0, ge=-500, le=500, description="cm added to every range")
    skip: float = Field(0.0, ge=0, le=1, description="share of the readings that are lost, from 0 to 1")
    skipping: Literal["even", "random"] = Field("even", description="how the lost readings are spaced")
    skipped: Literal["ranges", "scans"] = Field("ranges", description="what counts as one reading")
    noise: float = Field(0.0, ge=0, le=500, description="cm, standard deviation added to a range")
    bursts: float = Field(0.0, ge=0, le=1, description="share of the time with no scans, from 0 to 1")
    burst_length: float = Field(1.0, ge=0.1, le=600, description="s that each burst lasts")
    delay: float = Field(0.0, ge=0, le=60, description="s by which scans are late")
    blocked: float = Field(0.0, ge=0, le=360, description="degrees, the width of a sector with no readings")
    blocked_at: float = Field(0.0, ge=-360, le=360, description="degrees from straight ahead to the left")
    stuck: float | None = Field(None, ge=0, description="s from which the same scan is repeated")
    sensors: dict[str, SensorFault] = optional({}, description="by a sensor's name, a pattern or a kind")

    def phrases(self) -> list[str]:
        """One for each fault that is on."""
        named = [f"{name} {phrase}" for name, fault in self.sensors.items() for phrase in fault.phrases()]
        return self.own_phrases() + named

    def own_phrases(self) -> list[str]:
        spacing = "evenly" if self.skipping == "even" else "at random"
        faults = (
            (
                self.offset,
                f"every range {abs(self.offset):g} cm too {'long' if self.offset > 0 else 'short'}",
            ),
            (self.skip, f"{100 * self.skip:g}% of {self.skipped} skipped {spacing}"),
            (self.noise, f"{self.noise:g} cm more noise"),
            (
                self.bursts,
                f"no scans for {100 * self.bursts:g}% of the time, in bursts of {self.burst_length:g} s",
            ),
            (self.delay, f"scans {self.delay:g} s late"),
            (self.blocked, f"a blocked sector of {self.blocked:g}° at a bearing of {self.blocked_at:g}°"),
            (self.stuck is not None, f"stuck from {self.stuck or 0:g} s"),
        )
        return [phrase for on, phrase in faults if on]


_OWN = {name: field for name, field in Faults.model_fields.items() if name != "sensors"}


def read_faults(options: Iterable[str]) -> Faults:
    """From the values of `--fault`: each NAME=VALUE or SENSOR:NAME=VALUE, or several with commas between.

    A SENSOR holds to the end of its option. With none, a fault is one of the ideal scanner's own.
    """
    given: dict[str, dict[str, str]] = {"": {}}
    for option in options:
        sensor = ""
        for pair in option.split(","):
            key, equals, value = (part.strip() for part in pair.partition("="))
            named, colon, written = (part.strip() for part in key.rpartition(":"))
            sensor = named if colon else sensor
            about = SensorFault.model_fields if sensor else _OWN
            name = _known(written, about)
            if not (value := "0" if name == "dead" and not equals else value):
                mend = f"Write {key}=VALUE ({about[name].description})"
                raise InputError(OPTION, f"{written} has no value", mend)
            if name in given.setdefault(sensor, {}):
                raise InputError(OPTION, f"{key} is given twice", "Give each fault once")
            given[sensor][name] = value
    own = given.pop("")
    sensors = {sensor: SensorFault.checked(each, f"{OPTION} {sensor}") for sensor, each in given.items()}
    faults = Faults.checked(own | {"sensors": sensors} if sensors else own, OPTION)
    for name, fault in _QUALIFIES.items():
        if name in own and fault not in own:
            raise InputError(OPTION, f"{name} does nothing alone", f"Add {OPTION} {fault}=VALUE")
    return faults


def _known(written: str, names: Collection[str]) -> str:
    name = written.lower().replace("-", "_")
    if name not in names:
        hint = f"Did you mean {near}? " if (near := nearest_name(name, names)) else ""
        if name in SensorFault.model_fields:
            hint = f"Name the sensor, as in {SCANNER}:{name}. "
        raise InputError(OPTION, f"there is no fault {written!r}", f"{hint}Choose from: {', '.join(names)}")
    return name


class _Scan(NamedTuple):
    t: float
    returns: Floats  # the ranges and any layers, as rows


class FaultInjector:
    """A scan is measured badly, may be lost on its way, and arrives late. Until then the last one stands."""

    def __init__(self, faults: Faults, seed: int, named: SensorFault = _HEALTHY) -> None:
        self._faults, self._named = faults, named
        # One stream each, so that turning on a fault does not change another.
        self._noise, self._skips, self._bursts, self._dirt = np.random.default_rng([seed, 0x4641]).spawn(4)
        self._measured, self._count = -math.inf, 0
        self._burst_left = 0  # scans
        self._on_the_way: deque[_Scan] = deque()
        self._arrived: _Scan | None = None
        self._frozen: Floats | None = None

    def inject(self, frame: SensorFrame) -> SensorFrame:
        faults, stamp = self._faults, frame.t if frame.scan_t is None else frame.scan_t
        if stamp > self._measured and len(frame.ranges):
            self._measured, self._count = stamp, self._count + 1
            scan = _Scan(stamp, self._measure(frame.returns(), frame.t))
            in_burst, skipped = self._in_burst(), faults.skipped == "scans" and self._skipped(1)[0]
            if not (in_burst or skipped or self._named.is_dead(stamp)):
                self._on_the_way.append(scan)
        delay = faults.delay + self._named.late
        while self._on_the_way and self._on_the_way[0].t + delay <= frame.t + ROUNDING:
            self._arrived = self._on_the_way.popleft()
        if self._arrived is None:
            return frame.with_returns(np.full_like(frame.returns(), np.nan))
        t, returns = self._arrived
        return replace(frame.with_returns(returns.copy()), scan_t=frame.scan_t if t == stamp else t)

    def _measure(self, true: Floats, t: float) -> Floats:
        if self._frozen is not None:
            return self._frozen
        faults, named, rays = self._faults, self._named, true.shape[1]
        true = np.roll(true, -round(named.misaligned / 360 * rays), axis=1)
        if named.dirty:
            true = np.where(lost_to_dirt(true, named.dirty, self._dirt) & (true > 0), np.inf, true)
        ranges = true + faults.offset / 100
        if faults.noise:
            ranges += self._noise.normal(0.0, faults.noise / 100, rays)
        lost = (ranges <= 0) | (true <= 0)  # a range of zero is no reading, whatever is added
        if faults.blocked:
            lost |= _sector(rays, faults.blocked_at, faults.blocked)
        if named.blocked:
            lost |= _sector(rays, 0.0, 360 * named.blocked)
        if faults.skip and faults.skipped == "ranges":
            lost |= self._skipped(rays)
        ranges[lost] = np.nan
        if faults.stuck is not None and t >= faults.stuck - ROUNDING:
            self._frozen = ranges
        return ranges

    def _skipped(self, readings: int) -> Bools:
        """The even pattern moves on by one with each scan, so it is even for each ray in time as well."""
        share = self._faults.skip
        if self._faults.skipping == "random":
            return self._skips.random(readings) < share
        due = np.floor((self._count - 1 + np.arange(readings + 1)) * share + ROUNDING)
        return np.diff(due) > 0

    def _in_burst(self) -> bool:
        share, length = self._faults.bursts, round(self._faults.burst_length / PERIOD)
        # With this chance in each scan outside a burst, bursts take up their share of the time.
        if share and not self._burst_left and self._bursts.random() < share / (length * (1 - share) + share):
            self._burst_left = length
        lost, self._burst_left = self._burst_left > 0, max(self._burst_left - 1, 0)
        return lost


def _sector(rays: int, middle: float, width: float) -> Bools:
    """The rays within a sector, which is given in degrees."""
    return (np.arange(rays) * 360 / rays - middle + width / 2) % 360 < width


class Faulty(Wrapper):
    """Its `lidar` and its `rig` still describe healthy sensors, so a driver's briefing gives nothing away."""

    def __init__(self, backend: Backend, faults: Faults) -> None:
        super().__init__(backend)
        self.faults, self.rig = faults, rig_of(backend)
        self.reported: Faults | None = faults  # in the result
        kinds = {name: kind for name, (kind, _) in sensors_of(self.rig).items()}
        kinds |= dict.fromkeys(getattr(backend, "own_sensors", ()), "sensors")
        kinds |= {SCANNER: SCANNER} if has_scanner(backend) else {}
        if faults.own_phrases() and SCANNER not in kinds:
            raise InputError(OPTION, "the car has no scanner to spoil", "Name a sensor, as in SENSOR:dead")
        self._named = by_sensor(faults.sensors, kinds)
        self._scanner = self._named.pop(SCANNER, _HEALTHY)
        self._scanner.refuse(SCANNER, ["tilted"], "it sees at every height")
        self._begin(0, load_vehicle())  # which refuses what cannot be simulated
        before = getattr(backend, "mounted", self.rig)  # one may wrap another
        self.mounted = real = before and as_mounted(before, self._named)
        if real != before:
            if not hasattr(backend, "remount"):
                raise InputError(
                    OPTION, "this backend's sensors cannot be moved", "Open it with open_backend"
                )
            backend.remount(real)

    def reset(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> SensorFrame:
        self._begin(seed, vehicle)
        return self._spoilt(self._backend.reset(scenario, vehicle, seed))

    def step(self, command: Command) -> SensorFrame:
        return self._spoilt(self._backend.step(command))

    def _begin(self, seed: int, vehicle: Vehicle) -> None:
        self._injector = FaultInjector(self.faults, seed, self._scanner)
        self._spoiler = Spoiler(self.rig, self._named, seed, vehicle)

    def _spoilt(self, frame: SensorFrame) -> SensorFrame:
        return self._spoiler.spoil(self._injector.inject(frame))


class WithoutScanner(Wrapper):
    scanner = NO_SCANNER

    def reset(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> SensorFrame:
        return _unscanned(self._backend.reset(scenario, vehicle, seed))

    def step(self, command: Command) -> SensorFrame:
        return _unscanned(self._backend.step(command))


def has_scanner(backend: Backend) -> bool:
    return getattr(backend, "scanner", None) != NO_SCANNER


def _unscanned(frame: SensorFrame) -> SensorFrame:
    return replace(frame, ranges=np.empty(0), scan_t=None, layers=None)


class WithScanner(Wrapper):
    """For a backend that has the scanner's `lidar`: no readings outside its field of view."""

    def __init__(self, backend: Backend, scanner: ScannerPreset) -> None:
        super().__init__(backend)
        self.scanner = scanner.name
        self._blind = _sector(scanner.lidar.rays, 180.0, 360.0 - scanner.field_of_view)

    def reset(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> SensorFrame:
        return self._narrowed(self._backend.reset(scenario, vehicle, seed))

    def step(self, command: Command) -> SensorFrame:
        return self._narrowed(self._backend.step(command))

    def _narrowed(self, frame: SensorFrame) -> SensorFrame:
        return frame.with_returns(np.where(self._blind, np.nan, frame.returns()))
