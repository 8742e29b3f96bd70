"""Between a rig's raw readings and any driver: ranges, odometry, detections and markers."""

from dataclasses import fields, replace

from garagelab.agents.seeing import Mode, SeeingBriefing
from garagelab.agents.skills.perception.blind_ring import MountedLidar
from garagelab.agents.vision.clouds import Flattener
from garagelab.agents.vision.markers import MarkerReader
from garagelab.agents.vision.odometry import CloudOdometry
from garagelab.agents.vision.watch import Clock, Watch
from garagelab.world.sensors.frames import Briefing, Detector, SensorFrame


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
    ) -> None:
        """With no `detector` the backend's own detections stand. `rate` is looks a second, by each camera."""
        self._watch = None if mode == "lidar" else Watch(briefing, detector, rate)
        self._markers = (MarkerReader(briefing), Clock(briefing, rate)) if aruco else None
        self._clouds = (Flattener(briefing), CloudOdometry(briefing)) if from_clouds else None
        if self._clouds:
            lidar = MountedLidar(**briefing.lidar.model_dump(), ring=self._clouds[0].ring)
            briefing = replace(briefing, lidar=lidar)
        given = {each.name: getattr(briefing, each.name) for each in fields(Briefing)}
        self.briefing = SeeingBriefing(**given, mode=mode, from_pictures=detector is not None, aruco=aruco)

    def read(self, frame: SensorFrame) -> SensorFrame:
        if self._clouds:
            flattener, odometry = self._clouds
            ranges = flattener.ranges(frame.cloud, frame.mount) if frame.cloud else frame.ranges[:0]
            scan_t = frame.cloud.t if frame.cloud else None
            frame = replace(frame, odometry=odometry.update(frame), ranges=ranges, scan_t=scan_t)
        if self._watch:
            frame = replace(frame, detections=self._watch.look(frame))
        if self._markers:
            reader, clock = self._markers
            pictures = {name: frame.pictures[name] for name in clock.due(frame.t, frame.pictures)}
            frame = replace(frame, markers=reader.read(pictures))
        return frame
