"""Seed, relax, choose and check."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from garagelab.agents.skills.band.check import BandFootprint, Movers, mover_gap, static_gap
from garagelab.agents.skills.band.optimiser import relax, scratch_for
from garagelab.agents.skills.band.problem import (
    HELD,
    BandStretch,
    BandVehicle,
    car_of,
    discs_of,
    points_of,
    stretch_ahead,
)
from garagelab.agents.skills.band.timing import trajectory
from garagelab.world.geometry import Floats, Pose
from garagelab.world.motion import curvature_at
from garagelab.world.vehicle import Vehicle

_LEAST_MOVER_GAP, _LEAST_STATIC_GAP = 0.3, 0.35  # m
_SLACK, _TOUCHING = 0.05, 0.05  # m that a car which starts too near may close in, and to no less than this
_ASIDE = 1.5  # m, of the seeds to either side
_HANGING_BACK = 0.4  # share of the top speed
_UNHINDERED = 1.0  # cost of the middle seed under which the others are not tried
_LEFT_TOLL, _CHANGE_TOLL = 0.06, 1.0  # cost for each knot and square metre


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
