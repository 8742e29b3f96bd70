"""How well the network finds free space, as a driver may know it and as the modelled camera imitates it."""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from garagelab.world.files.model import Model
from garagelab.world.geometry import Floats

THING_CUES = ("one", "width", "height", "range", "visible", "light")
PAINT_CUES = ("one", "width", "range", "light", "left", "around")

_LARGE, _BROAD = 40.0, 4.0  # pixels across a thing and across a line, past which more do not help
_BRIGHT = 100.0  # lux, likewise


def thing_cues(
    wide: float, tall: float, pixel_angle: float, metres: float, visible: float, lux: float
) -> tuple[float, float, float, float, float, float]:
    """From the radians that it spans. All but the first are 0 at their best, and negative otherwise."""
    width, height = min(wide / pixel_angle / _LARGE, 1.0), min(tall / pixel_angle / _LARGE, 1.0)
    light = math.log(min(lux / _BRIGHT, 1.0))
    return 1.0, math.log(width), math.log(height), -metres / 10, visible - 1, light


def paint_cues(
    wide: float, pixel_angle: float, metres: float, lux: float, left: float, around: float
) -> tuple[float, float, float, float, float, float]:
    width, light = math.log(min(wide / pixel_angle / _BROAD, 1.0) + 1e-9), math.log(min(lux / _BRIGHT, 1.0))
    return 1.0, width, -metres / 10, light, left - 1, around - 1


class FreeSpaceModel(Model):
    foot_error: float = 0.5  # pixels
    least_error: float = 0.015  # m
    finding: dict[str, tuple[float, ...]] = Field(
        {
            "person": (4.0, 0.5, 0.8, 0.5, 0.5, 0.3),
            "vehicle": (4.5, 0.5, 0.5, 0.5, 0.5, 0.2),
            "structure": (4.5, 0.3, 0.5, 0.5, 0.3, 0.2),
            "object": (3.5, 0.5, 0.8, 0.5, 0.5, 0.3),
            "kerb": (3.0, 0.3, 0.7, 0.5, 0.5, 0.3),
        }
    )
    paint: tuple[float, ...] = (2.5, 0.8, 0.5, 0.2, 4.0, 1.0)
    paint_error: float = 0.4  # pixels
    shared: float = 0.5  # of a range's variance, by all of one thing's
    lasting: float = 0.8  # of a draw's variance, while the view stays the same
    lasts_for: float = 1.0  # m

    def spread(self, ranges: ArrayLike, height: float, pixel_angle: float) -> Floats:
        """Metres, the standard deviation of ranges from a camera `height` m up, with pixels of that angle."""
        per_radian = (np.square(ranges) + height**2) / height
        return np.asarray(np.hypot(self.least_error, self.foot_error * pixel_angle * per_radian))

    def sure_within(self, height: float, lux: ArrayLike, pixel_angle: float) -> Floats:
        """Metres within which someone so tall, in plain view, is found in 95% of pictures, for each light."""
        return np.full(np.shape(lux), min(height / (20 * pixel_angle), 12.0))


_ALWAYS = (10.0,) + (0.0,) * (len(THING_CUES) - 1)
# It reports all that is in view, exactly, and paint wherever a third of it is left.
FLAWLESS = FreeSpaceModel(
    foot_error=0.0,
    least_error=0.0,
    finding=dict.fromkeys(FreeSpaceModel().finding, _ALWAYS),
    paint=(700.0, 0.0, 0.0, 0.0, 1000.0, 0.0),
    paint_error=0.0,
)


@cache
def shipped_model() -> FreeSpaceModel:
    return FreeSpaceModel()
