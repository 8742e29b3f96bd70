"""The parts of a scan that nobody can pass through."""

import math

import numpy as np

from garagelab.agents.skills.perception.floor_map import STRUCTURE
from garagelab.world.geometry import Bools, Floats, Ints
from garagelab.world.jit import kernel, subroutine

JOINED = 0.5  # m between neighbouring points of one surface, at the most
_FLAT_LENGTH = 0.8  # m; a person is narrower, and two side by side are not flat
_FLATNESS = 0.06  # m from the chord
_FEWEST = 6  # points; fewer may lie in a line on two or three people


@kernel
def solid_points(points: Floats, labels: Ints, trust_map: bool, x: float, y: float, reach: float) -> Bools:
    """Which points within `reach` of (x, y) lie on the map's structure, or on something long and flat."""
    solid = np.zeros(len(points), np.bool_)
    start = 0
    while start < len(points):
        end = start + 1
        if (points[start, 0] - x) ** 2 + (points[start, 1] - y) ** 2 < reach**2:
            if trust_map and labels[start] == STRUCTURE:
                solid[start] = True
            else:
                end = _flat_until(points, start)
                for i in range(start, end if end > start + 1 else start):
                    solid[i] = True
                # Step by a quarter of a stretch, so that the last one ends near the corner.
                end = start + max(1, (end - start) // 4)
        start = end
    return solid


def well_attested(solid: Bools, labels: Ints, trust_map: bool) -> Bools:
    """For a scan with gaps: those of its solid points that are on the map, or in a run of enough others."""
    run = np.cumsum(~solid)
    enough = np.bincount(run, solid)[run] >= _FEWEST
    return np.asarray(solid & (enough | (trust_map & (labels == STRUCTURE))))


@subroutine
def _flat_until(points: Floats, start: int) -> int:
    """The end of the flat stretch of `_FLAT_LENGTH` that begins at a point; `start + 1` if there is none."""
    for end in range(start + 1, len(points)):
        if (points[end, 0] - points[end - 1, 0]) ** 2 + (
            points[end, 1] - points[end - 1, 1]
        ) ** 2 > JOINED**2:
            break
        dx, dy = points[end, 0] - points[start, 0], points[end, 1] - points[start, 1]
        if dx * dx + dy * dy >= _FLAT_LENGTH**2:
            limit = _FLATNESS * math.hypot(dx, dy)
            for i in range(start + 1, end):
                if (
                    abs((points[i, 0] - points[start, 0]) * dy - (points[i, 1] - points[start, 1]) * dx)
                    > limit
                ):
                    return start + 1
            return end + 1 if end - start >= 3 else start + 1
    return start + 1
