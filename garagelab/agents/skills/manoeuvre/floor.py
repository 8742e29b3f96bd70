"""A coarse grid of where a disc that fits inside the car can be, and how far it has to go."""

import math
from typing import NamedTuple

import numpy as np

from garagelab.agents.skills.manoeuvre.legs import Records
from garagelab.agents.skills.manoeuvre.space import FreeSpace
from garagelab.agents.skills.manoeuvre.sweep import squared_distance
from garagelab.world.geometry import Bools, Floats, Pose
from garagelab.world.jit import kernel

_CELL = 0.25  # m, unless that makes too many
_MOST_CELLS = 100_000


class HeuristicGrid(NamedTuple):
    """A cell is blocked only if the disc fits nowhere in it, so what the grid rules out is impossible."""

    cell: float  # m
    rear: float  # m ahead of the rear axle of the rearmost place for the disc
    nose: float  # and of the foremost
    blocked: Bools


def build_floor(space: FreeSpace, reach: tuple[float, float, float, float]) -> HeuristicGrid:
    """`reach` is the west, south, east and north limit of the disc."""
    car = space.car
    radius = min(car.side, (car.front - car.back) / 2)
    cell = min(max(_CELL, math.sqrt(space.width * space.height / _MOST_CELLS)), max(radius, 1.0))
    blocked = np.ones((int(space.width / cell) + 3, int(space.height / cell) + 3), np.bool_)
    west, south, east, north = (max(1, int(limit / cell)) for limit in reach)
    blocked[west : east + 1, south : north + 1] = False
    _block(blocked, cell, space.pieces, radius - cell / math.sqrt(2))
    return HeuristicGrid(cell, car.back + radius, car.front - radius, blocked)


def distances_to(floor: HeuristicGrid, pose: Pose) -> Floats:
    """Metres from each cell to the pose, round obstacles; infinite where there is no way."""
    metres = np.full(floor.blocked.shape, np.inf)
    metres[cell_of(floor, pose, floor.rear)] = 0.0
    _spread(metres, floor.blocked, floor.cell)
    return metres


@kernel
def cell_of(floor: HeuristicGrid, pose: Pose, ahead: float) -> tuple[int, int]:
    """The cell under a point on the car's axis. Beyond the grid it is one of the border, which is blocked."""
    i = int((pose.x + ahead * math.cos(pose.heading)) / floor.cell)
    j = int((pose.y + ahead * math.sin(pose.heading)) / floor.cell)
    return min(max(i, 0), floor.blocked.shape[0] - 1), min(max(j, 0), floor.blocked.shape[1] - 1)


@kernel
def ruled_out(floor: HeuristicGrid, pose: Pose) -> bool:
    rear, nose = cell_of(floor, pose, floor.rear), cell_of(floor, pose, floor.nose)
    return bool(floor.blocked[rear] or floor.blocked[nose])


@kernel
def _block(blocked: Bools, cell: float, pieces: Records, radius: float) -> None:
    for index in range(len(pieces)):
        piece = pieces[index]
        reach = max(0.0, radius + piece["margin"])
        west, east = min(piece["x0"], piece["x1"]) - reach, max(piece["x0"], piece["x1"]) + reach
        south, north = min(piece["y0"], piece["y1"]) - reach, max(piece["y0"], piece["y1"]) + reach
        for i in range(max(0, int(west / cell)), min(blocked.shape[0], int(east / cell) + 1)):
            for j in range(max(0, int(south / cell)), min(blocked.shape[1], int(north / cell) + 1)):
                if not blocked[i, j]:
                    blocked[i, j] = squared_distance((i + 0.5) * cell, (j + 0.5) * cell, piece) < reach**2


@kernel
def _spread(metres: Floats, blocked: Bools, cell: float) -> None:
    """Sweep the grid from each corner in turn until nothing changes."""
    columns, rows = metres.shape
    sweep, quiet = 0, 0
    while quiet < 4:
        di, dj = 1 - 2 * (sweep % 2), 1 - 2 * (sweep // 2 % 2)
        sweep, quiet = sweep + 1, quiet + 1
        for a in range(1, columns - 1):
            for b in range(1, rows - 1):
                i, j = a if di > 0 else columns - 1 - a, b if dj > 0 else rows - 1 - b
                if not blocked[i, j]:
                    square = min(metres[i - di, j], metres[i, j - dj]) + cell
                    best = min(square, metres[i - di, j - dj] + cell * math.sqrt(2))
                    if best < metres[i, j] - 1e-6:
                        metres[i, j], quiet = best, 0
