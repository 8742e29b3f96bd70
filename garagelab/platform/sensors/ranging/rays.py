"""What a sensor asks of either form, and what it is told."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Floats
from garagelab.world.protocols import Truth
from garagelab.world.vehicle import Vehicle

Singles = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Rays:
    """Of several sensors that have equally many, in the car's frame. A form may cache by them."""

    eyes: Floats  # (sensors, 3)
    directions: Floats  # (sensors, rays, 3), of length 1
    reach: float  # m, beyond which nothing need be found
    through_car: bool = False  # whether they pass through the driven car
    bare: bool = False  # whether only their distances are wanted

    @classmethod
    def placed(cls, placements: Floats, beams: Floats, reach: float) -> "Rays":
        """From each sensor's `placement` (sensors, 4, 4), and beams (sensors, rays, 3) in its own frame."""
        return cls(placements[:, :3, 3].copy(), beams @ placements[:, :3, :3].swapaxes(1, 2), reach)


class Returns(NamedTuple):
    """What each ray met first, as (sensors, rays)."""

    distance: Singles  # m; infinite for nothing
    cosine: Singles  # of the angle between the ray and the surface's normal
    # It counts through the parked cars, the actors, the objects and the driven car. The rest is the building.
    body: NDArray[np.int32]


class Caster(Protocol):
    def cast(self, rays: Rays, truth: Truth) -> Returns: ...


class Scene(Caster, Protocol):
    """The one that a car's sensors share."""

    def reset(self, scenario: Scenario, vehicle: Vehicle) -> None: ...

    def paced(self, truth: Truth) -> Truth:
        """With the `travel` that sets people's gaits. It must be given every moment of the run, in order."""
