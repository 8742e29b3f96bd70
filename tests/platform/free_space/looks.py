"""The modelled camera with its errors, or with none."""

import numpy as np

from garagelab import load_rig, load_vehicle, open_backend
from garagelab.platform.sensors.free_space.sensor import ModelledCameras
from garagelab.world.sensors.camera import Lens
from garagelab.world.sensors.free_space import bearings
from garagelab.world.sensors.free_space_model import SCORES, THINGS, FreeSpaceModel

PRODUCTION, SALOON = load_rig("production"), load_vehicle()


def model_with(finding=(10, 0, 0, 0, 0, 0, 0), holes=0.0, **changes):
    """Unless told otherwise it reports all that is in view, exactly, and paint wherever a third is left."""
    things = {
        name: {"finding": finding, "bands": [{"errors": SCORES.tolist(), "told": told, "holes": holes}] * 3}
        for name, told in zip(THINGS, np.eye(len(THINGS)).tolist(), strict=True)
    }
    exact = dict.fromkeys(("pictures", "least_error", "foot_error", "dimness", "shared", "slip", "spill"), 0)
    exact |= {"paint": (700, 0, 0, 0, 1000, 0, 0, 0), "paint_spread": {"least": 0, "pixels": 0}}
    exact |= {"network": "", "run": 6, "noticing": finding, "closed": (), "things": things}
    exact |= {"phantoms": {"chance": (-9, 0), "sample": ()}}
    lasting = dict.fromkeys(("misses", "errors"), {"share": 0.9, "reach": 1.0})  # noqa: RUF024
    return FreeSpaceModel.model_validate(exact | lasting | changes)


FLAWLESS = model_with()


def mounted(scenario, model=FLAWLESS, rig=PRODUCTION, seed=0):
    """The cameras, and the truth at the start."""
    backend = open_backend("embedded")
    backend.reset(scenario, SALOON, 0)
    return ModelledCameras(model, rig.cameras, scenario, SALOON, seed), backend.truth()


def looked(scenario, model=FLAWLESS, rig=PRODUCTION, seed=0):
    cameras, truth = mounted(scenario, model, rig, seed)
    return cameras.look(truth)


def ends(space, name="front"):
    """Where the finite ranges end, in the car's frame."""
    met, eye = np.isfinite(space.ranges), Lens(PRODUCTION.cameras[name], SALOON).eye
    return eye[:2] + space.ranges[met, None] * np.column_stack([np.cos(bearings()), np.sin(bearings())])[met]
