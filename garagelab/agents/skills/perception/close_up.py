"""The surfaces round one bay, to a centimetre or two. The occupancy grid is too coarse for a tight gap."""

import math
from collections import deque

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.spatial import KDTree

from garagelab.agents.skills.perception.scan import Scan
from garagelab.world.geometry import Floats, Pose

_SCANS = 40  # that are kept; older ones were placed by a pose that has since been corrected
_EVERY = 0.25  # s
_WITHIN = 12.0  # m from the bay
_AROUND = 1.5  # m beyond its lines
_PITCH = 0.02  # m
_WINDOW = 5  # cells, over which the ranges' noise is averaged away
_SPACING = 0.05  # m between the points that are given out
_SAME = 0.13  # m between a grid cell's middle and the surface that marked it, at the most


class CloseUp:
    def __init__(self) -> None:
        self._scans: deque[Floats] = deque(maxlen=_SCANS)
        self._last = -math.inf  # s

    def add(self, scan: Scan, centre: Pose, length: float, width: float) -> None:
        if scan.t - self._last < _EVERY or math.dist(scan.eye[:2], centre[:2]) > _WITHIN:
            return
        near = np.abs(centre.to_local(scan.points)) < (length / 2 + _AROUND, width / 2 + _AROUND)
        self._scans.append(scan.points[near.all(axis=1)])
        self._last = scan.t

    def sharpened(self, marks: Floats) -> Floats:
        """The middles (n, 2) of occupied cells, each replaced by the surface in it where that was measured.

        The grid still says what is there: the points of someone who has walked on are left out.
        """
        surfaces = self._surfaces()
        if not (len(surfaces) and len(marks)):
            return marks
        unexplained = np.isinf(KDTree(surfaces).query(marks, distance_upper_bound=_SAME)[0])
        still_there = np.isfinite(KDTree(marks).query(surfaces, distance_upper_bound=_SAME)[0])
        return np.vstack([marks[unexplained], surfaces[still_there]])

    def _surfaces(self) -> Floats:
        """Each point, moved to the mean of those round it."""
        points = np.vstack([np.empty((0, 2)), *self._scans])
        if not len(points):
            return points
        origin = points.min(axis=0)
        cells = tuple(((points - origin) // _PITCH).astype(np.int64).T)
        sums = np.zeros((3, cells[0].max() + 1, cells[1].max() + 1))
        for layer, values in zip(sums, (1.0, *(points - origin).T), strict=True):
            np.add.at(layer, cells, values)
        count, x, y = uniform_filter(sums, (1, _WINDOW, _WINDOW), mode="constant")[:, cells[0], cells[1]]
        means = np.column_stack([x, y]) / count[:, None]
        column, row = (means // _SPACING).astype(np.int64).T
        return np.asarray(means[np.unique(column * (row.max() + 2) + row, return_index=True)[1]] + origin)
