"""How good the sensors' readings are, what is wrong with them, and frames made safe to use."""

import math
from collections import deque
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.ndimage import median_filter

from garagelab.world.geometry import Floats, Pose
from garagelab.world.motion import dead_reckon
from garagelab.world.sensors.frames import PERIOD, Lidar, SensorFrame
from garagelab.world.vehicle import Vehicle

MEMORY = 60.0  # s for which missing readings are remembered
_LATELY = 50  # frames
_UNREAD = 10  # scans without a reading after which a ray is blind
_NOISE_EVERY = 60  # scans, while the noise is what the briefing says
_NOISY = 1.4, 0.007  # times the briefing's noise, and m more, from which it is a fault
_NOISE_WITHIN = 15.0  # m
_STEP_BACK = 1.5  # m between neighbouring ranges from which they are of different things
_ROUND_UP_TO = 1.2  # m across, of what may be people, whose curves would pass for noise
_FEWEST_RAYS = 30  # ranges from which the noise can be told
_MEDIAN = 0.6745  # standard deviations, of a normal error's size

Fault = Literal["no scans", "unusable", "lost"]

_BRIDGED = 2  # frames in a row that the car may drive through on its last good readings
_MOST_MISSING = 0.25  # share of a scan's rays
_WIDEST_GAP = math.radians(6)  # of rays in a row with no reading: a person 5 m away could hide in more
_RECOVERY = 0.5  # of a bad frame that each good one makes up for, so that a flickering sensor is a fault

_FEWEST = 12  # readings that are worth a look

_NARROWEST = 0.5  # m across, of anything that matters
_SMOOTHED_OVER = math.radians(2.5)  # half of what a person 11 m away covers is left standing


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
    rays = np.flatnonzero(ranges > 0)
    capped = np.minimum(ranges[rays], 2 * _NOISE_WITHIN)
    thing = np.cumsum(np.abs(np.diff(capped, prepend=capped[:1])) > _STEP_BACK)
    across = np.bincount(thing, capped)[thing] * math.tau / max(len(rays), 1)
    rays = rays[(capped < _NOISE_WITHIN) & (across > _ROUND_UP_TO)]
    if len(rays) < _FEWEST_RAYS:
        return None
    near, turns = ranges[rays], np.diff(rays) * math.tau / len(ranges)
    # Along a straight surface, the inverse of the range is a sinusoid in the bearing.
    both = np.sin(turns[:-1] + turns[1:])
    before, after = np.sin(turns[1:]) / both, np.sin(turns[:-1]) / both
    errors = (near[1:-1] - 1 / (before / near[:-2] + after / near[2:])) / np.sqrt(1 + before**2 + after**2)
    return float(np.median(np.abs(errors))) / _MEDIAN


class Health:
    """Each fault is declared on the third bad frame, and lasts while the frames stay bad."""

    def __init__(self, vehicle: Vehicle, lidar: Lidar, planar: bool = True) -> None:
        self._vehicle, self._lidar = vehicle, lidar
        self._last = SensorFrame(-PERIOD, Pose(0.0, 0.0, 0.0), 0.0, 0.0, np.empty(0))
        self._scan_t = -math.inf
        self._strikes: dict[Fault, float] = {"no scans": 0.0, "unusable": 0.0, "lost": 0.0}
        self._causes: dict[Fault, str] = {}
        self._heard = 0.0  # s, when a usable scan last came
        self._patience = 0.0  # s
        self.bridges = False
        self.planar = planar  # whether the car goes by the ideal scanner
        self.failed: list[str] = []  # the sensors of a rig that have fallen silent
        self.quality = Quality(lidar)

    def bear_with_gaps(self, seconds: float) -> None:
        """From a planar LiDAR, accept late scans, scans with gaps, and so many seconds with none."""
        self.bridges, self._patience = self.planar, seconds

    def has(self, fault: Fault) -> bool:
        return self._strikes[fault] > _BRIDGED

    def reason(self) -> str:
        """Every fault that holds or, if none does, that has been declared before, in sentences."""
        holding = [cause for fault, cause in self._causes.items() if self.has(fault)]
        return " ".join(holding or self._causes.values())

    def note(self, fault: Fault, cause: str | None) -> None:
        """Once a frame for each fault: what points to it, if anything. A car that is lost stays lost."""
        if fault == "lost" and self.has(fault):
            return
        strikes = self._strikes[fault] + (1.0 if cause else -_RECOVERY)
        self._strikes[fault] = min(max(strikes, 0.0), _BRIDGED + 1.0)
        if cause and self.has(fault):
            self._causes[fault] = cause

    def screen(self, frame: SensorFrame) -> tuple[SensorFrame, bool]:
        """The frame with estimates in place of unusable readings, and whether its scan is new and usable."""
        repaired, spoilt = self._repaired(frame)
        fresh = self._is_fresh(repaired)
        missing, longest = _gaps(frame.ranges) if fresh else (0, 0)
        trouble = self._scan_trouble(frame, missing, longest) if fresh else None
        if fresh and len(frame.ranges) == self._lidar.rays:
            self.quality.add(frame.ranges, missing)
        elif not fresh:
            self.quality.add_none()
        usable = fresh and not trouble
        if self.bridges:
            usable = usable and len(frame.ranges) - missing >= _FEWEST
            self._heard = repaired.t if usable else self._heard
            fresh = repaired.t - self._heard <= self._patience
        self._conclude(repaired, spoilt, None if fresh else "The LiDAR's scans have stopped.", trouble)
        return repaired, usable

    def screen_rig(self, frame: SensorFrame, stopped: bool, trouble: str | None) -> SensorFrame:
        """The same for a car with no ideal scanner, given what has been found of its rig."""
        repaired, spoilt = self._repaired(frame)
        self._conclude(repaired, spoilt, "The rig's readings have stopped." if stopped else None, trouble)
        return repaired

    def _conclude(self, frame: SensorFrame, spoilt: list[str], stop: str | None, trouble: str | None) -> None:
        if spoilt:
            trouble = f"no valid reading of the {' or '.join(spoilt)}"
        self.note("no scans", stop)
        self.note("unusable", trouble and f"The readings are unusable: {trouble}.")
        self._last = frame

    def _repaired(self, frame: SensorFrame) -> tuple[SensorFrame, list[str]]:
        vehicle, last = self._vehicle, self._last
        fastest = 2 * max(vehicle.max_speed, vehicle.max_reverse_speed)
        t = frame.t if last.t < frame.t < math.inf else last.t + PERIOD
        moved = math.dist(last.odometry[:2], frame.odometry[:2]) if last.t >= 0 else 0.0
        # Every comparison is one that NaN fails.
        valid = {
            "clock": t == frame.t,
            "odometry": math.isfinite(sum(frame.odometry)) and moved <= fastest * (t - last.t),
            "speed": abs(frame.speed) <= fastest,
            "steering angle": abs(frame.steer) <= vehicle.max_steer + 0.2,
        }
        if all(valid.values()):
            return frame, []
        speed, steer = frame.speed, frame.steer if valid["steering angle"] else last.steer
        if not valid["speed"] and valid["odometry"]:
            speed = last.odometry.relative(frame.odometry).x / (t - last.t)
        elif not valid["speed"]:
            speed = 0.0 if self.has("unusable") else last.speed  # by then the car has been told to stop
        odometry = dead_reckon(last.odometry, speed * (t - last.t), steer, vehicle.wheelbase)
        odometry = frame.odometry if valid["odometry"] else odometry
        repaired = replace(frame, t=t, odometry=odometry, speed=speed, steer=steer)
        return repaired, [name for name, holds in valid.items() if not holds]

    def _is_fresh(self, frame: SensorFrame) -> bool:
        stamp = frame.t if frame.scan_t is None else frame.scan_t
        oldest = -math.inf if self.bridges else frame.t - _BRIDGED * PERIOD
        if not (len(frame.ranges) and stamp > max(self._scan_t, oldest)):
            return False
        if frame.scan_t is None and not (frame.ranges[0] > 0 or np.any(frame.ranges > 0)):
            return True  # but its stamp must not shut out a late scan that has readings
        self._scan_t = min(stamp, frame.t)
        # A noisy scanner never repeats itself: its driver is handing out an old scan under a new stamp.
        repeated = self._lidar.noise > 0 and frame.ranges.tobytes() == self._last.ranges.tobytes()
        return not (repeated and np.any((frame.ranges > 0) & (frame.ranges < self._lidar.reach)))

    def _scan_trouble(self, frame: SensorFrame, missing: int, longest: int) -> str | None:
        rays, ranges = self._lidar.rays, frame.ranges
        if len(ranges) != rays:
            return f"a scan has {len(ranges)} ranges, not {rays}"
        if self.bridges:
            return None  # the speed rule takes those directions to be hidden
        if missing > _MOST_MISSING * rays:
            return f"{missing} of the LiDAR's {rays} ranges are NaN or not positive"
        if longest > max(1.0, _WIDEST_GAP / math.tau * rays):
            return f"the LiDAR's ranges are NaN or not positive over {360 * longest / rays:.0f} degrees"
        return None


def _gaps(ranges: Floats) -> tuple[int, int]:
    """How many rays have no reading, and the most in a row, all the way round."""
    read = ranges > 0
    if not 0 < (count := int(np.count_nonzero(read))) < len(ranges):
        return len(ranges) - count, len(ranges) - count
    rays = np.flatnonzero(read)
    return len(ranges) - count, int(np.diff(rays, append=rays[0] + len(ranges)).max()) - 1


def bridged(ranges: Floats) -> Floats:
    """A `View`'s ranges, each gap closed as far out as nobody and no corner fits between its two sides."""
    rays, read = len(ranges), np.flatnonzero(ranges)
    following = np.searchsorted(read, np.arange(rays))
    before, after = read[following - 1], read[following % len(read)]
    gap = ((after - before - 1) % rays + 1) * math.tau / rays
    clear = np.minimum(np.minimum(ranges[before], ranges[after]), _NARROWEST / gap)
    # A square corner reaches in between two rays by half as far as they are apart.
    return np.where(ranges > 0, ranges, clear * np.maximum(1 - gap / 2, 0.0))


def smoothed(readings: Floats) -> Floats:
    """The median of neighbouring readings, which halves the noise and keeps the edges."""
    read = readings > 0
    either_side = int(np.count_nonzero(read) * _SMOOTHED_OVER / math.tau / 2)
    result = readings.copy()
    result[read] = median_filter(readings[read], 2 * either_side + 1, mode="wrap")
    return result
