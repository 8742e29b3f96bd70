"""From the optimised knots to closely spaced poses, with speeds that the vehicle can keep."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from garagelab.agents.skills.band.problem import BandVehicle, FrenetFrame
from garagelab.world.geometry import Floats
from garagelab.world.motion import steer_for
from garagelab.world.vehicle import Vehicle

Complexes = NDArray[np.complex128]

_SPACING = 0.1  # m
_FINE = 8  # samples a span with which its length is measured


class Trajectory(NamedTuple):
    poses: Floats
    curvature: Floats
    times: Floats
    speeds: Floats


def trajectory(
    z: Floats, frame: FrenetFrame, car: BandVehicle, vehicle: Vehicle, heading: float
) -> Trajectory | None:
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
    return Trajectory(np.column_stack([place.real, place.imag, headings]), curvature, times, speeds)


def _spline(control: Complexes, at: Floats) -> tuple[Complexes, Complexes, Complexes]:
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
