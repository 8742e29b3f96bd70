"""The stretch of floor that a camera's lens and the car's body leave in view, on each bearing."""

from functools import lru_cache

import numpy as np

from garagelab.platform.records import Records, record_type, table
from garagelab.platform.sensors.ranging.modelled import Solids
from garagelab.platform.sensors.ranging.rays import Rays
from garagelab.world.geometry import Floats
from garagelab.world.sensors.camera import Camera, Lens
from garagelab.world.sensors.free_space import BEARINGS, REACH, bearings
from garagelab.world.vehicle import Vehicle

# The bearing in the car's frame, and metres over the floor from under the camera. Both are 0 if it is blind.
SIGHTLINE = record_type("cos sin near far")

_STEPS = 96
_STEEPEST = 0.05  # rad from straight down


def floor_samples(lens: Lens) -> tuple[Floats, Floats]:
    """Ranges up to `REACH`, even in elevation; and their places (bearings, ranges, 2) in the car's frame."""
    height, angles = lens.eye[2], bearings()
    ranges = height * np.tan(np.linspace(_STEEPEST, np.arctan2(REACH, height), _STEPS))
    ranges[-1] = REACH
    return ranges, lens.eye[:2] + ranges[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])[:, None]


@lru_cache(maxsize=32)
def sightlines(camera: Camera, vehicle: Vehicle) -> Records:
    """A `SIGHTLINE` for each bearing. Where the body cuts the floor in two, the further part counts."""
    lens = Lens(camera, vehicle)
    ranges, places = floor_samples(lens)
    places = places.reshape(-1, 2)
    pixels = lens.pixels(places, 0.0)
    clear = ((pixels >= -0.5) & (pixels <= (camera.width - 0.5, camera.height - 0.5))).all(axis=1)
    if camera.shows_car:
        lines = np.column_stack([places, np.zeros(len(places))]) - lens.eye
        lengths = np.linalg.norm(lines, axis=1)
        rays = Rays(lens.eye[None], (lines / lengths[:, None])[None], float(lengths.max()) + 1)
        clear &= Solids([], vehicle, 0).cast(rays, (0.0, 0.0, 0.0)).distance[0] > lengths
        clear &= (np.abs(places - (vehicle.centre_offset, 0)) * 2 > (vehicle.length, vehicle.width)).any(
            axis=1
        )
    seen, steps = clear.reshape(BEARINGS, _STEPS), np.arange(_STEPS)
    last = np.where(seen, steps, -1).max(axis=1)
    first = np.where(~seen & (steps < last[:, None]), steps, -1).max(axis=1) + 1
    near, far = (np.where(first < last, ranges[end], 0.0) for end in (first, last))
    return table(SIGHTLINE, cos=np.cos(bearings()), sin=np.sin(bearings()), near=near, far=far)
