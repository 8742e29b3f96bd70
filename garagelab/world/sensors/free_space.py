"""What a camera's picture says of the floor: how far it is free along each bearing, and where it is painted.

The network makes this of a picture, and the modelled camera makes it with none.
"""

import math
from typing import NamedTuple

import numpy as np

from garagelab.world.geometry import Floats, Ints

BEARINGS = 480  # all round the camera: the first is the car's heading, and the rest go anticlockwise
REACH = 12.0  # m over the floor; further off, a pixel spans over a metre of it

# What a pixel shows. Floor under a car or anything else that the body would meet counts as that thing.
# A kerb is whatever only the tyres would meet. Blind is the car's own body, mud, a cover or no picture.
CLASSES = ("floor", "paint", "person", "vehicle", "structure", "object", "kerb", "blind")
FLOOR, PAINT, PERSON, VEHICLE, STRUCTURE, OBJECT, KERB, BLIND = range(len(CLASSES))


class FreeSpace(NamedTuple):
    """Ranges are metres over the floor from under the camera, one for each of the `BEARINGS`."""

    t: float  # s
    ranges: Floats  # to the foot of the first thing that the body would meet; inf for none, NaN where blind
    classes: Ints  # of those things; `FLOOR` for none, and `BLIND`
    kerbs: Floats  # to the first thing that only the tyres would meet, if that is nearer; else inf
    paint: Floats  # (n, 2) in the car's frame: points along the middles of painted lines


def bearings() -> Floats:
    return np.linspace(0.0, math.tau, BEARINGS, endpoint=False)
