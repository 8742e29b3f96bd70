"""The sentences that a program may use under PERCEPTION PROCESS."""

from collections.abc import Iterator

import numpy as np

from garagelab.agents.bdi.phrasebook import Phrasebook
from garagelab.agents.skills.car import Car
from garagelab.agents.skills.perception.tracking import Track
from garagelab.world.geometry import Floats

PERCEPTS: Phrasebook[bool | None] = Phrasebook("percept")

_KINDS = {"something": None, "a person": "person", "a vehicle": "vehicle", "an unknown object": "object"}
_WHO = "{who:" + "|".join(_KINDS) + "}"


def _movers(car: Car, who: str) -> Iterator[Track]:
    return (
        track for track in car.senses.tracker.tracks if track.moving and _KINDS[who] in (None, track.kind)
    )


def _any_in_zone(car: Car, local: Floats, ahead: float, behind: float, side: float) -> bool:
    """For points (..., 2) in the LiDAR's frame, which sits over the car's middle."""
    along, half = car.pilot.direction * local[..., 0], car.vehicle.length / 2
    within = (along <= half + ahead) & (along >= -half - behind)
    return bool((within & (np.abs(local[..., 1]) <= car.vehicle.width / 2 + side)).any())


@PERCEPTS.means(_WHO + " moves within {ahead:m} ahead or {side:m} of a side")
def moves_in_zone(car: Car, who: str, ahead: float, side: float) -> bool:
    eye = car.senses.scan.eye
    return any(_any_in_zone(car, eye.to_local(t.points), ahead, 0.0, side) for t in _movers(car, who))


@PERCEPTS.means(_WHO + " faster than {speed:m/s} will come within {gap:m} in {seconds:s}")
def comes_fast(car: Car, who: str, speed: float, gap: float, seconds: float) -> bool:
    """If both keep their velocities. What follows from behind is left out: stopping would not help."""
    eye, times = car.senses.scan.eye, np.linspace(0.0, seconds, 11)[:, None, None]
    for track in _movers(car, who):
        if track.speed > speed and track.updates >= 3:
            local = eye.to_local(track.points)
            if (car.pilot.direction * local[:, 0]).max() < -car.vehicle.length / 2:
                continue
            velocity = eye.to_local((eye.x + track.vx, eye.y + track.vy)) - (car.senses.frame.speed, 0.0)
            if _any_in_zone(car, local + times * velocity, gap, 0.0, gap):
                return True
    return False


@PERCEPTS.means("the way has been blocked for {seconds:s}")
def way_blocked(car: Car, seconds: float) -> bool:
    return car.pilot.blocked and car.blocked_for >= seconds


@PERCEPTS.means("a free bay is within {distance:m}")
def free_bay_near(car: Car, distance: float) -> bool:
    return car.navigator.book.nearest_usable(distance) is not None


@PERCEPTS.means("the chosen bay has been taken for {seconds:s}")
def bay_taken(car: Car, seconds: float) -> bool:
    bay = car.navigator.bay
    return bay is not None and car.navigator.book.taken_for(bay) > seconds


@PERCEPTS.means("no bay is left to try")
def no_bay_left(car: Car) -> bool:
    return not car.navigator.book.any_left()
