"""The modelled camera with its errors, or with none."""

import numpy as np

from garagelab import load_rig, load_vehicle, open_backend
from garagelab.platform.sensors.free_space.sensor import ModelledFreeSpace
from garagelab.world.sensors.camera import Lens
from garagelab.world.sensors.free_space import bearings
from garagelab.world.sensors.free_space_model import FLAWLESS

PRODUCTION, SALOON = load_rig("production"), load_vehicle()


def mounted(scenario, model=FLAWLESS, rig=PRODUCTION, seed=0):
    """The sensor, and the truth at the start."""
    backend, sensor = open_backend("embedded"), ModelledFreeSpace(rig, 10, model)
    backend.reset(scenario, SALOON, 0)
    sensor.reset(scenario, SALOON, seed)
    return sensor, backend.truth()


def looked(scenario, model=FLAWLESS, rig=PRODUCTION, seed=0):
    sensor, truth = mounted(scenario, model, rig, seed)
    return sensor.look(truth)


def ends(space, name="front"):
    """Where the finite ranges end, in the car's frame."""
    met, eye = np.isfinite(space.ranges), Lens(PRODUCTION.cameras[name], SALOON).eye
    return eye[:2] + space.ranges[met, None] * np.column_stack([np.cos(bearings()), np.sin(bearings())])[met]
