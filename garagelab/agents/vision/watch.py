"""Detections and depth for each frame, from whichever source the car has."""

import math
from functools import cache

from garagelab.agents.vision.lens import rig_with
from garagelab.agents.vision.sightings import DepthSource, Detections
from garagelab.agents.vision.stereo import Depth, StereoDepth
from garagelab.world.detection import Detector
from garagelab.world.errors import InputError
from garagelab.world.sensing import Briefing, SensorFrame


class Watch:
    """Searches each camera at most `rate` times a second. With no detector, the frame's detections stand."""

    def __init__(self, briefing: Briefing, detector: Detector | None = None, rate: float = 5.0) -> None:
        if not 0 < rate < math.inf:
            raise InputError(
                "the detector's rate", f"{rate} is not above 0", "Give searches a second, such as 5"
            )
        self._rig, self._detector, self._rate = rig_with(briefing, "cameras"), detector, rate
        self._stereo = StereoDepth(briefing) if detector and self._rig.stereo else None
        self._ticks = dict.fromkeys(self._rig.views, -math.inf)  # of a clock at `rate`, at each last search

    def look(self, frame: SensorFrame) -> tuple[Detections, DepthSource | None]:
        """The arguments of `FusedTracker.look`. Only the pictures that are searched are read."""
        if self._detector is None:
            return frame.detections, None
        tick = math.floor(frame.t * self._rate + 1e-6)
        due = [name for name, last in self._ticks.items() if last < tick and name in frame.pictures]
        self._ticks.update(dict.fromkeys(due, tick))
        found = self._detector.detect([frame.pictures[name].colour for name in due]) if due else []
        return dict(zip(due, found, strict=True)), cache(lambda name: self._depth(frame, name))

    def _depth(self, frame: SensorFrame, name: str) -> Depth | None:
        photo, pair = frame.pictures[name], self._rig.stereo
        if (
            photo.depth is None
            and self._stereo
            and pair
            and name == pair.left
            and pair.right in frame.pictures
        ):
            return self._stereo.depth(photo.colour, frame.pictures[pair.right].colour)
        return photo.depth
