"""How good the LiDAR's scans are, judged from the scans alone."""

import math
from collections import deque

import numpy as np

from garagelab.world.geometry import Floats
from garagelab.world.sensors.frames import PERIOD, Lidar

MEMORY = 60.0  # s for which missing readings are remembered
_LATELY = 50  # frames
_UNREAD = 10  # scans without a reading after which a ray is blind
_NOISE_EVERY = 60  # scans, while the noise is what the briefing says
_NOISY = 1.4, 0.007  # times the briefing's noise, and m more, from which it is a fault
_NOISE_WITHIN = 15.0  # m
_FEWEST = 30  # ranges from which the noise can be told
_MEDIAN = 0.6745  # standard deviations, of a normal error's size


class Quality:
    def __init__(self, lidar: Lidar) -> None:
        self._lidar = lidar
        self._lost = deque([0], maxlen=round(MEMORY / PERIOD) + 1)  # readings so far, frame by frame
        self._unread = np.zeros(lidar.rays, np.int64)
        self._scans = self._gauge_at = 0
        self.missing = 0  # ranges of the last new scan
        self.blind = 0.0  # degrees, the widest sector with no readings of late
        self.noise = 0.0  # m, standard deviation of a range if that is well above the briefing's

    @property
    def share(self) -> float:
        """Of the readings that were due in the last few seconds, those that came."""
        return 1 - self.missed(min(len(self._lost) - 1, _LATELY) * PERIOD) if self._lost[-1] else 1.0

    def missed(self, seconds: float) -> float:
        """The share that did not come in so many seconds. None were missed before the start."""
        if not self._lost[-1]:
            return 0.0
        frames, lost = max(round(seconds / PERIOD), 1), self._lost
        return (lost[-1] - lost[-min(frames + 1, len(lost))]) / (frames * self._lidar.rays)

    def add_none(self) -> None:
        """A frame has come without a new scan."""
        self._lost.append(self._lost[-1] + self._lidar.rays)

    def add(self, ranges: Floats, missing: int) -> None:
        self._lost.append(self._lost[-1] + missing)
        if missing < len(ranges):
            self._scans += 1
            if missing or self.missing:
                self._unread = np.where(ranges > 0, 0, self._unread + 1)
                read = np.flatnonzero(self._unread < min(self._scans, _UNREAD))
                self.blind = float(np.diff(read, append=read[0] + len(ranges)).max() - 1) * 360 / len(ranges)
            self.missing = missing

    def gauge_noise(self, ranges: Floats) -> None:
        """From a scan whose offset has been taken off."""
        if self._scans >= self._gauge_at and (noise := scatter(ranges)) is not None:
            noise = 0.8 * self.noise + 0.2 * noise if self.noise else noise
            self.noise = noise if noise > _NOISY[0] * self._lidar.noise + _NOISY[1] else 0.0
            self._gauge_at = self._scans + (1 if self.noise else _NOISE_EVERY)


def scatter(ranges: Floats) -> float | None:
    """The standard deviation of a range, from how far each lies off the line through its neighbours."""
    rays = np.flatnonzero((ranges > 0) & (ranges < _NOISE_WITHIN))
    if len(rays) < _FEWEST:
        return None
    near, turns = ranges[rays], np.diff(rays) * math.tau / len(ranges)
    # Along a straight surface, the inverse of the range is a sinusoid in the bearing.
    both = np.sin(turns[:-1] + turns[1:])
    before, after = np.sin(turns[1:]) / both, np.sin(turns[:-1]) / both
    errors = (near[1:-1] - 1 / (before / near[:-2] + after / near[2:])) / np.sqrt(1 + before**2 + after**2)
    return float(np.median(np.abs(errors))) / _MEDIAN
