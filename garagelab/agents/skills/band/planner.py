"""Seed a band, relax it, give it speeds that the vehicle can keep, and check it with the car's rectangle."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from garagelab.agents.skills.band.optimiser import relax, scratch_for
from garagelab.agents.skills.band.problem import (
    HELD,
    BandStretch,
    BandVehicle,
    FrenetFrame,
    car_of,
    discs_of,
    points_of,
    stretch_ahead,
)
from garagelab.world.geometry import Floats, Pose
from garagelab.world.jit import kernel, subroutine
from garagelab.world.motion import curvature_at, steer_for
from garagelab.world.vehicle import Vehicle

_Complexes = NDArray[np.complex128]

_SPACING = 0.1  # m
_FINE = 8  # samples a span with which its length is measured

_TICK = 0.05  # s, at most, between the instants that are checked
_ONCOMING_SPEED, _ONCOMING_COS = 0.5, -0.7  # m/s, and the cosine of the angle from the car's heading
_SAME_AISLE = 4.5  # m to the side
_VEHICLE_SIZE = 1.0  # m, the least half length

_LEAST_MOVER_GAP, _LEAST_STATIC_GAP = 0.3, 0.35  # m
_SLACK, _TOUCHING = 0.05, 0.05  # m that a car which starts too near may close in, and to no less than this
_ASIDE = 1.5  # m, of the seeds to either side
_HANGING_BACK = 0.4  # share of the top speed
_UNHINDERED = 1.0  # cost of the middle seed under which the others are not tried
_LEFT_TOLL, _CHANGE_TOLL = 0.06, 1.0  # cost for each knot and square metre


class _Trajectory(NamedTuple):
    poses: Floats
    curvature: Floats
    times: Floats
    speeds: Floats


def trajectory(
    z: Floats, frame: FrenetFrame, car: BandVehicle, vehicle: Vehicle, heading: float
) -> _Trajectory | None:
    """None if the vehicle cannot steer it, or cannot brake in time to. Headings run on from `heading`."""
    control = frame.x + z[::2] * frame.nx + 1j * (frame.y + z[::2] * frame.ny)
    fine = np.arange((len(control) - 3) * _FINE + 1) / _FINE
    place = _spline(control, fine)[0]
    travelled = np.concatenate([[0.0], np.cumsum(np.abs(place[1:] - place[:-1]))])
    count = math.ceil(travelled[-1] / _SPACING)
    step = travelled[-1] / count
    station = np.arange(count + 1) * step
    place, tangent, bend = _spline(control, np.interp(station, travelled, fine))
    curvature = (bend * tangent.conj()).imag / np.abs(tangent) ** 3
    if not np.abs(curvature).max() <= 1 / vehicle.turning_radius:
        return None
    wanted = _wanted_squares(station, travelled[::_FINE], z[3:-2:2], car.speed)
    speeds = _within_limits(wanted, station, curvature, car, vehicle)
    if speeds is None:
        return None
    times = np.concatenate([[0.0], np.cumsum(2 * step / (speeds[1:] + speeds[:-1]))])
    headings = heading + np.concatenate([[0.0], np.cumsum(np.angle(tangent[1:] / tangent[:-1]))])
    return _Trajectory(np.column_stack([place.real, place.imag, headings]), curvature, times, speeds)


def _spline(control: _Complexes, at: Floats) -> tuple[_Complexes, _Complexes, _Complexes]:
    """Points x + iy and their first two derivatives, `at` so many spans from the car."""
    span = np.minimum(at.astype(np.int64), len(control) - 4)
    u, before, here, after = at - span, control[span], control[span + 1], control[span + 2]
    first, second = (after - before) / 2, after - 2 * here + before
    third = u * (control[span + 3] - before + 3 * (here - after))
    point = here + second / 6 + u * (first + u * (second / 2 + third / 6))
    return point, first + u * (second + third / 2), second + third


def _wanted_squares(station: Floats, knots: Floats, times: Floats, speed: float) -> Floats:
    """Squared speeds, which a steady acceleration makes linear in the distance."""
    lengths, intervals = knots[1:] - knots[:-1], times[1:] - times[:-1]
    means = np.concatenate([[speed], lengths / intervals])
    # A span's mean speed is reached halfway through its time, which is short of halfway if it speeds up.
    at_knots = np.concatenate([[speed], (means[1:-1] + means[2:]) / 2])
    share = np.minimum((at_knots / means[1:] + 1) / 4, 0.75)
    return np.asarray(np.interp(station, np.concatenate([[0.0], knots[:-1] + share * lengths]), means**2))


def _within_limits(
    squares: Floats, station: Floats, curvature: Floats, car: BandVehicle, vehicle: Vehicle
) -> Floats | None:
    steer = steer_for(curvature, vehicle.wheelbase)
    swing = np.concatenate([[0.0], np.abs(steer[1:] - steer[:-1]), [0.0]]) / station[1]
    steerable = (vehicle.max_steer_rate / np.maximum(np.maximum(swing[1:], swing[:-1]), 1e-6)) ** 2
    run_up, run_out = 2 * vehicle.max_acceleration * station, 2 * vehicle.max_braking * station
    slowest = car.speed**2 - run_out
    if (steerable < slowest).any():
        return None
    squares = np.minimum(np.maximum(np.minimum(squares, car.top_speed**2), slowest), steerable)
    squares = np.minimum.accumulate((squares + run_out)[::-1])[::-1] - run_out
    return np.sqrt(np.maximum(np.minimum.accumulate(squares - run_up) + run_up, 0.0))


class _OrientedBox(NamedTuple):
    x: float
    y: float
    cos: float
    sin: float
    half_length: float
    half_width: float


class Movers(NamedTuple):
    x: Floats
    y: Floats
    heading: Floats
    vx: Floats
    vy: Floats
    half_length: Floats
    half_width: Floats


class BandFootprint(NamedTuple):
    centre_offset: float
    half_length: float
    half_width: float


@kernel
def static_gap(poses: Floats, outline: BandFootprint, x: Floats, y: Floats, due: Floats) -> float:
    """The least distance from the car at any of the poses to any of the points. `due` is scratch space."""
    reach = outline.centre_offset + outline.half_length + outline.half_width
    least, swept = math.inf, 0.0  # no part of the car has moved further than `swept`
    for i in range(len(x)):
        due[i] = 0.0
    for k in range(len(poses)):
        before = max(k - 1, 0)
        swept += abs(poses[k, 0] - poses[before, 0]) + abs(poses[k, 1] - poses[before, 1])
        swept += reach * abs(poses[k, 2] - poses[before, 2])
        car = _car(outline, poses[k, 0], poses[k, 1], poses[k, 2])
        for i in range(len(x)):
            if due[i] <= swept:
                gap = math.sqrt(_squared_gap(car, x[i], y[i]))
                least = min(least, gap)
                due[i] = swept + gap - least
    return least


@kernel
def mover_gap(poses: Floats, times: Floats, outline: BandFootprint, movers: Movers) -> float:
    """The least distance to any mover; -1 if the car passes an oncoming vehicle on the left."""
    least, size = math.inf, outline.half_length + outline.half_width
    for k in range(len(poses)):
        before = max(k - 1, 0)
        ticks = int((times[k] - times[before]) / _TICK) + 1
        for tick in range(ticks):
            back = tick / ticks
            t = times[k] + back * (times[before] - times[k])
            x = poses[k, 0] + back * (poses[before, 0] - poses[k, 0])
            y = poses[k, 1] + back * (poses[before, 1] - poses[k, 1])
            car = _car(outline, x, y, poses[k, 2] + back * (poses[before, 2] - poses[k, 2]))
            for i in range(len(movers.x)):
                x, y = movers.x[i] + movers.vx[i] * t, movers.y[i] + movers.vy[i] * t
                length, width = movers.half_length[i], movers.half_width[i]
                if length >= _VEHICLE_SIZE and _oncoming_on_the_right(car, x, y, movers.vx[i], movers.vy[i]):
                    return -1.0
                if (x - car.x) ** 2 + (y - car.y) ** 2 < (least + size + length + width) ** 2:
                    other = _OrientedBox(
                        x, y, math.cos(movers.heading[i]), math.sin(movers.heading[i]), length, width
                    )
                    one, apart = _from_corners(car, other)
                    two, also_apart = _from_corners(other, car)
                    least = min(least, math.sqrt(min(one, two)) if apart or also_apart else 0.0)
    return least


@subroutine
def _car(outline: BandFootprint, x: float, y: float, heading: float) -> _OrientedBox:
    cos, sin, ahead = math.cos(heading), math.sin(heading), outline.centre_offset
    return _OrientedBox(x + ahead * cos, y + ahead * sin, cos, sin, outline.half_length, outline.half_width)


@subroutine
def _local(box: _OrientedBox, x: float, y: float) -> tuple[float, float]:
    return (x - box.x) * box.cos + (y - box.y) * box.sin, (y - box.y) * box.cos - (x - box.x) * box.sin


@subroutine
def _squared_gap(box: _OrientedBox, x: float, y: float) -> float:
    along, across = _local(box, x, y)
    return max(abs(along) - box.half_length, 0.0) ** 2 + max(abs(across) - box.half_width, 0.0) ** 2


@subroutine
def _from_corners(box: _OrientedBox, other: _OrientedBox) -> tuple[float, bool]:
    """The squared gap from `box` to the other's nearest corner, and whether a side of `box` parts them."""
    least = math.inf
    for corner in range(4):
        a, b = (corner // 2 * 2 - 1) * other.half_length, (corner % 2 * 2 - 1) * other.half_width
        x, y = other.x + a * other.cos - b * other.sin, other.y + a * other.sin + b * other.cos
        least = min(least, _squared_gap(box, x, y))
    along, across = _local(box, other.x, other.y)
    cos, sin = abs(box.cos * other.cos + box.sin * other.sin), abs(box.cos * other.sin - box.sin * other.cos)
    return least, (
        abs(along) > box.half_length + cos * other.half_length + sin * other.half_width
        or abs(across) > box.half_width + sin * other.half_length + cos * other.half_width
    )


@subroutine
def _oncoming_on_the_right(car: _OrientedBox, x: float, y: float, vx: float, vy: float) -> bool:
    along, across = _local(car, x, y)
    speed = math.sqrt(vx * vx + vy * vy)
    oncoming = speed > _ONCOMING_SPEED and vx * car.cos + vy * car.sin < _ONCOMING_COS * speed
    return oncoming and abs(along) < 1.0 and -_SAME_AISLE < across < 0


@dataclass(frozen=True, slots=True, eq=False)
class Band:
    poses: Floats  # (p, 3) of the rear axle, about 0.1 m apart; headings run on from the car's, unwrapped
    curvature: Floats  # (p,) 1/m
    times: Floats  # (p,) s from now
    speeds: Floats  # (p,) m/s
    rejoins: int  # index of the reference pose that the last pose is level with
    clearance: float  # m, the least predicted gap to a mover; infinite if there is none


def bend(
    reference: Floats,
    pose: Pose,
    speed: float,
    steer: float,
    static: Floats,
    movers: Floats,
    vehicle: Vehicle,
    top_speed: float,
    previous: Band | None = None,
) -> Band | None:
    """The next 18 m or so of a forward `reference` (n, 3), bent round what is in the way.

    `static` (m, 2) must leave out the points that lie on movers. `movers` (k, 7) are rows of x, y, heading,
    vx, vy, half length and half width. Given the `previous` band, noise cannot flip a close choice of side.

    None if no band was found that keeps 0.35 m from static points and 0.3 m from movers (or, from a nearer
    start, comes at most 0.05 m closer), if under 3 m of the reference is left, or if the car's state or a
    mover is not finite.
    """
    known = math.isfinite(sum(pose) + speed + steer + movers.sum())
    if not (known and top_speed > 0 and len(reference) > 1):
        return None
    # Just short of full lock, because the spline's curvature bulges a little between knots.
    lock = 0.98 * vehicle.max_steer
    curvature = curvature_at(min(max(steer, -lock), lock), vehicle.wheelbase)
    movers = np.asarray(movers, np.float64).reshape(-1, 7)
    stretch = stretch_ahead(reference, pose, curvature, movers, vehicle)
    if stretch is None:
        return None
    car = car_of(vehicle, max(float(speed), 0.0), float(min(top_speed, vehicle.max_speed)))
    static = np.ascontiguousarray(static, np.float64).reshape(-1, 2)
    static = static[np.isfinite(static[:, 0] + static[:, 1])]

    outline = BandFootprint(vehicle.centre_offset, vehicle.length / 2, vehicle.width / 2)
    (x, y), bodies, start = static.T.copy(), Movers(*movers.T.copy()), np.array([pose], np.float64)
    due = np.empty(len(x))
    from_static = _needed(_LEAST_STATIC_GAP, static_gap(start, outline, x, y, due))
    from_movers = _needed(_LEAST_MOVER_GAP, mover_gap(start, np.zeros(1), outline, bodies))
    for z in _candidates(stretch, car, static, movers, previous):
        if (found := trajectory(z, stretch.frame, car, vehicle, pose.heading)) is None:
            continue
        clearance = mover_gap(found.poses, found.times, outline, bodies)
        if clearance >= from_movers and static_gap(found.poses, outline, x, y, due) >= from_static:
            return Band(*found, stretch.end, clearance)
    return None


def _needed(least: float, at_start: float) -> float:
    return least if at_start >= least + _SLACK else max(at_start - _SLACK, _TOUCHING)


def _candidates(
    stretch: BandStretch, car: BandVehicle, static: Floats, movers: Floats, previous: Band | None
) -> list[Floats]:
    """The relaxed seeds, best first."""
    frame = stretch.frame
    points, discs, scratch = points_of(static, frame), discs_of(movers), scratch_for(frame)
    # The far end of the previous band was only its way back to the reference.
    earlier = np.empty(0) if previous is None else _offsets(previous.poses, stretch)[HELD:-5]
    ranked: list[tuple[float, Floats]] = []
    for z in _seeds(stretch, car, hang_back=bool(movers[:, 3:5].any())):
        cost, offsets = relax(z, frame, car, points, discs, scratch), z[2 * HELD :: 2]
        left, change = np.maximum(offsets, 0.0), offsets[: len(earlier)] - earlier
        if not ranked and cost < _UNHINDERED:
            return [z]
        ranked.append((cost + _LEFT_TOLL * (left @ left) + _CHANGE_TOLL * (change @ change), z))
    return [z for _, z in sorted(ranked, key=lambda pair: pair[0])]


def _seeds(stretch: BandStretch, car: BandVehicle, hang_back: bool) -> Iterator[Floats]:
    station = (np.arange(len(stretch.frame.x)) - 1) * stretch.span
    share = np.minimum(np.maximum(station - stretch.span, 0.0) / 6.0, 1.0)
    across = share * share * (3 - 2 * share)
    middle = np.abs(station - stretch.span / 2)
    slowest = np.sqrt(np.maximum(car.speed**2 - 2 * car.braking * middle, 0.0))
    fastest = np.sqrt(car.speed**2 + 2 * car.acceleration * middle)
    seeds = [(0.0, 1.0), (-_ASIDE, 1.0), (_ASIDE, 1.0)] + [(-_ASIDE / 2, _HANGING_BACK)] * hang_back
    for offset, pace in seeds:
        z = np.zeros(2 * len(station))
        z[::2] = stretch.offset + across * (offset - stretch.offset)
        speeds = np.minimum(np.maximum(pace * car.top_speed, slowest), fastest)
        z[5::2] = np.cumsum(stretch.span / speeds[2:])
        yield z


def _offsets(poses: Floats, stretch: BandStretch) -> Floats:
    """How far to the left of each control point's place on the reference the poses pass."""
    frame = stretch.frame
    dx, dy = poses[::3, :1] - frame.x, poses[::3, 1:2] - frame.y
    nearest = np.argmin(dx * dx + dy * dy, axis=0), np.arange(len(frame.x))
    return np.asarray(dx[nearest] * frame.nx + dy[nearest] * frame.ny)
