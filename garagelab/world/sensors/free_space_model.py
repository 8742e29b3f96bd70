"""How well the network finds free space, as a driver may know it and as the modelled camera imitates it."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from garagelab.world.files.model import Model
from garagelab.world.geometry import Floats


class FreeSpaceModel(Model):
    foot_error: float = 0.5  # pixels
    least_error: float = 0.015  # m

    def spread(self, ranges: ArrayLike, height: float, pixel_angle: float) -> Floats:
        """Metres, the standard deviation of ranges from a camera `height` m up, with pixels of that angle."""
        per_radian = (np.square(ranges) + height**2) / height
        return np.asarray(np.hypot(self.least_error, self.foot_error * pixel_angle * per_radian))

    def sure_within(self, height: float, lux: ArrayLike, pixel_angle: float) -> Floats:
        """Metres within which someone so tall, in plain view, is found in 95% of pictures, for each light."""
        return np.full(np.shape(lux), min(height / (20 * pixel_angle), 12.0))


@cache
def shipped_model() -> FreeSpaceModel:
    return FreeSpaceModel()
