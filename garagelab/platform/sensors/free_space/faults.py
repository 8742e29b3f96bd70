"""What the network would make of a camera that is turned, covered or muddy, from what a sound one gives."""

import math
from functools import lru_cache

import numpy as np

from garagelab.platform.lens_faults import hidden_pixels
from garagelab.platform.sensors.free_space.sightlines import sightlines
from garagelab.world.geometry import Bools, Floats
from garagelab.world.sensors.camera import Camera, Lens
from garagelab.world.sensors.cylinder import ROWS, cylinder_of, floor_ranges
from garagelab.world.sensors.free_space import BEARINGS, BLIND, FLOOR, REACH, STRUCTURE, FreeSpace, bearings
from garagelab.world.vehicle import Vehicle

_BACKDROP = 2 * REACH  # m, assumed, at which the floor ends where nothing is in reach


def misread(space: FreeSpace, real: Camera, believed: Camera, vehicle: Vehicle) -> FreeSpace:
    """`space` is true to the `real` mount. Its picture is taken to be from the `believed` one."""
    eye, lines = Lens(real, vehicle).eye, sightlines(believed, vehicle)
    turn = Lens(believed, vehicle).placement()[:3, :3] @ Lens(real, vehicle).placement()[:3, :3].T

    def apparent(offsets: Floats) -> tuple[Floats, Floats]:
        """The bearings and ranges of places (n, 2) on the floor, from under the camera."""
        x, y, z = turn @ np.vstack([offsets.T, np.full(len(offsets), -eye[2])])
        return np.arctan2(y, x), np.where(z < 0, np.hypot(x, y) * eye[2] / np.maximum(-z, 1e-9), np.inf)

    ways = np.column_stack([lines["cos"], lines["sin"]])
    angles, ranges = apparent(ways * np.nan_to_num(space.ranges, nan=REACH, posinf=_BACKDROP)[:, None])
    _, kerbs = apparent(ways * np.minimum(space.kerbs, _BACKDROP)[:, None])
    # Each bearing takes what appears nearest to it, all round.
    order = np.argsort(angles)
    around = (angles[order] + math.tau * np.arange(2)[:, None]).ravel()
    source = order[np.searchsorted((around[1:] + around[:-1]) / 2, bearings()) % BEARINGS]
    ranges, kerbs = ranges[source], np.where(np.isfinite(space.kerbs), kerbs, np.inf)[source]
    classes = np.where(np.isinf(space.ranges), STRUCTURE, space.classes)[source]
    ranges, classes = np.where(ranges < REACH, ranges, np.inf), np.where(ranges < REACH, classes, FLOOR)
    angles, metres = apparent(space.paint - eye[:2])
    paint = eye[:2] + (np.column_stack([np.cos(angles), np.sin(angles)]) * np.minimum(metres, REACH)[:, None])
    seen = FreeSpace(space.t, ranges, classes, np.where(kerbs < REACH, kerbs, np.inf), paint[metres < REACH])
    return _blinded(seen, np.isnan(space.ranges)[source] | (lines["far"] == 0))


def smeared(
    space: FreeSpace, lens: Lens, vehicle: Vehicle, blocked: float, dirty: float, seed: int
) -> FreeSpace:
    """A bearing is blind if the floor is hidden anywhere short of what it meets."""
    hidden_from = _hidden_from(lens.camera, vehicle, blocked, dirty, seed)
    paint = space.paint[~_is_hidden(lens, space.paint, blocked, dirty, seed)]
    return _blinded(space._replace(paint=paint), hidden_from < space.ranges)


def _blinded(space: FreeSpace, blind: Bools) -> FreeSpace:
    ranges, classes = np.where(blind, np.nan, space.ranges), np.where(blind, BLIND, space.classes)
    return space._replace(ranges=ranges, classes=classes, kerbs=np.where(blind, np.inf, space.kerbs))


@lru_cache(maxsize=16)
def _hidden_from(camera: Camera, vehicle: Vehicle, blocked: float, dirty: float, seed: int) -> Floats:
    """Metres on each bearing. A single row of the cylinder that is hidden does not stop the network."""
    cylinder, metres = cylinder_of(camera, vehicle), np.full(BEARINGS, np.inf)
    hidden = cylinder.resample(hidden_pixels(camera, blocked, dirty, seed))[..., 0] > 0.5
    ranges = floor_ranges(np.arange(ROWS - 1), cylinder.eye[2])[:, None]
    metres[cylinder.columns] = np.where(hidden[:-1] & hidden[1:] & (ranges < REACH), ranges, np.inf).min(
        axis=0
    )
    return metres


def _is_hidden(lens: Lens, places: Floats, blocked: float, dirty: float, seed: int) -> Bools:
    camera = lens.camera
    columns, rows = (
        np.nan_to_num(lens.pixels(places, 0.0)).round().clip(0, (camera.width - 1, camera.height - 1)).T
    )
    return np.asarray(hidden_pixels(camera, blocked, dirty, seed)[rows.astype(int), columns.astype(int)])
