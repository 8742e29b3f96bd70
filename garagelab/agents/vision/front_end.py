"""Between a rig's raw readings and any driver: ranges, odometry, detections, free space and markers."""

import math
from collections.abc import Container
from dataclasses import fields, replace

from garagelab.agents.seeing import Mode, SeeingBriefing
from garagelab.agents.vision.clouds import Flattener
from garagelab.agents.vision.floor_network import FreeSpaceNetwork
from garagelab.agents.vision.markers import MarkerReader
from garagelab.agents.vision.odometry import CloudOdometry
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


class DetectionSource:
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


class FrontEnd:
    """Give the driver `briefing`, and each frame as `read` returns it."""

    def __init__(
        self,
        briefing: Briefing,
        mode: Mode,
        detector: Detector | None,
        rate: float,
        *,
        aruco: bool = False,
        from_clouds: bool = False,
        free_space: bool = False,
    ) -> None:
        """With no `detector` the backend's own detections stand. `rate` is looks a second, by each camera.

        With `free_space`, the network finds it in the pictures.
        """
        self._floor = None
        if free_space:
            cameras = rig_with(briefing, "cameras").cameras
            self._floor = FreeSpaceNetwork(cameras, briefing.vehicle), Clock(briefing, rate)
        self._detections = None if mode == "lidar" else DetectionSource(briefing, detector, rate)
        self._markers = (MarkerReader(briefing), Clock(briefing, rate)) if aruco else None
        self._clouds = (Flattener(briefing), CloudOdometry(briefing)) if from_clouds else None
        if self._clouds:
            briefing = replace(briefing, from_clouds=True)
        given = {each.name: getattr(briefing, each.name) for each in fields(Briefing)}
        self.briefing = SeeingBriefing(**given, mode=mode, from_pictures=detector is not None, aruco=aruco)

    def read(self, frame: SensorFrame) -> SensorFrame:
        if self._clouds:
            flattener, odometry = self._clouds
            ranges = flattener.ranges(frame.cloud, frame.mount) if frame.cloud else frame.ranges[:0]
            scan_t = frame.cloud.t if frame.cloud else None
            frame = replace(frame, odometry=odometry.update(frame), ranges=ranges, scan_t=scan_t, layers=None)
        if self._detections:
            frame = replace(frame, detections=self._detections.look(frame))
        if self._floor:
            network, clock = self._floor
            due = clock.due(frame.t, frame.pictures)
            frame = replace(
                frame, free_space={name: network.read(name, frame.pictures[name]) for name in due}
            )
        if self._markers:
            reader, clock = self._markers
            pictures = {name: frame.pictures[name] for name in clock.due(frame.t, frame.pictures)}
            frame = replace(frame, markers=reader.read(pictures))
        return frame
