"""What a briefing and a driver's thoughts hold besides, when the car uses its rig."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from garagelab.world.geometry import Ints
from garagelab.world.protocols import Thoughts
from garagelab.world.sensors.frames import Briefing

Mode = Literal["lidar", "camera", "fused"]  # what an agent relies on for moving objects

BY_LIDAR, BY_BOTH, BY_CAMERA = range(3)


@dataclass(frozen=True, slots=True)
class SeeingBriefing(Briefing):
    mode: Mode = "lidar"
    from_pictures: bool = False  # whether detections are a real detector's, so that depth goes with them
    aruco: bool = False  # whether frames carry the `markers` that the cameras have read


@dataclass(frozen=True, slots=True)
class SeeingThoughts(Thoughts):
    sources: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # a `BY_` for each of the tracks
