"""Turning one car's sensor frames into a policy's observations."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from garagelab.world.geometry import Floats, Ints, Pose
from garagelab.world.jit import kernel
from garagelab.world.policy.interface import BAY_FEATURES, GOAL_FEATURES, OWN_FEATURES, RAYS, PolicyInterface
from garagelab.world.policy.observation_kernel import (
    KINDS,
    Singles,
    Triple,
    encode_bay,
    encode_own,
    encode_ranges,
    encode_route,
    encode_verges,
    moved_since,
    nearest_point,
)
from garagelab.world.sensors.frames import BayMarker, Command, Lidar, SensorFrame
from garagelab.world.vehicle import Vehicle

Observation: TypeAlias = NDArray[Any] | dict[str, NDArray[Any]]

PARKED_GOAL = np.array([0, 0, 1, 0, 0], np.float32)  # in the middle of the bay, along it and at rest
_NO_ROUTE = np.empty((0, 2))
_BAY_COLUMNS = slice(RAYS + OWN_FEATURES, RAYS + OWN_FEATURES + BAY_FEATURES)


def outline_ranges(vehicle: Vehicle) -> Floats:
    """Metres from the scanner to the bodywork along each of a policy's rays."""
    bearings = Lidar(rays=RAYS).bearings()
    ends, sides = np.abs(np.cos(bearings)) / vehicle.length, np.abs(np.sin(bearings)) / vehicle.width
    return np.asarray(0.5 / np.maximum(ends, sides))


def policy_rays(lidar: Lidar) -> Ints:
    """For each of a policy's rays, the index of the scanner's nearest."""
    return np.round(np.arange(RAYS) * lidar.rays / RAYS).astype(np.int64) % lidar.rays


def arranged(
    interface: PolicyInterface, features: Singles, goals: Singles, picture: NDArray[np.uint8] | None = None
) -> Observation:
    """A copy of the kernels' output, for one car or a batch, in the form that the interface asks for."""
    if interface.observation == "lidar":
        return features.copy()
    if interface.observation == "camera":
        if picture is None:
            raise ValueError("a camera observation needs a picture")
        return {"camera": picture, "state": features[..., RAYS : RAYS + interface.state_features].copy()}
    # Hindsight replay swaps the goal, so the columns about the bay are left out. A route stays.
    return {
        "achieved_goal": goals.copy(),
        "desired_goal": np.broadcast_to(PARKED_GOAL, goals.shape).copy(),
        "observation": np.delete(features, _BAY_COLUMNS, axis=-1),
    }


class Observer:
    """The bay, the route and the car's pose may be in any frame, as long as it is the same one."""

    def __init__(self, interface: PolicyInterface, vehicle: Vehicle, lidar: Lidar) -> None:
        self._interface, self._vehicle, self._outline = interface, vehicle, outline_ranges(vehicle)
        self._rays = policy_rays(lidar)
        self._features = np.zeros(interface.features, np.float32)
        self._goal = np.zeros(GOAL_FEATURES, np.float32)
        self._scanned_from: Triple | None = None  # the car's middle at the last observation, by odometry

    def aim(self, bay: BayMarker, route: Floats | None = None) -> None:
        """A route is points (n, 2) `ROUTE_STEP` apart, from beside the car to beside the bay."""
        if self._interface.follows_route and (route is None or not len(route)):
            raise ValueError(f"a {self._interface.env} policy needs a route")
        self._bay, self._point = bay, 0
        self._route = np.array(route, np.float64) if self._interface.follows_route else _NO_ROUTE

    def observe(
        self, frame: SensorFrame, pose: Pose, last: Command, picture: NDArray[np.uint8] | None = None
    ) -> Observation:
        """`pose` is where the rear axle is believed to be, and `last` is what the policy last asked for."""
        bay, car = self._bay, self._vehicle
        if self._interface.follows_route:
            last_place, self._scanned_from = (
                self._scanned_from,
                _floats(frame.odometry.ahead(car.centre_offset)),
            )
            places = last_place or self._scanned_from, self._scanned_from
            _encode_verges(frame.ranges[self._rays], self._outline, *places, bool(last_place), self._features)
        self._point = _encode(
            frame.ranges[self._rays],
            self._outline,
            (float(frame.speed), float(frame.steer), float(last.speed), float(last.steer), car.max_steer),
            _floats(pose.ahead(car.centre_offset)),
            _floats(bay.centre),
            (bay.length - car.length, bay.width - car.width),
            KINDS.index(bay.kind),
            self._route,
            self._point,
            self._features,
            self._goal,
        )
        return arranged(self._interface, self._features, self._goal, picture)


def _floats(pose: Pose) -> Triple:
    return float(pose.x), float(pose.y), float(pose.heading)


@kernel
def _encode_verges(
    ranges: Floats, outline: Floats, last: Triple, now: Triple, remembers: bool, out: Singles
) -> None:
    encode_verges(ranges, outline, moved_since(last, now), remembers, out)


@kernel
def _encode(
    ranges: Floats,
    outline: Floats,
    own: tuple[float, float, float, float, float],
    middle: Triple,
    bay: Triple,
    room: tuple[float, float],
    kind: int,
    route: Floats,
    point: int,
    out: Singles,
    goal: Singles,
) -> int:
    encode_ranges(ranges, outline, out)
    encode_own((own[0], own[1]), (own[2], own[3]), own[4], out)
    encode_bay(middle, bay, room, kind, own[0], out, goal)
    if len(route):
        point = nearest_point(route, point, middle[0], middle[1])
        encode_route(middle, route, point, out)
    return point
