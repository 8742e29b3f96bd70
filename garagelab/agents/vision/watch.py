"""Detections for each frame, from whichever source the car has."""

import math
from collections.abc import Container

from garagelab.agents.vision.sightings import Detections
from garagelab.world.errors import InputError
from garagelab.world.sensors.frames import Briefing, Detector, SensorFrame, rig_with


class Clock:
    """Gives each camera at most `rate` turns a second."""

    def __init__(self, briefing: Briefing, rate: float) -> None:
        if not 0 < rate < math.inf:
            raise InputError("--camera-rate", f"{rate} is not above 0", "Give looks a second, such as 5")
        self._rate, self._ticks = rate, dict.fromkeys(rig_with(briefing, "cameras").views, -math.inf)

    def due(self, t: float, ready: Container[str]) -> list[str]:
        """Those of the cameras that are ready whose turn it is, which they hereby take."""
        tick = math.floor(t * self._rate + 1e-6)
        due = [name for name, last in self._ticks.items() if last < tick and name in ready]
        self._ticks.update(dict.fromkeys(due, tick))
        return due


class Watch:
    """Searches each camera at most `rate` times a second. With no detector, the frame's detections stand."""

    def __init__(self, briefing: Briefing, detector: Detector | None = None, rate: float = 5.0) -> None:
        self._detector, self._clock = detector, Clock(briefing, rate)

    def look(self, frame: SensorFrame) -> Detections:
        """Only the pictures that are searched are read."""
        if self._detector is None:
            return {name: frame.detections[name] for name in self._clock.due(frame.t, frame.detections)}
        due = self._clock.due(frame.t, frame.pictures)
        found = self._detector.detect([frame.pictures[name].colour for name in due]) if due else []
        return dict(zip(due, found, strict=True))
