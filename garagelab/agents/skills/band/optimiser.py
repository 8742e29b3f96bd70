"""The band's cost, as a sum of squares, and Levenberg-Marquardt on its offsets and times."""

import math
from typing import NamedTuple

import numpy as np

from garagelab.agents.skills.band.problem import HELD, BandVehicle, Discs, FrenetFrame, Points
from garagelab.world.geometry import Floats
from garagelab.world.jit import kernel, subroutine

_WIDTH = 10  # unknowns that the terms of one span touch
_CRAWL = 0.25  # m/s, the least speed aimed for
_MOVER_GAP, _STATIC_GAP = 1.15, 0.52  # m aimed for
_CLOSE = 0.5  # m from a mover, within which it repels harder
_SIDEWAYS = 0.6  # m/s² in bends
# Weights, per unit of what each term measures.
_DELAY, _PULL, _END_PULL, _WRIGGLE, _SURGE = 1.0, 0.3, 0.9, 4.0, 0.15
_SPEED, _ACCELERATION, _CURVATURE, _STEER_RATE = 5.0, 3.0, 150.0, 8.0
_MOVER, _CLOSE_MOVER, _STATIC = 1.6, 5.0, 14.0

_FIRST_FREE = 5  # the unknowns before it are the car's own place and time
_ROUNDS = 25
_SETTLED = 0.005  # share of the cost that a round must save
_LONGEST_MOVE = 0.6  # m of offset in one round, so that the band does not hop over a person


# The unknowns alternate: 2j is the offset of control point j, and 2j + 1 the time at knot j. Span j runs from
# knot j to knot j + 1. A term adds its slopes to `_NormalEquations.row`, and `_commit` then folds the row in.
# Each term's function returns its cost, once `_measure` has filled the `_BandGeometry`.


class _NormalEquations(NamedTuple):
    matrix: Floats  # (unknowns, WIDTH): [i, k] is entry (i, i + k) of JᵀJ
    gradient: Floats  # Jᵀr
    row: Floats  # of J; all zero between terms


class _BandGeometry(NamedTuple):
    """Scratch space: the band's geometry, and its slopes by the offsets from control point j - 1 on."""

    x: Floats  # of the control points
    y: Floats
    curvature: Floats  # at knot j
    curvature_slope: Floats  # (n, 3)
    length: Floats  # of span j
    length_slope: Floats  # (n, 4)


@subroutine
def _pull(z: Floats, system: _NormalEquations) -> float:
    """Begin `system` afresh with the terms that draw the band to the reference."""
    cost = 0.0
    for i in range(len(z)):
        for k in range(_WIDTH):
            system.matrix[i, k] = 0.0
        weight = 0.0 if i % 2 or i < 2 * HELD else _END_PULL if i >= len(z) - 6 else _PULL
        system.matrix[i, 0], system.gradient[i] = weight * weight, weight * weight * z[i]
        cost += system.gradient[i] * z[i]
    return cost


@subroutine
def _commit(system: _NormalEquations, j: int, residual: float) -> float:
    row = system.row
    end = min(2 * j + 6, len(row))
    for i in range(max(2 * j + 6 - _WIDTH, 0), end):
        slope = row[i]
        if slope != 0.0:
            system.gradient[i] += slope * residual
            for k in range(end - i):
                system.matrix[i, k] += slope * row[i + k]
            row[i] = 0.0
    return residual * residual


@subroutine
def _basis(u: float) -> tuple[tuple[float, float, float, float], tuple[float, float, float, float]]:
    """The weights of a span's four control points at `u` in [0, 1], for the point and for the tangent."""
    v = 1 - u
    point = v * v * v / 6, 2 / 3 - u * u * (1 - u / 2), 2 / 3 - v * v * (1 - v / 2), u * u * u / 6
    return point, (-v * v / 2, u * (1.5 * u - 2), v * (2 - 1.5 * v), u * u / 2)


@subroutine
def _blend(values: Floats, j: int, w: tuple[float, float, float, float]) -> float:
    return float(w[0] * values[j - 1] + w[1] * values[j] + w[2] * values[j + 1] + w[3] * values[j + 2])


@subroutine
def _measure(z: Floats, frame: FrenetFrame, shape: _BandGeometry) -> None:
    x, y = shape.x, shape.y
    for j in range(len(x)):
        x[j], y[j] = frame.x[j] + z[2 * j] * frame.nx[j], frame.y[j] + z[2 * j] * frame.ny[j]
    for j in range(1, len(x) - 1):
        vx, vy = (x[j + 1] - x[j - 1]) / 2, (y[j + 1] - y[j - 1]) / 2
        ax, ay = x[j + 1] - 2 * x[j] + x[j - 1], y[j + 1] - 2 * y[j] + y[j - 1]
        squared = vx * vx + vy * vy
        cubed = squared * math.sqrt(squared)
        curvature = shape.curvature[j] = (vx * ay - vy * ax) / cubed
        for k in range(3):
            nx, ny = frame.nx[j - 1 + k], frame.ny[j - 1 + k]
            dv, da = (k - 1) / 2, -2.0 if k == 1 else 1.0
            cross = dv * (nx * ay - ny * ax) + da * (vx * ny - vy * nx)
            shape.curvature_slope[j, k] = cross / cubed - 3 * curvature * dv * (vx * nx + vy * ny) / squared
    chord = (-1 / 6, -0.5, 0.5, 1 / 6)
    for j in range(1, len(x) - 2):
        dx, dy = _blend(x, j, chord), _blend(y, j, chord)
        length = shape.length[j] = math.sqrt(dx * dx + dy * dy)
        for k in range(4):
            shape.length_slope[j, k] = (
                chord[k] * (dx * frame.nx[j - 1 + k] + dy * frame.ny[j - 1 + k]) / length
            )


@subroutine
def _beyond(value: float, low: float, high: float) -> float:
    return value - min(max(value, low), high)


@subroutine
def _by_span(row: Floats, shape: _BandGeometry, j: int, by_length: float, by_interval: float) -> None:
    for k in range(4):
        row[2 * (j - 1 + k)] += by_length * shape.length_slope[j, k]
    row[2 * j + 1] -= by_interval
    row[2 * j + 3] += by_interval


@subroutine
def _by_curvature(row: Floats, shape: _BandGeometry, j: int, by_start: float, by_end: float) -> None:
    for k in range(3):
        row[2 * (j - 1 + k)] += by_start * shape.curvature_slope[j, k]
        row[2 * (j + k)] += by_end * shape.curvature_slope[j + 1, k]


@subroutine
def motion(z: Floats, j: int, car: BandVehicle, shape: _BandGeometry, system: _NormalEquations) -> float:
    """The terms for the time, speed and steering of span j."""
    row, dt = system.row, z[2 * j + 3] - z[2 * j + 1]
    speed = shape.length[j] / dt
    start, end = shape.curvature[j], shape.curvature[j + 1]

    _by_span(row, shape, j, -_DELAY / car.top_speed, _DELAY)
    cost = _commit(system, j, _DELAY * (dt - shape.length[j] / car.top_speed))
    _by_curvature(row, shape, j, -_WRIGGLE, _WRIGGLE)
    cost += _commit(system, j, _WRIGGLE * (end - start))

    # A car that starts too fast is given the time to brake.
    fastest = max(car.top_speed, car.speed - car.braking * (j - 0.5) / max(car.speed, _CRAWL))
    excess = _beyond(speed, min(_CRAWL, car.top_speed / 2), fastest)
    if excess != 0:
        _by_span(row, shape, j, _SPEED / dt, -_SPEED * speed / dt)
        cost += _commit(system, j, _SPEED * excess)
    excess = _beyond(end, -car.curvature, car.curvature)
    if excess != 0:
        _by_curvature(row, shape, j, 0.0, _CURVATURE)
        cost += _commit(system, j, _CURVATURE * excess)
    sideways = speed * speed * end
    excess = _beyond(sideways, -_SIDEWAYS, _SIDEWAYS)
    if excess != 0:
        _by_curvature(row, shape, j, 0.0, speed * speed)
        _by_span(row, shape, j, 2 * speed * end / dt, -2 * sideways / dt)
        cost += _commit(system, j, excess)
    base = car.wheelbase
    rate = (math.atan(base * end) - math.atan(base * start)) / dt
    excess = _beyond(rate, -car.steer_rate, car.steer_rate)
    if excess != 0:
        scale = _STEER_RATE * base / dt
        _by_curvature(row, shape, j, -scale / (1 + (base * start) ** 2), scale / (1 + (base * end) ** 2))
        _by_span(row, shape, j, 0.0, -_STEER_RATE * rate / dt)
        cost += _commit(system, j, _STEER_RATE * excess)
    return cost


@subroutine
def acceleration(
    z: Floats, j: int, car: BandVehicle, shape: _BandGeometry, system: _NormalEquations
) -> float:
    """The term for the change of speed into span j."""
    row, dt = system.row, z[2 * j + 3] - z[2 * j + 1]
    speed = shape.length[j] / dt
    dt_before = z[2 * j + 1] - z[2 * j - 1] if j > 1 else 0.0
    before = shape.length[j - 1] / dt_before if j > 1 else car.speed
    between = (dt + dt_before) / 2
    gain = (speed - before) / between
    excess = _beyond(gain, -car.braking, car.acceleration)
    scale = (_SURGE + (_ACCELERATION if excess else 0.0)) / between
    _by_span(row, shape, j, scale / dt, -scale * (speed / dt + gain / 2))
    if j > 1:
        _by_span(row, shape, j - 1, -scale / dt_before, scale * (before / dt_before - gain / 2))
    return _commit(system, j, _SURGE * gain + _ACCELERATION * excess)


@subroutine
def _gaps(
    z: Floats,
    j: int,
    u: float,
    frame: FrenetFrame,
    car: BandVehicle,
    points: Points,
    discs: Discs,
    shape: _BandGeometry,
    system: _NormalEquations,
) -> float:
    """The terms of the pose at `u` along span j: every disc, and the nearest static point on each side."""
    place, tangent = _basis(u)
    x, y = _blend(shape.x, j, place), _blend(shape.y, j, place)
    cos, sin = _blend(shape.x, j, tangent), _blend(shape.y, j, tangent)
    norm = math.sqrt(cos * cos + sin * sin)
    cos, sin, t = cos / norm, sin / norm, (1 - u) * z[2 * j + 1] + u * z[2 * j + 3]

    left = right = -1
    least_left = least_right = (car.radius + _STATIC_GAP) ** 2
    last = min(j + int(car.nose) + 4, len(shape.x))
    for i in range(points.first[j - 1], points.first[last]):
        dx, dy = points.x[i] - x, points.y[i] - y
        along, across = dx * cos + dy * sin, dy * cos - dx * sin
        if abs(across) < car.radius + _STATIC_GAP:
            squared = _beyond(along, car.tail, car.nose) ** 2 + across * across
            if squared < least_left and across >= 0:
                left, least_left = i, squared
            elif squared < least_right and across < 0:
                right, least_right = i, squared

    cost = 0.0
    for i in range(-2, len(discs.x)):
        if i >= 0:
            vx, vy, weight, wanted = discs.vx[i], discs.vy[i], _MOVER, discs.radius[i] + _MOVER_GAP
            dx, dy = discs.x[i] + vx * t - x, discs.y[i] + vy * t - y
        else:
            point = left if i == -1 else right
            if point < 0:
                continue
            vx, vy, weight, wanted = 0.0, 0.0, _STATIC, _STATIC_GAP
            dx, dy = points.x[point] - x, points.y[point] - y
        spine = min(max(dx * cos + dy * sin, car.tail), car.nose)
        dx, dy = dx - spine * cos, dy - spine * sin
        if dx * dx + dy * dy >= (car.radius + wanted) ** 2:
            continue
        distance = math.sqrt(dx * dx + dy * dy) + 1e-9
        residual = weight * (car.radius + wanted - distance)
        if i >= 0 and distance < car.radius + discs.radius[i] + _CLOSE:
            residual += (_CLOSE_MOVER - _MOVER) * (car.radius + discs.radius[i] + _CLOSE - distance)
            weight = _CLOSE_MOVER
        dx, dy = weight * dx / distance, weight * dy / distance
        by_heading = spine * (dy * cos - dx * sin) / norm
        for k in range(4):
            nx, ny = frame.nx[j - 1 + k], frame.ny[j - 1 + k]
            turn = tangent[k] * (ny * cos - nx * sin)
            system.row[2 * (j - 1 + k)] = place[k] * (dx * nx + dy * ny) + by_heading * turn
        by_time = -(dx * vx + dy * vy)
        system.row[2 * j + 1], system.row[2 * j + 3] = (1 - u) * by_time, u * by_time
        cost += _commit(system, j, residual)
    return cost


class _Scratch(NamedTuple):
    shape: _BandGeometry
    system: _NormalEquations
    matrix: Floats  # the system at the best unknowns so far
    gradient: Floats
    step: Floats
    trial: Floats


def scratch_for(frame: FrenetFrame) -> _Scratch:
    n = len(frame.x)
    shape = _BandGeometry(
        np.zeros(n), np.zeros(n), np.zeros(n), np.zeros((n, 3)), np.zeros(n), np.zeros((n, 4))
    )
    system = _NormalEquations(np.zeros((2 * n, _WIDTH)), np.zeros(2 * n), np.zeros(2 * n))
    return _Scratch(
        shape, system, np.zeros((2 * n, _WIDTH)), np.zeros(2 * n), np.zeros(2 * n), np.zeros(2 * n)
    )


@kernel
def relax(
    z: Floats, frame: FrenetFrame, car: BandVehicle, points: Points, discs: Discs, scratch: _Scratch
) -> float:
    """Move the unknowns `z` to a local minimum, in place, and return its cost."""
    shape, system, matrix, gradient, step, trial = scratch
    best, damping = np.inf, 0.3
    for i in range(len(z)):
        trial[i] = z[i]
    for _ in range(_ROUNDS):
        # Summed here rather than in a function of their own, which would compile every term once more.
        _measure(trial, frame, shape)
        cost = _pull(trial, system)
        for j in range(1, len(frame.x) - 2):
            cost += motion(trial, j, car, shape, system) + acceleration(trial, j, car, shape, system)
            for half in range(1, 3):
                cost += _gaps(trial, j, half / 2, frame, car, points, discs, shape, system)
        if cost < best:
            settled = best - cost < _SETTLED * cost + 1e-4 and damping < 0.1
            best, damping = cost, damping / 4
            for i in range(len(z)):
                z[i], gradient[i] = trial[i], system.gradient[i]
                for k in range(_WIDTH):
                    matrix[i, k] = system.matrix[i, k]
            if settled:
                break
        else:
            damping = max(8 * damping, 0.2)
        _solve(matrix, gradient, damping + 1e-6, system.matrix, step)
        _advance(z, step, trial)
    return best


@subroutine
def _solve(matrix: Floats, gradient: Floats, damping: float, factor: Floats, step: Floats) -> None:
    """Solve (matrix + damping) step = -gradient for the free unknowns, by banded elimination in `factor`."""
    n = len(step)
    for i in range(_FIRST_FREE, n):
        step[i] = -gradient[i]
        for k in range(_WIDTH):
            factor[i, k] = matrix[i, k]
        factor[i, 0] += damping
    for i in range(_FIRST_FREE, n):
        for k in range(1, min(_WIDTH, n - i)):
            ratio = factor[i, k] / factor[i, 0]
            step[i + k] -= ratio * step[i]
            for m in range(_WIDTH - k):
                factor[i + k, m] -= ratio * factor[i, k + m]
    for i in range(n - 1, _FIRST_FREE - 1, -1):
        for k in range(1, min(_WIDTH, n - i)):
            step[i] -= factor[i, k] * step[i + k]
        step[i] /= factor[i, 0]


@subroutine
def _advance(z: Floats, step: Floats, trial: Floats) -> None:
    """Take as much of the step as moves no offset far and halves no interval."""
    most = 1.0
    for i in range(_FIRST_FREE + 1, len(z), 2):
        most = max(
            most, abs(step[i]) / _LONGEST_MOVE, 2 * (step[i - 3] - step[i - 1]) / (z[i - 1] - z[i - 3])
        )
    for i in range(_FIRST_FREE, len(z)):
        trial[i] = z[i] + step[i] / most
