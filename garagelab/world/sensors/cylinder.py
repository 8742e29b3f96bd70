"""A camera's picture, resampled by a look-up table to a cylinder about the vertical through the camera.

Columns are `BEARINGS`, anticlockwise, and rows are elevations from the lowest up. So upright things stay
upright, and a row lies at one range over the floor, whatever the lens and however it is turned.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from garagelab.world.geometry import Bools, Floats, Ints
from garagelab.world.sensors.camera import Camera, Lens
from garagelab.world.sensors.frames import Picture
from garagelab.world.sensors.free_space import BEARINGS, REACH
from garagelab.world.vehicle import Vehicle

ROWS = 128
STRIDE = 16  # columns come in multiples of this, as the network halves them four times
STEP = math.tau / BEARINGS  # rad

# Degrees in each row: about a fisheye's pixel just under the horizon, where a row spans most floor.
_HEIGHTS = np.concatenate([np.geomspace(2.45, 0.33, 66), np.full(48, 0.32), np.geomspace(0.35, 2.4, 14)])
_EDGES = np.radians(np.concatenate([[0.0], _HEIGHTS.cumsum()]) - _HEIGHTS[:114].sum())
# Places in a cell (up, across), each with a row and a column of it to itself.
_TAPS = (np.array([[0, 1, 2, 3, 4, 5], [1, 3, 5, 0, 2, 4]]).T + 0.5) / 6
_SKIN = 0.03  # m by which a camera may be within the car's footprint and yet count as on it


def elevations(rows: ArrayLike) -> Floats:
    """In radians. Row n reaches from n to n + 1."""
    return np.asarray(np.interp(np.asarray(rows, float), np.arange(ROWS + 1), _EDGES))


def floor_ranges(rows: ArrayLike, height: float) -> Floats:
    """Metres over the floor, from under a camera at this height; inf from the horizon up."""
    slopes = np.tan(-elevations(rows))
    return np.where(slopes > 1e-9, height / np.maximum(slopes, 1e-9), np.inf)


def rows_at(ranges: ArrayLike, height: float) -> Floats:
    """The inverse of `floor_ranges`."""
    return np.asarray(np.interp(-np.arctan2(height, ranges), _EDGES, np.arange(ROWS + 1)))


class Cylinder:
    """Arrays are (`ROWS`, columns). `columns` says which of the `BEARINGS` each is."""

    def __init__(self, camera: Camera, vehicle: Vehicle) -> None:
        self._lens, self._vehicle = Lens(camera, vehicle), vehicle
        self.camera, self.eye = camera, self._lens.eye
        self.columns: Ints = np.arange(BEARINGS) + round(camera.yaw / STEP) - BEARINGS // 2
        # A bearing is of use if the floor shows along it at some distance.
        far = floor_ranges(np.arange(ROWS) + 0.5, self.eye[2]) > min(2 * self.eye[2], REACH / 2)
        covered = np.flatnonzero((self._visible() & far[:, None] & (_EDGES[1:, None] < 0)).any(axis=0))
        first, last = (covered[0], covered[-1] + 1) if len(covered) else (0, 1)
        count = min(max(round((last - first) / STRIDE), 1) * STRIDE, BEARINGS)
        self.columns = (self.columns[0] + (first + last - count) // 2 + np.arange(count)) % BEARINGS
        self.visible = self._visible()  # in the picture, and not behind the car's own body

    def rays(self, up: float = 0.5, across: float = 0.5) -> Floats:
        """Unit vectors (`ROWS`, columns, 3) in the car's frame, through this place in each cell."""
        rise, turn = elevations(np.arange(ROWS) + up)[:, None], (self.columns + across - 0.5) * STEP
        parts = np.cos(rise) * np.cos(turn), np.cos(rise) * np.sin(turn), np.sin(rise)
        return np.stack(np.broadcast_arrays(*parts), axis=-1)

    def resample(self, values: NDArray[np.generic]) -> NDArray[np.float32]:
        """The mean in each cell of values (rows, columns, channels) of a picture; 0 where not `visible`."""
        listed = values.reshape(self._samples.shape[1], -1).astype(np.float32)
        return np.asarray(self._samples @ listed).reshape(*self.visible.shape, -1)

    def unroll(self, picture: Picture) -> NDArray[np.uint8]:
        """Red, green, blue, and 255 where `visible`."""
        return np.dstack([self.resample(picture) + 0.5, 255 * self.visible]).astype(np.uint8)

    def _pixels(self, rays: Floats) -> Floats:
        return self.camera.project(rays.reshape(-1, 3) @ self._lens.placement()[:3, :3])

    def _visible(self) -> Bools:
        rays = self.rays()
        pixels, last = self._pixels(rays), (self.camera.width - 1, self.camera.height - 1)
        inside = ((pixels >= 0) & (pixels <= last)).all(axis=1)
        if self.camera.shows_car:
            inside &= ~behind_body(self.eye, self.eye + 100 * rays.reshape(-1, 3), self._vehicle)
        return np.asarray(inside).reshape(ROWS, -1)

    @cached_property
    def _samples(self) -> csr_array:
        width, height, cells = self.camera.width, self.camera.height, np.flatnonzero(self.visible)
        middles = self._pixels(self.rays())[cells]
        pixels = np.stack([self._pixels(self.rays(*tap))[cells] for tap in _TAPS], axis=1)
        pixels = np.where(np.isnan(pixels), middles[:, None], pixels).clip(0, (width - 1.001, height - 1.001))
        taps, shares = bilinear(pixels.reshape(-1, 2), width)
        starts = np.concatenate([[0], self.visible.cumsum()]) * 4 * len(_TAPS)
        shape = self.visible.size, width * height
        samples = csr_array((shares.ravel() / len(_TAPS), taps.ravel(), starts), shape=shape)
        samples.sum_duplicates()
        return samples


@lru_cache(maxsize=32)
def cylinder_of(camera: Camera, vehicle: Vehicle) -> Cylinder:
    return Cylinder(camera, vehicle)


def bilinear(pixels: Floats, width: int) -> tuple[Ints, NDArray[np.float32]]:
    """The pixels (n, 4) round places (n, 2) in a picture, counted along its rows, and their shares."""
    (left, top), (u, v) = pixels.astype(np.int64).T, (pixels % 1).T
    taps = (top * width + left)[:, None] + (0, 1, width, width + 1)
    return taps, np.column_stack([(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v]).astype(np.float32)


def behind_body(eye: Floats, points: Floats, vehicle: Vehicle) -> Bools:
    """Whether the line from the eye to each point (n, 3) passes through the box round the car."""
    half = vehicle.width / 2 - _SKIN
    low = np.array([_SKIN - vehicle.rear_overhang, -half, 0.0])
    high = np.array([vehicle.front - _SKIN, half, vehicle.height - _SKIN])
    if (eye > low).all() and (eye < high).all():  # over the bonnet or behind glass, with the body below it
        high[2] = 0.8 * eye[2]
    rays = points - eye + 1e-12
    ends = (low - eye) / rays, (high - eye) / rays
    enters, leaves = np.minimum(*ends).max(axis=1), np.maximum(*ends).min(axis=1)
    return np.asarray(np.maximum(enters, 0) < np.minimum(leaves, 1))
