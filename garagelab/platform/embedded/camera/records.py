"""What the camera hands back."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from garagelab.world.garage.scenario import Size
from garagelab.world.sensors.camera_model import HiddenPart
from garagelab.world.sensors.frames import Box, ObjectClass, Picture


class Capture(NamedTuple):
    """One frame. Depth and instances are those at the middle of each pixel."""

    colour: Picture
    depth: NDArray[np.float32]  # m along the optical axis; inf for nothing
    instances: NDArray[np.int32]  # into `Renderer.objects`; -1 for the building, the driven car and nothing


class SceneObject(NamedTuple):
    id: str  # a parked car's bay, or an actor's id
    kind: ObjectClass
    size: Size  # length, width and height in m


class Label(NamedTuple):
    """The truth about one object in one frame."""

    index: int  # type: ignore[assignment]  # into `Renderer.objects`
    kind: ObjectClass
    box: Box  # of its visible pixels
    full_box: Box  # were nothing hiding it; it may reach beyond the picture
    visible: float  # share of its silhouette that is seen; the picture's edge hides too
    hidden_part: HiddenPart  # as the picture shows it
    distance: float  # m over the floor, from the camera to its middle
    lux: float  # the mean on the part of it that is seen
