"""Levenberg-Marquardt on the band's offsets and times."""

from typing import NamedTuple

import numpy as np

from garagelab.agents.skills.band.problem import BandVehicle, Discs, FrenetFrame, Points
from garagelab.agents.skills.band.terms import (
    WIDTH,
    BandGeometry,
    NormalEquations,
    acceleration,
    gaps,
    measure,
    motion,
    pull,
)
from garagelab.world.geometry import Floats
from garagelab.world.jit import kernel, subroutine

_FIRST_FREE = 5  # the unknowns before it are the car's own place and time
_ROUNDS = 25
_SETTLED = 0.005  # share of the cost that a round must save
_LONGEST_MOVE = 0.6  # m of offset in one round, so that the band does not hop over a person


class Scratch(NamedTuple):
    shape: BandGeometry
    system: NormalEquations
    matrix: Floats  # the system at the best unknowns so far
    gradient: Floats
    step: Floats
    trial: Floats


def scratch_for(frame: FrenetFrame) -> Scratch:
    n = len(frame.x)
    shape = BandGeometry(
        np.zeros(n), np.zeros(n), np.zeros(n), np.zeros((n, 3)), np.zeros(n), np.zeros((n, 4))
    )
    system = NormalEquations(np.zeros((2 * n, WIDTH)), np.zeros(2 * n), np.zeros(2 * n))
    return Scratch(shape, system, np.zeros((2 * n, WIDTH)), np.zeros(2 * n), np.zeros(2 * n), np.zeros(2 * n))


@kernel
def relax(
    z: Floats, frame: FrenetFrame, car: BandVehicle, points: Points, discs: Discs, scratch: Scratch
) -> float:
    """Move the unknowns `z` to a local minimum, in place, and return its cost."""
    shape, system, matrix, gradient, step, trial = scratch
    best, damping = np.inf, 0.3
    for i in range(len(z)):
        trial[i] = z[i]
    for _ in range(_ROUNDS):
        # Summed here rather than in a function of their own, which would compile every term once more.
        measure(trial, frame, shape)
        cost = pull(trial, system)
        for j in range(1, len(frame.x) - 2):
            cost += motion(trial, j, car, shape, system) + acceleration(trial, j, car, shape, system)
            for half in range(1, 3):
                cost += gaps(trial, j, half / 2, frame, car, points, discs, shape, system)
        if cost < best:
            settled = best - cost < _SETTLED * cost + 1e-4 and damping < 0.1
            best, damping = cost, damping / 4
            for i in range(len(z)):
                z[i], gradient[i] = trial[i], system.gradient[i]
                for k in range(WIDTH):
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
        for k in range(WIDTH):
            factor[i, k] = matrix[i, k]
        factor[i, 0] += damping
    for i in range(_FIRST_FREE, n):
        for k in range(1, min(WIDTH, n - i)):
            ratio = factor[i, k] / factor[i, 0]
            step[i + k] -= ratio * step[i]
            for m in range(WIDTH - k):
                factor[i + k, m] -= ratio * factor[i, k + m]
    for i in range(n - 1, _FIRST_FREE - 1, -1):
        for k in range(1, min(WIDTH, n - i)):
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
