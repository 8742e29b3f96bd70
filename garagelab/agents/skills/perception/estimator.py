"""Everything that the car knows of its surroundings, brought up to date by each sensor frame."""

import math
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import replace
from itertools import pairwise

import numpy as np

from garagelab.agents.skills.perception.fixtures import fixtures_of
from garagelab.agents.skills.perception.floor_map import STRUCTURE, BayBoxes
from garagelab.agents.skills.perception.free_bays import TAKEN
from garagelab.agents.skills.perception.health import Health, bridged, smoothed
from garagelab.agents.skills.perception.localisation import Localiser
from garagelab.agents.skills.perception.looks import Landmarks
from garagelab.agents.skills.perception.misfit import change_between, has_jumped
from garagelab.agents.skills.perception.occupancy import OccupancyGrid
from garagelab.agents.skills.perception.occupancy_kernels import LOW
from garagelab.agents.skills.perception.outline import beside, outline_of
from garagelab.agents.skills.perception.range_offset import RangeOffset
from garagelab.agents.skills.perception.scan import Layer, Scan, SeenSpace, placed, short_of, unpack
from garagelab.agents.skills.perception.senses import Senses, sources_of
from garagelab.agents.skills.perception.tracking import Track, Tracker
from garagelab.world.garage.choices import Parking
from garagelab.world.geometry import Floats, Ints, Pose
from garagelab.world.sensors.frames import PERIOD, Briefing, SensorFrame

SURVEY_EVERY = 3  # scans
_ALLOWED = 0.05  # m of error in a range that the margins allow for
_NOISES = 3.0  # standard deviations of a range's noise, in its error
_BEAMS_LAND, _STRIDE = 5.0, 0.45  # m beyond which a low thing will be seen again, and from a body to its foot
_FLICKER = 0.35  # m/s: what a camera finds in one picture and not in the next has not moved
_REDRAW = 0.05  # m by which the offset must change for what was mapped before to be dropped


class StateEstimator(ABC):
    """With no map, the bays are those found so far: their arrays grow, but an index keeps its meaning."""

    has_map: bool
    frame: SensorFrame
    grid: OccupancyGrid
    bays: BayBoxes
    bay_ids: list[str]
    bay_frames: list[tuple[Pose, float, float]]  # as `Bay.frame` gives them, facing away from the lane
    bay_kinds: list[Parking]
    bay_states: Ints
    given: int | None = None  # the one bay to park in, if the briefing names one

    def __init__(self, briefing: Briefing, localiser: Localiser) -> None:
        self._vehicle, self._reach = briefing.vehicle, briefing.lidar.reach
        bearings = briefing.lidar.bearings()
        self._rays = np.column_stack([np.cos(bearings), np.sin(bearings)])
        self._localiser, eye = localiser, localiser.pose
        self._odometry: Pose | None = None
        self.pose = eye.ahead(-self._vehicle.centre_offset)
        self.scan = Scan(0.0, eye, SeenSpace(*eye, 0 * bearings), np.empty((0, 2)), np.empty(0, np.int64))
        self.scanned = 0.0  # s, when the scan's points were measured
        self.between_scans = 0.0  # s, the age that a rig's scan reached before the last one came
        self.sparse: SeenSpace | None = None  # the rays that were really read, if `scan.view` bridges gaps
        self.offset = RangeOffset()
        self.doubt = 0.0  # m by which a range may be wrong, beyond what the margins allow for
        self._looked = False
        self._trail: deque[tuple[float, Pose]] = deque()  # the odometry that the localiser has yet to follow
        self._followed = 0.0  # s, up to when it has
        # One for each jump of the pose. Whoever remembers a place moves it to `shift.compose(place)`.
        self.shifts: list[Pose] = []
        self.fixtures = fixtures_of(briefing.garage, briefing.vehicle)
        sources = sources_of(briefing)
        self.senses = Senses(briefing, sources) if sources else None  # None on the ideal scanner
        self.tracker = Tracker(_FLICKER if self.senses and self.senses.has_cameras else 0.0)
        self.health = Health(briefing.vehicle, briefing.lidar, planar=not sources)

    @property
    def age(self) -> float:
        """Seconds since the scan was measured."""
        return self.frame.t - self.scanned if self._looked else math.inf

    def complaint(self) -> str:
        """What is wrong with the scans, in a sentence; empty if nothing is."""
        quality, age = self.health.quality, self.age
        said = (
            (quality.share < 0.95, f"{quality.share:.0%} of its readings arrive"),
            (quality.blind > 5, f"it is blind over {quality.blind:.0f} degrees"),
            (PERIOD < age < math.inf, f"its last usable scan is {age:.1f} s old"),
            (quality.noise > 0, f"its ranges scatter by {100 * quality.noise:.0f} cm"),
            (self.offset.metres != 0, f"its ranges are off by {100 * self.offset.metres:+.0f} cm"),
        )
        troubles = "; ".join(words for holds, words in said if holds)
        return troubles and f"The LiDAR is too poor to drive on: {troubles}."

    def update(self, frame: SensorFrame) -> None:
        """Without a scan that can be trusted, the pose goes by odometry and the last scan's points stand."""
        if self.senses:
            self._update_by_rig(frame, self.senses)
        else:
            self._update_by_scanner(frame)
        eye = self._eye()
        self.pose = eye.ahead(-self._vehicle.centre_offset)
        self.scan = Scan(self.frame.t, eye, *self.scan[2:])

    def _update_by_rig(self, frame: SensorFrame, senses: Senses) -> None:
        self.frame = frame = self.health.screen_rig(
            frame, senses.stopped(self._followed), senses.trouble(self._followed)
        )
        odometry = frame.odometry.ahead(self._vehicle.centre_offset)
        self._trail.append((frame.t, odometry))
        self._follow_trail(frame.t)
        fresh, self.health.failed = senses.read(frame, odometry, self._localiser.pose), senses.failed
        if not fresh or self.health.has("lost"):
            return
        if (shift := self._locate_by(senses.landmarks())) and self._looked:
            self._shift(shift)
        self.scan = senses.scan(
            frame.t, self._localiser.pose, self.grid, self._label_from, self._low_from, self.bay_states
        )
        self.between_scans = round(max(frame.t - PERIOD - self.scanned, 0.0), 6)
        self.scanned, self._looked = max(sweep.scan.t for sweep in self.scan.sweeps), True
        # As a LiDAR leans, its beams slide over the parked cars, which would pass for movement.
        fixed = senses.fixed | (self.scan.labels >= 0) if senses.leans else senses.fixed
        self.tracker.update(self.scan._replace(labels=np.where(fixed, STRUCTURE, self.scan.labels)))
        if senses.ring:
            senses.ring.update(self.scan, self.tracker.tracks, self.grid, self._is_on_a_parked_car)
            self._forget_footprints()
        self._learn(self.scan)

    def _forget_footprints(self) -> None:
        """A beam that meets only a walker's foot marks a low thing, which no later beam may pass through."""
        for track in self.tracker.tracks:
            if track.moving and math.dist(track.centre[:2], self.scan.eye[:2]) > _BEAMS_LAND:
                self.grid.forget(track.points, _STRIDE, slice(LOW, None))

    def _is_on_a_parked_car(self, track: Track) -> bool:
        bay = int(self.label(track.points[len(track.points) // 2][None])[0])
        return bay >= 0 and bool(self.bay_states[bay] == TAKEN)

    def _update_by_scanner(self, frame: SensorFrame) -> None:
        self.frame, usable = self.health.screen(frame)
        now, stamp = self.frame.t, self.frame.scan_t
        stamp = now if stamp is None else min(stamp, now)
        self._trail.append((now, self.frame.odometry.ahead(self._vehicle.centre_offset)))
        # The localiser waits for late scans, so that each is matched from where it was measured.
        if usable or not self.health.bridges or self._odometry is None:
            self._follow_trail(stamp if self.health.bridges else now)
        if usable and not self.health.has("lost") and (self._looked or self._fix(self._upright)):
            self._look(stamp)
        if self.offset.metres:
            self.frame = replace(self.frame, ranges=self.frame.ranges - self.offset.metres)

    @abstractmethod
    def label(self, points: Floats) -> Ints:
        """For each point: `STRUCTURE`, `OPEN_FLOOR` or the index of its bay."""

    @abstractmethod
    def _locate(self, local: Floats, ranges: Floats) -> Pose | None:
        """Correct the pose by a scan's points, given in the LiDAR's frame. If it jumps, say by what shift."""

    def _locate_by(self, sighted: Landmarks) -> Pose | None:
        """The same, by what a rig's sensors show."""
        return self._locate(sighted.points[sighted.spreads < _ALLOWED], self.scan.view.ranges)

    def _label_from(self, points: Floats, eye: Pose) -> Ints:
        """As `label`, for a sensor that is not at the car's middle."""
        return self.label(points)

    def _low_from(self, points: Floats, eye: Pose) -> Ints:
        return self.label_low(points)

    @abstractmethod
    def _learn(self, scan: Scan) -> None:
        """Bring the grid and the bays up to date, and tell `health` whether the scan belies the pose."""

    def traced_sides(self) -> Floats:
        """With no map, the sides (n, 4) of what has been found standing still; parked cars are among them."""
        return np.empty((0, 4))

    def _label_scan(self, points: Floats) -> Ints:
        return self.label(points)

    @abstractmethod
    def label_low(self, points: Floats) -> Ints:
        """As `label`, for points on what is not upright."""

    @property
    def _layered(self) -> bool:
        layers, rays = self.frame.layers, len(self._rays)
        return layers is not None and len(layers.body) == len(layers.upright) == rays

    @property
    def _upright(self) -> Floats:
        """The frame's ranges to what stands upright, which the pose and the tracks go by."""
        ranges, layers = self.frame.ranges, self.frame.layers
        return np.where(ranges > 0, layers.upright, ranges) if layers and self._layered else ranges

    def _with_layers(self, scan: Scan) -> Scan:
        if not self._layered:
            return scan
        returns = self.frame.returns() - self.offset.metres
        if self.health.quality.noise:
            returns = np.array([smoothed(row) for row in returns])
        layers = []
        for readings, further in pairwise(returns):
            points = placed(short_of(readings, further, self._rays), *scan.eye)
            layers.append(Layer(np.fmax(readings - self.doubt, 0.0), points, self.label_low(points)))
        return scan._replace(underfoot=layers[0], low=layers[1])

    def _fix(self, readings: Floats) -> bool:
        """Find the first pose. False if that needs more scans."""
        return True

    @abstractmethod
    def _forget(self) -> None:
        """Drop what has been mapped, as its ranges were wrong."""

    def _calibrate(self) -> None:
        if self._odometry and self.offset.wants(self._odometry):
            local = self._points(self._upright)
            moved = beside(placed(local, *self._localiser.pose), self._movers())
            self.offset.compare(local[outline_of(local, len(self._rays)).wide & ~moved], self._odometry)

    def _movers(self) -> Floats:
        moved = (track.points for track in self.tracker.tracks if track.moved > -math.inf)
        return np.vstack([np.empty((0, 2)), *moved])

    def _points(self, readings: Floats) -> Floats:
        return unpack(readings, self._rays, self._reach)[1]

    def _follow_trail(self, until: float) -> None:
        while self._trail and self._trail[0][0] <= until + PERIOD / 2:
            t, odometry = self._trail.popleft()
            self._move((self._odometry or odometry).relative(odometry), t - self._followed)
            self._followed, self._odometry = t, odometry

    def _move(self, motion: Pose, seconds: float) -> None:
        self._localiser.move(motion, seconds)

    def _shift(self, shift: Pose) -> None:
        """Move what is remembered along with the pose."""
        self.shifts.append(shift)
        self.scan = self.scan.shifted(shift)
        self.tracker.shift(shift)
        if self.senses:
            self.senses.shift(shift)

    def _eye(self) -> Pose:
        """Where the LiDAR is now."""
        if self._trail and self._odometry:
            return self._localiser.pose.compose(self._odometry.relative(self._trail[-1][1]))
        return self._localiser.pose

    def _readings(self) -> Floats:
        """The frame's ranges, with the offset and what can be of the noise taken out."""
        before, quality = self.offset.metres, self.health.quality
        self._calibrate()
        if abs(self.offset.metres - before) > _REDRAW:
            self._forget()
            self._looked = False
        readings = self._upright - self.offset.metres if self.offset.metres else self._upright
        quality.gauge_noise(readings)
        if quality.noise or self.offset.metres or self.doubt:
            self.doubt = max(_NOISES * quality.noise - _ALLOWED, 0.0) + self.offset.doubt
        return smoothed(readings) if quality.noise else readings

    def _look(self, stamp: float) -> None:
        ranges, local = unpack(self._readings(), self._rays, self._reach)
        shift = self._locate(local, ranges)
        eye, gaps = self._localiser.pose, self.health.bridges and self.health.quality.missing
        if self.doubt:
            ranges = np.maximum(ranges - self.doubt, 1e-3) * (ranges > 0)
        points = placed(local, *eye)
        view = SeenSpace(*eye, bridged(ranges) if gaps else ranges)
        scan = self._with_layers(Scan(self.frame.t, eye, view, points, self._label_scan(points)))
        # If the scans follow on better as they are, the car has really moved, and the wheels missed it.
        if (
            shift
            and self._looked
            and change_between(self.scan.shifted(shift), scan)[0] <= change_between(self.scan, scan)[0]
        ):
            self._shift(shift)
        if self._looked and has_jumped(self.scan, scan):
            self.health.note("lost", "The car is lost: its scans do not follow on from each other.")
        else:
            self.scan, self.scanned, self._looked = scan, stamp, True
            self.sparse = SeenSpace(*eye, ranges) if gaps else None
            self.tracker.update(scan)
            self._learn(scan)
