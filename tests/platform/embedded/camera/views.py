import math

import numpy as np

from garagelab.platform.embedded.camera import Camera
from garagelab.world.geometry import Pose
from garagelab.world.protocols import Truth

SMALL = Camera(width=240, height=136, z=1.2, x=0, noise=False)
FOCAL = 120 / math.tan(math.radians(30))
PERSON = {"id": "p", "kind": "pedestrian", "track": [(0, 9, 8)], "colour": "#10d010"}
VAN = {"id": "v", "kind": "vehicle", "track": [(0, 22, 8)], "body": "van", "size": (5.2, 2.0, 2.1)}


def truth(x, y, heading=0.0, actors=()):
    return Truth(0.0, Pose(x, y, heading), 0.0, 0.0, np.array(actors, float).reshape(-1, 3))


def floor_brightness(renderer, x, y, moment=None):
    camera = Camera(width=16, height=16, field_of_view=0.15, noise=False)
    return renderer.look((x, y, 1), (x, y, 0), camera, moment, show_car=False).mean()
