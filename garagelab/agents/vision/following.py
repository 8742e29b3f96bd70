"""One body, followed from sighting to sighting by a Kalman filter of constant velocity."""

import math

import numpy as np

from garagelab.agents.skills.perception.shapes import CAR_LENGTH, CAR_WIDTH, PERSON_RADIUS
from garagelab.agents.skills.perception.tracking import Track
from garagelab.agents.vision.sightings import Sighting
from garagelab.world.garage.scenario import TOP_SPEED
from garagelab.world.geometry import Floats, Pose, rectangle

_TOP_SPEED = {"person": TOP_SPEED["pedestrian"], "vehicle": TOP_SPEED["vehicle"]}
_JOSTLE = 0.3  # m²/s³, the density of the random acceleration
_SURELY_MOVES = 6.0  # chi-squared of a velocity, which a body at rest passes one time in twenty
_SLOWEST = {"person": 0.3, "vehicle": 0.7}  # m/s; a changing view makes a standing body drift this fast

_ANGLES = np.linspace(0.0, math.tau, 8, endpoint=False)
_CORNERS = rectangle(Pose(0.0, 0.0, 0.0), CAR_LENGTH, CAR_WIDTH)
_OUTLINES = {
    "person": PERSON_RADIUS * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]),
    "vehicle": np.linspace(_CORNERS, np.roll(_CORNERS, -1, axis=0), 12, endpoint=False, axis=1).reshape(
        -1, 2
    ),
}


class Followed:
    def __init__(self, id: int, sighting: Sighting, t: float) -> None:
        self.kind, self.first_seen, self.source = sighting.kind, t, sighting.source
        self.track = Track(id, sighting.kind, sighting.centre, np.empty((0, 2)), t, updates=1)
        self._state = np.array([*sighting.centre[:2], 0.0, 0.0])
        self._covariance = np.eye(4) * (_TOP_SPEED[self.kind] / 2) ** 2
        self._covariance[:2, :2] = _noise(sighting)
        self._t, self._heading = t, sighting.centre.heading
        self.moves = False  # by the evidence of its sightings

    @property
    def doubt(self) -> float:
        """Metres: the standard deviation of its place, in the direction in which that is greatest."""
        return math.sqrt(np.linalg.eigvalsh(self._covariance[:2, :2])[-1])

    def predict(self, t: float) -> None:
        dt, self._t = t - self._t, t
        step = np.eye(4) + dt * np.eye(4, k=2)
        jostle = _JOSTLE * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))
        self._state, self._covariance = step @ self._state, step @ self._covariance @ step.T + jostle

    def surprise(self, sighting: Sighting) -> float:
        """Chi-squared, with two degrees of freedom; infinite for another kind of body."""
        if sighting.kind != self.kind:
            return math.inf
        miss = sighting.centre[:2] - self._state[:2]
        return float(miss @ np.linalg.solve(self._covariance[:2, :2] + _noise(sighting), miss))

    def correct(self, sighting: Sighting) -> None:
        gain = self._covariance[:, :2] @ np.linalg.inv(self._covariance[:2, :2] + _noise(sighting))
        self._state += gain @ (sighting.centre[:2] - self._state[:2])
        self._covariance -= gain @ self._covariance[:2]
        velocity, speed = self._state[2:], math.hypot(*self._state[2:])
        sure = velocity @ np.linalg.solve(self._covariance[2:, 2:], velocity) > _SURELY_MOVES
        self.moves = bool(speed > _SLOWEST[self.kind] and (sure or self.moves))
        velocity *= min(1.0, _TOP_SPEED[self.kind] / max(speed, 1e-9))
        self._heading = math.atan2(velocity[1], velocity[0]) if self.moves else sighting.centre.heading
        self.track.updates += self.track.seen < self._t
        self.track.seen, self.source = self._t, sighting.source

    def bring_track_up(self) -> Track:
        """To where the body is expected now, with the outline that is assumed for its kind."""
        track, (x, y, vx, vy) = self.track, self._state.tolist()
        track.centre, (track.vx, track.vy) = Pose(x, y, self._heading), (vx, vy) if self.moves else (0.0, 0.0)
        track.points = track.centre.to_world(_OUTLINES[self.kind])
        track.outlines.append(track.points)
        return track


def surprise_at(sighting: Sighting, x: float, y: float, spread: float) -> float:
    """Chi-squared, were the body at a place that is known to within `spread` metres."""
    miss = np.subtract(sighting.centre[:2], (x, y))
    return float(miss @ np.linalg.solve(_noise(sighting) + spread**2 * np.eye(2), miss))


def _noise(sighting: Sighting) -> Floats:
    axes = Pose(0.0, 0.0, sighting.bearing).to_world(np.diag(sighting.spread))
    return np.asarray(axes.T @ axes)
