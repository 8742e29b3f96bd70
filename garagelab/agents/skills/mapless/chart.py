"""A coarse plan of what has been found so far: what is solid, what has been searched, and how far it goes."""

import math

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage
from shapely.geometry.base import BaseGeometry

from garagelab.agents.skills.mapless.lattice import PITCH, Terrain
from garagelab.agents.skills.perception.floor_map import OPEN_FLOOR
from garagelab.agents.skills.perception.occupancy import grown
from garagelab.agents.skills.perception.scan import Scan, SeenSpace, sees_through
from garagelab.world.geometry import Bools, Floats, Pose
from garagelab.world.jit import kernel

_SOLID, _SEARCHED = 1, 2  # bits of a cell
_SIGHT = 30.0  # m
# Metres from the middle of the car within which a marker shows between two parked cars: along, and across.
_SEARCHED_ALONG, _SEARCHED_ACROSS = 3.5, 8.5
_PORCH = 2.0  # m inside the outline in which there is nothing to look for
_RIM = 2.0  # m of terrain round the outline


class Chart:
    """The building's outline is taken to be the convex hull of all that has been seen.

    Beyond a gate there is nothing to see, so the hull runs across the gate and keeps the car in.
    """

    def __init__(self, start: Floats) -> None:
        """`start` holds points (n, 2) that are known to be inside."""
        self._cells: NDArray[np.int8] = np.zeros((1, 1), np.int8)
        self._west, self._south = start[0].tolist()
        self._hull: Floats = start
        self._pending: list[Floats] = []

    def add(self, scan: Scan) -> None:
        self._cover(np.array([scan.view[:2]]), _SIGHT + 1.0)
        fixed = scan.points[scan.labels != OPEN_FLOOR]
        _draw(self._cells, self._west, self._south, scan.view, fixed)
        self.include(fixed[::3])

    def include(self, points: Floats) -> None:
        """Points (n, 2) that are inside the building."""
        self._pending.append(points)
        if len(self._pending) > 20:
            self._outline()

    def write_off(self, place: Pose, radius: float) -> None:
        """Count a place as searched."""
        self._cells[disc(self._cells.shape, self._west, self._south, place.x, place.y, radius)] |= _SEARCHED

    def terrain(self, keep_out: Floats) -> Terrain:
        """The chart within the outline, with the points (n, 2) of `keep_out` solid too."""
        outline = self._outline()
        self._cover(self._hull, _RIM + 1.0)
        origin = np.array([self._west, self._south])
        low = ((self._hull.min(axis=0) - _RIM - origin) // PITCH).astype(int)
        high = ((self._hull.max(axis=0) + _RIM - origin) // PITCH).astype(int)
        cells = self._cells[low[1] : high[1] + 1, low[0] : high[0] + 1]
        west, south = (origin + low * PITCH).tolist()
        solid = (cells & _SOLID) > 0
        columns, rows = ((keep_out - (west, south)) // PITCH).astype(int).T
        solid[rows.clip(0, len(solid) - 1), columns.clip(0, solid.shape[1] - 1)] = True
        solid[0, 0] = True  # so that there is a distance to measure on an empty floor
        inside, wanted = (_within(outline, margin, cells.shape, west, south) for margin in (0.0, _PORCH))
        room = np.asarray(ndimage.distance_transform_edt(~solid)) * PITCH
        prize = (wanted & (cells & _SEARCHED == 0)).astype(np.int8)
        return Terrain(west, south, room, inside, prize, np.zeros_like(inside))

    def _outline(self) -> BaseGeometry:
        points = np.vstack([self._hull, *self._pending])
        hull = shapely.LineString(points).convex_hull
        self._hull, self._pending = shapely.get_coordinates(hull), []
        return hull

    def _cover(self, points: Floats, margin: float) -> None:
        box = (*(points.min(axis=0) - margin), *(points.max(axis=0) + margin))
        self._cells, self._west, self._south = grown(self._cells, self._west, self._south, PITCH, box)


def disc(shape: tuple[int, ...], west: float, south: float, x: float, y: float, radius: float) -> Bools:
    """A mask of the cells within `radius` of a point."""
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    return np.asarray(
        (west + (columns + 0.5) * PITCH - x) ** 2 + (south + (rows + 0.5) * PITCH - y) ** 2 < radius**2
    )


def _within(hull: BaseGeometry, margin: float, shape: tuple[int, ...], west: float, south: float) -> Bools:
    """A mask of the cells that are `margin` inside a convex polygon: one span in each row."""
    corners = shapely.get_coordinates(hull.buffer(-margin) if margin else hull)
    ys, xs = south + (np.arange(shape[0])[:, None] + 0.5) * PITCH, west + (np.arange(shape[1]) + 0.5) * PITCH
    (x0, y0), (x1, y1) = corners[:-1].T, corners[1:].T
    crosses = (y0 <= ys) != (y1 <= ys)
    at = x0 + (ys - y0) * (x1 - x0) / np.where(y0 == y1, 1.0, y1 - y0)
    first = at.min(axis=1, where=crosses, initial=math.inf, keepdims=True)
    last = at.max(axis=1, where=crosses, initial=-math.inf, keepdims=True)
    return np.asarray((first <= xs) & (xs <= last))


@kernel
def _draw(cells: NDArray[np.int8], west: float, south: float, view: SeenSpace, points: Floats) -> None:
    cos, sin, rays, span = (
        math.cos(view.heading),
        math.sin(view.heading),
        len(view.ranges),
        int(_SIGHT / PITCH),
    )
    eye_row, eye_column = int((view.y - south) / PITCH), int((view.x - west) / PITCH)
    for row in range(eye_row - span, eye_row + span + 1):
        for column in range(eye_column - span, eye_column + span + 1):
            x, y = west + (column + 0.5) * PITCH, south + (row + 0.5) * PITCH
            along, across = (x - view.x) * cos + (y - view.y) * sin, (y - view.y) * cos - (x - view.x) * sin
            if (
                abs(along) < _SEARCHED_ALONG
                and abs(across) < _SEARCHED_ACROSS
                and not cells[row, column] & _SEARCHED
            ):
                ray = round(math.atan2(across, along) / math.tau * rays) % rays
                if view.ranges[ray] ** 2 > along**2 + across**2:
                    cells[row, column] |= _SEARCHED
            if cells[row, column] & _SOLID:
                empty = True
                for k in range(5):  # the four corners, and the middle
                    dx, dy = (k % 2 - 0.5) * PITCH * (k < 4), (k // 2 - 0.5) * PITCH * (k < 4)
                    empty = empty and sees_through(view, x + dx, y + dy)
                if empty:
                    cells[row, column] &= ~_SOLID
    for i in range(len(points)):
        if max(abs(points[i, 0] - view.x), abs(points[i, 1] - view.y)) < _SIGHT:
            cells[int((points[i, 1] - south) / PITCH), int((points[i, 0] - west) / PITCH)] |= _SOLID
