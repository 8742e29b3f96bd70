"""What the optimiser is given: the frame that the band slides in, the limits, and what to keep away from."""

import math
from typing import NamedTuple

import numpy as np

from garagelab.world.geometry import Floats, Ints, Pose
from garagelab.world.jit import kernel
from garagelab.world.vehicle import Vehicle

HELD = 3  # control points that the car's pose and steering fix
_LENGTH, _SHORTEST = 18.0, 3.0  # m
_LONGEST, _WAY_BACK = 22.0, 6.0  # m: of a band, and from something standing to the end of the band
_STANDING, _IN_THE_WAY = 0.3, 2.0  # m/s, and m from its side to the reference
_STAND_OFF = 1.7  # m from the bumper, beyond which a mover does not repel
_SPAN = 1.0  # m between knots
_CORRIDOR = 5.0  # m from the reference beyond which a static point cannot shape the band
_THINNING = 0.2  # m between the static points that shape it
_HEADWAY = 0.7  # s of a walker's way ahead that is kept clear too, so that the car does not cut in front
_PERSON_SIZE = 0.6  # m, the greatest half length


class FrenetFrame(NamedTuple):
    """Control point j lies at (x, y) + offset * (nx, ny). Knot 1 is the car, and the last but one the end."""

    x: Floats
    y: Floats
    nx: Floats
    ny: Floats


class BandVehicle(NamedTuple):
    """Its state, the limits that the band aims to keep, and its footprint as a capsule."""

    speed: float
    top_speed: float
    acceleration: float
    braking: float
    curvature: float
    steer_rate: float
    wheelbase: float
    tail: float  # m ahead of the rear axle, of the ends of the capsule's spine
    nose: float
    radius: float


class Points(NamedTuple):
    """Static points in order of their nearest control point; those of point j begin at `first[j]`."""

    x: Floats
    y: Floats
    first: Ints


class Discs(NamedTuple):
    """The movers, covered with discs."""

    x: Floats
    y: Floats
    vx: Floats
    vy: Floats
    radius: Floats


class BandStretch(NamedTuple):
    """The part of the reference that the band replaces."""

    frame: FrenetFrame
    poses: Floats  # from just behind the car to just past the end
    end: int  # index in the whole reference
    span: float  # m between knots
    offset: float  # m, of the car, to the left


def stretch_ahead(
    reference: Floats, pose: Pose, curvature: float, movers: Floats, vehicle: Vehicle
) -> BandStretch | None:
    """None if the reference ends too soon for a band."""
    x, y, heading = reference.T
    miss = (x - pose.x) ** 2 + (y - pose.y) ** 2 + 8 * (1 - np.cos(heading - pose.heading))
    # The first near-best match, because a tour may pass the same place again.
    near = int(np.argmax(miss <= miss.min() + 0.02))
    here = Pose(*reference[near].tolist()).relative(pose)
    first = max(near - 25, 0)
    poses = reference[first : near + 300]
    station = np.concatenate([[0.0], np.cumsum(np.hypot(*(poses[1:, :2] - poses[:-1, :2]).T))])
    station -= station[near - first] + here.x
    end = min(int(np.searchsorted(station, _length(poses, station, movers, vehicle))), len(poses) - 1)
    if station[end] < _SHORTEST:
        return None
    spans = round(station[end] / _SPAN)
    span = float(station[end] / spans)
    frame = _frame(poses, station, np.arange(-2, spans + 3) * span)
    _hold(frame, pose, curvature, here.y)
    return BandStretch(frame, poses[: end + 10], first + end, span, here.y)


def _length(poses: Floats, station: Floats, movers: Floats, vehicle: Vehicle) -> float:
    """Past what stands in the way, or else short of it: a band that ends beside it has not chosen a side."""
    standing = []
    for x, y, _, vx, vy, half_length, half_width in movers.tolist():
        if math.hypot(vx, vy) < _STANDING:
            squared = (poses[:, 0] - x) ** 2 + (poses[:, 1] - y) ** 2
            if squared.min() < (_IN_THE_WAY + half_width) ** 2:
                standing.append((float(station[squared.argmin()]), half_length))
    length = _LENGTH
    for at, half_length in sorted(standing):
        if at + _WAY_BACK > _LONGEST:
            return min(length, max(at - half_length - vehicle.front - _STAND_OFF, _LONGEST / 2))
        length = max(length, min(at + half_length + _WAY_BACK, _LONGEST))
    return length


def _frame(poses: Floats, station: Floats, at: Floats) -> FrenetFrame:
    cos, sin = np.interp(at, station, np.cos(poses[:, 2])), np.interp(at, station, np.sin(poses[:, 2]))
    beyond = at - np.minimum(np.maximum(at, station[0]), station[-1])
    x = np.interp(at, station, poses[:, 0]) + beyond * cos
    y = np.interp(at, station, poses[:, 1]) + beyond * sin
    # A B-spline runs inside its control points by a sixth of their second difference.
    x, y = ((8 * u[1:-1] - u[:-2] - u[2:]) / 6 for u in (x, y))
    return FrenetFrame(x, y, -sin[1:-1], cos[1:-1])


def _hold(frame: FrenetFrame, pose: Pose, curvature: float, offset: float) -> None:
    """Place the first control points so that the spline leaves `pose` with `curvature`."""
    x, y = frame.x + offset * frame.nx, frame.y + offset * frame.ny
    step = math.hypot(x[2] - x[0], y[2] - y[0]) / 2
    bow = curvature * step**2 / 6
    frame.x[:HELD], frame.y[:HELD] = pose.to_world([(-step, 2 * bow), (0.0, -bow), (step, 2 * bow)]).T
    frame.nx[:HELD] = frame.ny[:HELD] = 0.0


def car_of(vehicle: Vehicle, speed: float, top_speed: float) -> BandVehicle:
    """The shares of the vehicle's limits leave the rest to the controller's corrections."""
    inset = vehicle.width / 4  # the corners then stick out of the capsule by a sixteenth of the width
    return BandVehicle(
        speed=speed,
        top_speed=top_speed,
        acceleration=0.7 * vehicle.max_acceleration,
        braking=0.4 * vehicle.max_braking,
        curvature=0.92 / vehicle.turning_radius,
        steer_rate=0.7 * vehicle.max_steer_rate,
        wheelbase=vehicle.wheelbase,
        tail=inset - vehicle.rear_overhang,
        nose=vehicle.front - inset,
        radius=vehicle.width / 2,
    )


def discs_of(movers: Floats) -> Discs:
    rows = []
    for x, y, heading, vx, vy, half_length, half_width in movers.tolist():
        if half_length <= _PERSON_SIZE:
            rows.append((x, y, vx, vy, max(half_length, half_width)))
            if vx or vy:
                rows.append((x + _HEADWAY * vx, y + _HEADWAY * vy, vx, vy, half_width))
            continue
        for share in (-1.0, -0.5, 0.0, 0.5, 1.0):
            along = share * (half_length - half_width / 2)
            rows.append((x + along * math.cos(heading), y + along * math.sin(heading), vx, vy, half_width))
    return Discs(*np.array(rows, np.float64).reshape(-1, 5).T.copy())


def points_of(static: Floats, frame: FrenetFrame) -> Points:
    nearest = np.empty(len(static), np.int64)
    _file_points(static, frame, nearest)
    order = np.argsort(nearest, kind="stable")
    x, y = static[order].T.copy()
    return Points(x, y, np.searchsorted(nearest[order], np.arange(len(frame.x) + 1)))


@kernel
def _file_points(static: Floats, frame: FrenetFrame, nearest: Ints) -> None:
    """Each point's nearest control point; one past the last for a point that is far off or adds nothing."""
    last_x = last_y = math.inf
    for i in range(len(static)):
        x, y, least = static[i, 0], static[i, 1], _CORRIDOR**2
        nearest[i] = len(frame.x)
        # The last point before a jump is a corner, or the edge of a shadow.
        jump = i + 1 == len(static) or abs(static[i + 1, 0] - x) + abs(static[i + 1, 1] - y) > _THINNING
        if jump or (x - last_x) ** 2 + (y - last_y) ** 2 > _THINNING**2:
            last_x, last_y = x, y
            for j in range(len(frame.x)):
                squared = (x - frame.x[j]) ** 2 + (y - frame.y[j]) ** 2
                if squared < least:
                    least, nearest[i] = squared, j
