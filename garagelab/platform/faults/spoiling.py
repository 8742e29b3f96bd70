"""What the faults do to one run's scans."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from garagelab.platform.faults.settings import Faults
from garagelab.world.geometry import Bools, Floats
from garagelab.world.sensors.frames import PERIOD, SensorFrame

_ROUNDING = 1e-9


class _Scan(NamedTuple):
    t: float
    ranges: Floats


class Spoiler:
    """A scan is measured badly, may be lost on its way, and arrives late. Until then the last one stands."""

    def __init__(self, faults: Faults, seed: int) -> None:
        self._faults = faults
        # One stream each, so that turning on a fault does not change another.
        self._noise, self._skips, self._bursts = np.random.default_rng([seed, 0x4641]).spawn(3)
        self._measured, self._count = -math.inf, 0
        self._burst_left = 0  # scans
        self._on_the_way: deque[_Scan] = deque()
        self._arrived: _Scan | None = None
        self._frozen: Floats | None = None

    def spoil(self, frame: SensorFrame) -> SensorFrame:
        faults, stamp = self._faults, frame.t if frame.scan_t is None else frame.scan_t
        if stamp > self._measured and len(frame.ranges):
            self._measured, self._count = stamp, self._count + 1
            scan = _Scan(stamp, self._measure(frame.ranges, frame.t))
            in_burst, skipped = self._in_burst(), faults.skipped == "scans" and self._skipped(1)[0]
            if not (in_burst or skipped):
                self._on_the_way.append(scan)
        while self._on_the_way and self._on_the_way[0].t + faults.delay <= frame.t + _ROUNDING:
            self._arrived = self._on_the_way.popleft()
        if self._arrived is None:
            return replace(frame, ranges=np.full(len(frame.ranges), np.nan))
        t, ranges = self._arrived
        return replace(frame, ranges=ranges.copy(), scan_t=frame.scan_t if t == stamp else t)

    def _measure(self, true: Floats, t: float) -> Floats:
        if self._frozen is not None:
            return self._frozen
        faults = self._faults
        ranges = true + faults.offset / 100
        if faults.noise:
            ranges += self._noise.normal(0.0, faults.noise / 100, len(ranges))
        lost = (ranges <= 0) | (true <= 0)  # a range of zero is no reading, whatever is added
        if faults.blocked:
            lost |= sector(len(ranges), faults.blocked_at, faults.blocked)
        if faults.skip and faults.skipped == "ranges":
            lost |= self._skipped(len(ranges))
        ranges[lost] = np.nan
        if faults.stuck is not None and t >= faults.stuck - _ROUNDING:
            self._frozen = ranges
        return ranges

    def _skipped(self, readings: int) -> Bools:
        """The even pattern moves on by one with each scan, so it is even for each ray in time as well."""
        share = self._faults.skip
        if self._faults.skipping == "random":
            return self._skips.random(readings) < share
        due = np.floor((self._count - 1 + np.arange(readings + 1)) * share + _ROUNDING)
        return np.diff(due) > 0

    def _in_burst(self) -> bool:
        share, length = self._faults.bursts, round(self._faults.burst_length / PERIOD)
        # With this chance in each scan outside a burst, bursts take up their share of the time.
        if share and not self._burst_left and self._bursts.random() < share / (length * (1 - share) + share):
            self._burst_left = length
        lost, self._burst_left = self._burst_left > 0, max(self._burst_left - 1, 0)
        return lost


def sector(rays: int, middle: float, width: float) -> Bools:
    """The rays within a sector, which is given in degrees."""
    return (np.arange(rays) * 360 / rays - middle + width / 2) % 360 < width
