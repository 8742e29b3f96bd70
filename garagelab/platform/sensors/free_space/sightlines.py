"""The stretch of floor that a camera's lens and the car's body leave to the network, on each bearing."""

from functools import lru_cache

import numpy as np

from garagelab.platform.records import Records, record_type, table
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.cylinder import ROWS, cylinder_of, floor_ranges
from garagelab.world.sensors.free_space import REACH, bearings
from garagelab.world.vehicle import Vehicle

# The bearing in the car's frame, and metres over the floor from under the camera. Both are 0 if it is blind.
SIGHTLINE = record_type("cos sin near far")


@lru_cache(maxsize=32)
def sightlines(camera: Camera, vehicle: Vehicle) -> Records:
    """A `SIGHTLINE` for each bearing."""
    cylinder, lines = (
        cylinder_of(camera, vehicle),
        table(SIGHTLINE, cos=np.cos(bearings()), sin=np.sin(bearings())),
    )
    visible, rows = cylinder.visible, np.arange(ROWS)[:, None]
    lowest = np.where(visible, rows, ROWS).min(axis=0)
    ends = lowest, np.where(~visible & (rows > lowest), rows, ROWS).min(axis=0)
    near, far = np.minimum(floor_ranges(ends, cylinder.eye[2]), REACH)
    for name, metres in (("near", near), ("far", far)):
        lines[name][cylinder.columns] = np.where(near < far, metres, 0.0)
    return lines
