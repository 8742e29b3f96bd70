"""Which bays are free, read off the occupancy grid."""

import math

import numpy as np

from garagelab.agents.skills.perception.floor_map import BayBoxes
from garagelab.agents.skills.perception.occupancy import EMPTY, OCCUPIED, OccupancyGrid
from garagelab.agents.skills.perception.occupancy_kernels import CELL, LOW, REACH, UNDERFOOT, UPRIGHT, Cells
from garagelab.world.geometry import Floats, Ints, Point, Pose
from garagelab.world.jit import kernel
from garagelab.world.vehicle import Vehicle

UNSEEN, FREE, TAKEN = 0, 1, 2

# Any car that fits in a bay covers its middle, so rays through the middle show that there is none.
_CORE_ALONG, _CORE_ACROSS = 10, 2  # cells to either side of it
_CORE_SEEN = 0.4  # share of the middle that must have been seen empty
_CAR_EXTENT = 1.0  # m; anything smaller may be a person passing through, so the bay stays undecided
_ROOM = 0.25  # m beyond the car's width that must be left by what leans over a line


def survey(
    states: Ints, bays: BayBoxes, grid: OccupancyGrid, eye: Pose, vehicle: Vehicle, fringe: float = 0.0
) -> None:
    """Bring the states of the bays in the grid's reach up to date, ignoring `fringe` m inside their lines."""
    size = vehicle.length / 2, vehicle.width / 2, vehicle.wheelbase / 2
    _survey(states, bays[:6], fringe, grid.layers, grid.layered, grid.west, grid.south, (eye.x, eye.y), *size)


@kernel
def _survey(
    states: Ints,
    bays: tuple[Floats, Floats, Floats, Floats, Floats, Floats],
    fringe: float,
    layers: Cells,
    layered: bool,
    west: float,
    south: float,
    eye: Point,
    half_length: float,
    half_width: float,
    to_stop: float,
) -> None:
    """What lies underfoot more than `to_stop` m beyond a bay's middle is taken for a wheel stop."""
    bay_x, bay_y, bay_cos, bay_sin, half_lengths, half_widths = bays
    for b in range(len(states)):
        dx, dy = bay_x[b] - eye[0], bay_y[b] - eye[1]
        if dx * dx + dy * dy > REACH * REACH:
            continue
        core, core_empty, hits, in_the_way, lying = 0, 0, 0, 0, 0
        right, left = fringe - half_widths[b], half_widths[b] - fringe
        least_along, most_along, least_across, most_across = math.inf, -math.inf, math.inf, -math.inf
        steps_along, steps_across = int((half_lengths[b] - fringe) / CELL), int(left / CELL) - 1
        x, y, cos, sin = (bay_x[b] - west) / CELL, (bay_y[b] - south) / CELL, bay_cos[b], bay_sin[b]
        for i in range(-steps_along, steps_along + 1):
            along, middle_x, middle_y = i * CELL, x + i * cos, y + i * sin
            in_core = _CORE_ACROSS if abs(i) <= _CORE_ALONG else -1
            for j in range(-steps_across, steps_across + 1):
                column, row = np.uint32(middle_x - j * sin), np.uint32(middle_y + j * cos)
                value, lies = layers[UPRIGHT, row, column], False
                if layered:
                    lies = layers[LOW, row, column] >= OCCUPIED
                    lies |= along < to_stop and layers[UNDERFOOT, row, column] >= OCCUPIED
                if abs(j) <= in_core:
                    core += 1
                    core_empty += value <= EMPTY
                if value < OCCUPIED and not lies:
                    continue
                across = j * CELL
                if abs(along) <= half_length:
                    in_the_way += abs(across) <= half_width
                    lying += abs(across) <= half_width and lies
                    right, left = (right, min(left, across)) if j > 0 else (max(right, across), left)
                if value >= OCCUPIED:
                    hits += 1
                    least_along, most_along = min(least_along, along), max(most_along, along)
                    least_across, most_across = min(least_across, across), max(most_across, across)
        extent = math.hypot(most_along - least_along, most_across - least_across)
        seen, roomy = core_empty >= _CORE_SEEN * core, not in_the_way or left - right > 2 * half_width + _ROOM
        car = hits >= 6 and extent > _CAR_EXTENT and (not seen or in_the_way >= 12)
        if seen and roomy:
            states[b] = FREE
        elif car or (lying > 1 and not roomy):
            states[b] = TAKEN
        else:
            states[b] = UNSEEN
