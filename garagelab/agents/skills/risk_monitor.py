"""The manoeuvres that the car could make next, a swerve among them, and the risk of each."""

import math
from collections import deque

import numpy as np

from garagelab.agents.skills.band import Band, bend
from garagelab.agents.skills.control.path_tracker import PathTracker, forward_path
from garagelab.agents.skills.manoeuvre import Path
from garagelab.agents.skills.perception.estimator import StateEstimator
from garagelab.agents.skills.perception.floor_map import OPEN_FLOOR
from garagelab.agents.skills.perception.tracking import Track
from garagelab.agents.verify.runtime import Candidate, Mover, RiskChecker, Risks, fastest
from garagelab.world.geometry import Floats
from garagelab.world.sensors.frames import PERIOD

_EVERY = 5  # cycles between bands
_BENT_POSES = 220  # of the path that a band may bend
_LOOK = 300  # poses along which to look for what is in the way
_SHORTEST = 80  # poses of path that are worth bending
_WORTH_IT = 0.2  # m by which a band must differ from the path being driven
_BESIDE = {"vehicle": 2.6, "person": 1.6, "object": 1.6}  # m from the path at which a body is in the way
_KEEP_RIGHT = 1.1  # m
_STAYS = 1.5  # s of standing

_GO_ON, _SLOW, _SWERVE, _STOP = "going on", "slowing", "swerving", "stopping"
MEMORY = 5.0  # s for which risks are remembered

_SETTLED = 2.0  # s of standing, after which a body is an obstacle to plan round and no longer a mover
_POSES = 120  # more than the horizon's worth


class Swerver:
    def __init__(self, estimator: StateEstimator, path_tracker: PathTracker, top_speed: float) -> None:
        self._estimator, self._path_tracker, self._top_speed = estimator, path_tracker, top_speed
        self._bent: Path | None = None  # the last swerve that the path tracker was given
        self._unbent: Floats = np.empty((0, 3))  # what is left of the navigator's path that it came from
        self._band: Band | None = None
        self._offer: Floats | None = None
        self._offered_for: Path | None = None
        self._cycles = 0

    def update(self) -> None:
        self._cycles += 1
        if self._cycles % _EVERY == 0 or not self._path_tracker.on_lanes:
            self._offer = self._bend() if self._path_tracker.on_lanes else None
            self._offered_for = self._path_tracker.path

    def offer(self) -> Floats | None:
        """Poses from the car's own on: the band, and then the rest of the path."""
        if self._offer is None or self._offered_for is not self._path_tracker.path:
            return None
        return _from_nearest(self._offer, self._estimator.pose[:2])

    def take(self) -> None:
        if (poses := self.offer()) is not None:
            self._bent = forward_path(poses)
            self._path_tracker.follow(self._bent, on_lanes=True)

    def _bend(self) -> Floats | None:
        estimator, path_tracker, ahead = self._estimator, self._path_tracker, self._path_tracker.ahead()
        off_line = path_tracker.path is self._bent
        self._unbent = line = _from_nearest(self._unbent, estimator.pose[:2]) if off_line else ahead
        in_the_way = [
            t for t in estimator.tracker.tracks if len(line) >= _SHORTEST and self._stays_in_way(t, line)
        ]
        if not in_the_way and not (off_line and _apart(ahead, line) > _WORTH_IT):
            self._band = None
            return None
        rows = [(*t.centre, *t.velocity, t.size[0] / 2, t.size[1] / 2) for t in in_the_way]
        scan, frame = estimator.scan, estimator.frame
        static, movers = scan.points[scan.labels != OPEN_FLOOR], np.array(rows).reshape(-1, 7)
        state = estimator.pose, frame.speed, frame.steer
        # When it will meet a vehicle is anyone's guess, so the car moves over at once.
        reference = _to_the_right(line[:_BENT_POSES], _KEEP_RIGHT * any(track.moving for track in in_the_way))
        band = self._band = bend(
            reference, *state, static, movers, path_tracker.vehicle, self._top_speed, self._band
        )
        if band is None or _apart(band.poses, ahead) < _WORTH_IT:
            return None
        return np.vstack([band.poses, _blended(band.poses[-1], line[band.rejoins :])])

    def _stays_in_way(self, track: Track, line: Floats) -> bool:
        """Someone who stands on the path, or a vehicle that comes down it. Others are waited for."""
        offsets = line[:_LOOK:5, :2] - track.centre[:2]
        nearest = int(np.argmin((offsets**2).sum(axis=1)))
        if nearest == 0 or math.hypot(*offsets[nearest]) > _BESIDE[track.kind]:
            return False
        if self._estimator.scan.t - track.moved > _STAYS:
            return len(track.outlines) > 5 and 5 * nearest < _BENT_POSES
        heading = line[5 * nearest, 2]
        oncoming = -(track.vx * math.cos(heading) + track.vy * math.sin(heading))
        return track.kind == "vehicle" and oncoming > 0.8 * track.speed


def _to_the_right(poses: Floats, metres: float) -> Floats:
    heading = poses[:, 2]
    return np.asarray(poses + metres * np.column_stack([np.sin(heading), -np.cos(heading), 0 * heading]))


def _from_nearest(poses: Floats, point: tuple[float, float]) -> Floats:
    offsets = poses[:_BENT_POSES, :2] - point
    return poses[int(np.argmin((offsets**2).sum(axis=1))) :]


def _apart(one: Floats, other: Floats) -> float:
    """The greatest distance from the first line's next metres to the second line."""
    one, other = one[: _BENT_POSES - 60 : 10, :2], other[:_POSES, :2]
    if not len(one) or not len(other):
        return 0.0
    one = one[: max(1, (len(other) - 10) // 10)]
    return float(np.sqrt(((one[5:, None] - other) ** 2).sum(axis=2).min(axis=1).max(initial=0.0)))


def _blended(end: Floats, rest: Floats) -> Floats:
    """The rest of a line after a band that ends level with its first pose, perhaps to one side of it."""
    offset = end - rest[0]
    offset[2] = 0.0
    rest = np.add(rest, (0.0, 0.0, math.tau * round((end[2] - rest[0, 2]) / math.tau)))
    fading = (1 + np.cos(np.minimum(np.arange(len(rest)) / _SHORTEST, 1.0) * math.pi)) / 2
    return np.asarray(rest + fading[:, None] * offset)[1:]


class RiskMonitor:
    def __init__(
        self,
        checker: RiskChecker,
        estimator: StateEstimator,
        path_tracker: PathTracker,
        speeds: tuple[float, float],
    ) -> None:
        self.checker, self._estimator, self._path_tracker = checker, estimator, path_tracker
        self._normal, self._slow = speeds
        self.swerver = Swerver(estimator, path_tracker, self._normal)
        self._top = 0.0  # m/s that the path ahead allows
        self.risks: Risks | None = None  # None while nobody is about
        self.table = dict.fromkeys((_GO_ON, _SLOW, _STOP), 0.0)  # for the manoeuvres that are open now
        self._past: deque[dict[str, float]] = deque(maxlen=round(MEMORY / PERIOD) + 1)

    def update(self) -> None:
        estimator = self._estimator
        self.swerver.update()
        self._top = self._path_tracker.top_speed()
        movers = [
            Mover(f"{track.kind} {track.id}", track.kind, track.centre, track.velocity, track.size)
            for track in estimator.tracker.tracks
            if estimator.scan.t - track.moved < _SETTLED and self._could_meet(track)
        ]
        self.risks = self.checker.check(self._candidates(), movers) if movers else None
        if self.risks:
            self.table = {c.name: p for c, p in zip(self.risks.candidates, self.risks.pmax, strict=True)}
        else:
            names = (
                (_GO_ON, _SLOW, _STOP) if self.swerver.offer() is None else (_GO_ON, _SLOW, _SWERVE, _STOP)
            )
            self.table = dict.fromkeys(names, 0.0)
        self._past.appendleft(self.table)

    def highest(self, manoeuvre: str, seconds: float) -> float | None:
        """Its highest risk in the last `seconds`; None if it is not open to the car now."""
        if manoeuvre not in self.table:
            return None
        cycles = min(round(seconds / PERIOD) + 1, len(self._past))
        return max((self._past[age].get(manoeuvre, 0.0) for age in range(cycles)), default=0.0)

    def _could_meet(self, track: Track) -> bool:
        """A bound that is far cheaper than the check's own: both flat out, straight at each other."""
        settings, car = self.checker.settings, self._path_tracker.vehicle
        own = max(abs(self._estimator.frame.speed), min(self._normal, self._top))
        gap = math.dist(track.centre[:2], self._estimator.pose[:2]) - car.length - math.hypot(*track.size) / 2
        closing = own + fastest(track.kind, math.hypot(*track.velocity))
        return gap - settings.margin < closing * settings.horizon

    def _candidates(self) -> list[Candidate]:
        speed, top = self._estimator.frame.speed, self._top
        # The path tracker's place on the path is where the car will be after the delay.
        poses = np.vstack([self._estimator.pose, self._path_tracker.ahead(_POSES)[1:]])
        candidates = [
            Candidate(_GO_ON, poses, speed, min(self._normal, top)),
            Candidate(_SLOW, poses, speed, min(self._slow, top)),
            Candidate(_STOP, poses, speed, 0.0),
        ]
        if (bent := self.swerver.offer()) is not None:
            candidates.insert(2, Candidate(_SWERVE, bent[:_POSES], speed, self._slow))
        return candidates
