"""The sentences that move the 3D LiDAR on its rail."""

import math

import numpy as np

from garagelab.agents.bdi.reasoner import Ongoing
from garagelab.agents.skills.actions import ACTIONS
from garagelab.agents.skills.car import Car
from garagelab.world.sensors.frames import Mount

_THERE = 0.005  # m and rad
_SPARE = 1.0  # s more than the rail should need, after which it is taken to be stuck


@ACTIONS.means(
    "Slide the LiDAR {slide:m} to the {side:left|right|side of the bay} and tilt it {degrees:number} degrees"
)
def lean(car: Car, slide: float, side: str, degrees: float) -> Ongoing:
    """It dips on that side. Fails with no rail, or with no bay to lean towards."""
    left = side == "left"
    if side == "side of the bay":
        if car.navigator.bay is None:
            return False
        left = car.estimator.pose.relative(car.estimator.bay_frames[car.navigator.bay][0]).y > 0
    sign = 1.0 if left else -1.0
    return (yield from _move(car, sign * slide, sign * math.radians(degrees)))


@ACTIONS.means("Centre the LiDAR")
def centre(car: Car) -> Ongoing:
    return (yield from _move(car, 0.0, 0.0))


def _move(car: Car, slide: float, tilt: float) -> Ongoing:
    """As far as the rail goes. Succeeds when the mount is measured to be there."""
    rail = car.rig.lidar.rail if car.rig and car.rig.lidar else None
    if rail is None or not (rail.travel or rail.tilt):
        return False
    car.mount = goal = Mount(
        min(max(slide, -rail.travel), rail.travel), min(max(tilt, -rail.tilt), rail.tilt)
    )
    until = car.now + 2 * max(rail.travel / rail.speed, rail.tilt / rail.tilt_rate) + _SPARE
    while car.now < until:
        mount = car.estimator.frame.mount
        if mount is not None and np.allclose(mount, goal, rtol=0, atol=_THERE):
            return True
        yield
    return False
