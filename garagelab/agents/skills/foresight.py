"""The manoeuvres that the car could make next, and the risk of each."""

import math

import numpy as np

from garagelab.agents.skills.band import Band, bend
from garagelab.agents.skills.control.courses import forward_path
from garagelab.agents.skills.control.pilot import Pilot
from garagelab.agents.skills.perception.floor_map import OPEN_FLOOR
from garagelab.agents.skills.perception.senses import Senses
from garagelab.agents.skills.perception.shapes import CAR_LENGTH, CAR_WIDTH, PERSON_RADIUS
from garagelab.agents.skills.perception.tracking import Track
from garagelab.agents.verify.runtime import Candidate, Mover, RiskChecker, Risks
from garagelab.world.geometry import Floats

MANOEUVRES = GO_ON, SLOW, SWERVE, STOP = "going on", "slowing", "swerving", "stopping"

_SETTLED = 2.0  # s of standing, after which a body is an obstacle to plan round and no longer a mover
_BEND_EVERY = 4  # cycles
_BAND_POSES = 200  # of the path that a band may bend
_WORTH_IT = 0.25  # m that a band must move the car to be a swerve
_CHECKED_POSES = 120  # more than the horizon's worth


class Foresight:
    def __init__(
        self, checker: RiskChecker, senses: Senses, pilot: Pilot, speeds: tuple[float, float]
    ) -> None:
        self.checker, self._senses, self._pilot = checker, senses, pilot
        self._normal, self._slow = speeds
        self.risks: Risks | None = None  # None while nobody is about
        self._band: Band | None = None
        self._bent: Floats = np.empty((0, 3))  # the band, and then the rest of the path
        self._previous: Band | None = None  # keeps the choice of side from flipping
        self._cycles = 0

    def update(self) -> None:
        senses, ahead = self._senses, self._pilot.ahead()
        self._cycles += 1
        if self._cycles % _BEND_EVERY == 0:
            self._bend(ahead)
        elif not self._pilot.on_lanes:
            self._band = None
        recent = (track for track in senses.tracker.tracks if senses.scan.t - track.moved < _SETTLED)
        movers = [_mover(track) for track in recent]
        self.risks = self.checker.check(self._candidates(ahead), movers) if movers else None

    def risk(self, manoeuvre: str) -> float | None:
        """None if it is not open to the car."""
        if manoeuvre == SWERVE and self._band is None:
            return None
        if self.risks is None:
            return 0.0
        names = [candidate.name for candidate in self.risks.candidates]
        return self.risks.pmax[names.index(manoeuvre)]

    def table(self) -> tuple[tuple[str, float], ...]:
        return tuple((name, risk) for name in MANOEUVRES if (risk := self.risk(name)) is not None)

    def swerve(self) -> None:
        if self._band is not None and self._pilot.on_lanes:
            self._pilot.follow(forward_path(self._swerve_poses()), on_lanes=True)
        self._band = None

    def _candidates(self, ahead: Floats) -> list[Candidate]:
        senses, speed = self._senses, self._senses.frame.speed
        # The pilot's place on the path is where the car will be after the delay.
        poses = np.vstack([senses.pose, ahead[1:_CHECKED_POSES]])
        top = self._pilot.top_speed()
        candidates = [
            Candidate(GO_ON, poses, speed, min(self._normal, top)),
            Candidate(SLOW, poses, speed, min(self._slow, top)),
            Candidate(STOP, poses, speed, 0.0),
        ]
        if self._band is not None:
            bent = self._swerve_poses()[:_CHECKED_POSES]
            candidates.insert(2, Candidate(SWERVE, bent, speed, self._slow))
        return candidates

    def _swerve_poses(self) -> Floats:
        offsets = self._bent[:30, :2] - self._senses.pose[:2]
        return self._bent[int(np.argmin((offsets**2).sum(axis=1))) :]

    def _bend(self, ahead: Floats) -> None:
        senses, self._band = self._senses, None
        if not self._pilot.on_lanes or len(ahead) < _BAND_POSES // 2:
            return
        way = ahead[:_BAND_POSES:20, :2]
        near = [
            track
            for track in senses.tracker.tracks
            if math.isfinite(track.moved) or track.kind != "object"
            if np.hypot(*(way - track.centre[:2]).T).min() < 2.5 + 2 * track.speed * track.moving
        ]
        if not near:
            return
        rows = [(*m.centre, *m.velocity, m.size[0] / 2, m.size[1] / 2) for m in map(_mover, near)]
        scan, frame = senses.scan, senses.frame
        static = scan.points[scan.labels != OPEN_FLOOR] if senses.has_map else scan.points
        vehicle, reference = self._pilot.vehicle, ahead[:_BAND_POSES]
        band = bend(
            reference,
            senses.pose,
            frame.speed,
            frame.steer,
            static,
            np.array(rows),
            vehicle,
            self._normal,
            self._previous,
        )
        self._previous = band
        if band is not None and band.deviation > _WORTH_IT:
            self._band, rest = band, ahead[band.rejoins :].copy()
            if len(rest):
                rest[:, 2] += math.tau * round((band.poses[-1, 2] - rest[0, 2]) / math.tau)
            self._bent = np.vstack([band.poses, rest])


def _mover(track: Track) -> Mover:
    velocity = (track.vx, track.vy) if track.moving else (0.0, 0.0)
    size = (CAR_LENGTH, CAR_WIDTH) if track.kind == "vehicle" else (2 * PERSON_RADIUS,) * 2
    return Mover(f"{track.kind} {track.id}", track.kind, track.centre, velocity, size)
