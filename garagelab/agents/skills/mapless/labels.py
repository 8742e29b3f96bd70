"""What a measured point means when there is no map to lay it on."""

import math

import numpy as np

from garagelab.agents.skills.perception.floor_map import OPEN_FLOOR, STRUCTURE, BayBoxes, bay_at
from garagelab.agents.skills.perception.occupancy import CELL, Cells
from garagelab.agents.skills.perception.shapes import PERSON_RADIUS
from garagelab.world.geometry import Floats, Ints
from garagelab.world.jit import kernel, subroutine

# Metres round a point that must have been seen empty. Rays graze a fixed thing, but never enter it.
_RINGS = (0.14, 0.28)
_APART = 0.3  # m between neighbouring points of different things
_FEWEST = 6  # points that show a shape
_ROUND = 0.022  # m, the root mean square of a person's points about a circle
_PERSON_WIDTH = (0.38, 0.54)  # m between the outermost points


@kernel
def label_by_floor(floor: Cells, west: float, south: float, bays: BayBoxes, points: Floats) -> Ints:
    """`STRUCTURE`, unless a point is on floor that has been seen empty: then its bay, or `OPEN_FLOOR`."""
    labels = np.empty(len(points), np.int64)
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        labels[i] = bay_at(bays, x, y)[0] if _amid_floor(floor, x - west, y - south) else STRUCTURE
    return labels


@kernel
def mark_people(points: Floats, labels: Ints, eye_x: float, eye_y: float) -> None:
    """Call `OPEN_FLOOR` what is round and as wide as a person, who may have stood there all along.

    The points are a scan's, in order of bearing.
    """
    total, first = len(points), 0
    while first < total and not _breaks(points, first):
        first += 1
    start = first
    for end in range(first + 1, first + total + 1):
        if _breaks(points, end % total):
            if end - start >= _FEWEST and _is_round(points, start, end, eye_x, eye_y):
                for i in range(start, end):
                    if labels[i % total] == STRUCTURE:
                        labels[i % total] = OPEN_FLOOR
            start = end


@subroutine
def _amid_floor(floor: Cells, x: float, y: float) -> bool:
    for radius in _RINGS:
        for k in range(8):
            row = math.floor((y + radius * math.sin(k * math.pi / 4)) / CELL)
            column = math.floor((x + radius * math.cos(k * math.pi / 4)) / CELL)
            if not (0 <= row < floor.shape[0] and 0 <= column < floor.shape[1] and floor[row, column] < 0):
                return False
    return True


@subroutine
def _breaks(points: Floats, i: int) -> bool:
    return bool((points[i, 0] - points[i - 1, 0]) ** 2 + (points[i, 1] - points[i - 1, 1]) ** 2 > _APART**2)


@subroutine
def _is_round(points: Floats, start: int, end: int, eye_x: float, eye_y: float) -> bool:
    total = len(points)
    ax, ay = points[start % total, 0] - eye_x, points[start % total, 1] - eye_y
    bx, by = points[(end - 1) % total, 0] - eye_x, points[(end - 1) % total, 1] - eye_y
    distance = math.sqrt((ax + bx) ** 2 + (ay + by) ** 2) / 2
    cos, sin = (ax + bx) / 2 / distance, (ay + by) / 2 / distance
    if not _PERSON_WIDTH[0] < abs((by - ay) * cos - (bx - ax) * sin) < _PERSON_WIDTH[1]:
        return False
    # Each point says how far away the circle's centre is; those of a circle agree.
    mean = squares = 0.0
    for i in range(start + 1, end - 1):
        dx, dy = points[i % total, 0] - eye_x, points[i % total, 1] - eye_y
        centre = dx * cos + dy * sin + math.sqrt(max(PERSON_RADIUS**2 - (dy * cos - dx * sin) ** 2, 0.0))
        mean, squares = mean + centre / (end - start - 2), squares + centre**2 / (end - start - 2)
    return squares - mean**2 < _ROUND**2
