"""From a sweep and the gate's odometry to the frame that a driver is given."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from garagelab.agents.vision.clouds import Flattener
from garagelab.agents.vision.odometry import CloudOdometry
from garagelab.platform.briefing import brief
from garagelab.platform.car.gate_types import GateLimits
from garagelab.platform.car.lidar import Sweep
from garagelab.platform.car.master import Status
from garagelab.platform.car.wiring import Wiring
from garagelab.runs.perception import Perception
from garagelab.world.errors import InputError
from garagelab.world.garage.bay_entries import marker_of
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Floats, Pose
from garagelab.world.motion import turn_over
from garagelab.world.sensors.frames import PERIOD, Briefing, Echo, HeldCloud, Lidar, Mount, Photo, SensorFrame
from garagelab.world.sensors.rig import Rig, SpinningLidar
from garagelab.world.vehicle import Vehicle

_SHIFTED, _MOST_SHIFTED = 0.15, 0.25  # m, and the share of ranges that people may change by that


def check_rig(rig: Rig, wiring: Wiring | None = None) -> None:
    """Refuse the ranging sensors that a car cannot read. With no wiring, any ultrasonic can be."""
    for kind in ("lidars", "planar_lidars"):
        for name in getattr(rig, kind):
            problem = "a car reads only one LiDAR, the VLP-16 that the rig has as lidar"
            raise InputError(f"the rig {rig.name}", problem, "Take this one off", f"{kind}.{name}")
    for name in rig.ultrasonics:
        if wiring and name not in wiring.map.ultrasonics:
            problem = f"the rig {rig.name} has an ultrasonic {name}, which is not mapped"
            raise InputError(
                wiring.map_file, problem, "Give its signal, or take it off the rig", "ultrasonics"
            )


def car_briefing(
    scenario: Scenario, vehicle: Vehicle, limits: GateLimits, rig: Rig | None = None, no_map: bool = False
) -> Briefing:
    """The scenario's start is a person's guess already, so no error is added to it.

    The driver is told of the gate's speed limits, and of one more period of delay: a sweep takes that long
    to measure, and its command has yet to be worked out and sent.
    """
    slower = {"max_speed": limits.forward, "max_reverse_speed": limits.reverse or vehicle.max_reverse_speed}
    told = vehicle.model_copy(update=slower | {"delay": min(round(vehicle.delay + PERIOD, 6), 1.0)})
    rig = rig or Rig(name="vlp-16", lidar=SpinningLidar())
    rig = rig.model_copy(update={"lidar": rig.lidar or SpinningLidar()})
    briefing = brief(scenario, told, Lidar(), 0, no_map, rig=rig)
    goal = marker_of(scenario.garage, scenario.goal) if scenario.goal else None
    return replace(
        briefing,
        from_clouds=True,
        start_guess=None if no_map else scenario.start,
        goal=goal and goal._replace(centre=scenario.start.relative(goal.centre)),
    )


class FrameBuilder:
    """Give the driver `briefing`. Time and odometry start from zero at the first frame."""

    def __init__(
        self, briefing: Briefing, perception: Perception | None = None, on_stands: bool = False
    ) -> None:
        """On stands the odometry stays at zero, or the driver would be lost as soon as the wheels turned."""
        assert briefing.rig is not None
        assert briefing.rig.lidar is not None
        self._eye = briefing.rig.lidar.placement(briefing.vehicle, Mount())[:2, 3].tolist()
        self._flattener, self._wheelbase = Flattener(briefing), briefing.vehicle.wheelbase
        self._degrees = np.degrees(briefing.lidar.bearings()).astype(int)
        self._icp = CloudOdometry(briefing) if perception and perception.scanner == "3d" else None
        self._front_end = replace(perception, scanner="planar").front_end(briefing) if perception else None
        self.briefing = self._front_end.briefing if self._front_end else briefing
        self.epoch = math.nan  # s by the host's clock
        self.trouble = ""
        self._pinged = dict.fromkeys(briefing.rig.ultrasonics, -math.inf)  # s, of the last echo handed on
        self._origin: Pose | None = None
        self._on_stands, self._first_ranges = on_stands, np.empty(0)

    def frame(self, sweep: Sweep, trail: Sequence[Status], photos: Mapping[str, Photo]) -> SensorFrame:
        """The photos are stamped by the host's clock."""
        status = next((each for each in reversed(trail) if each.stamp <= sweep.t), trail[0])
        speed, turning = status.speed, turn_over(status.speed, status.steer, self._wheelbase)
        since = min(max(sweep.t - status.stamp, 0.0), PERIOD)
        odometry = status.odometry.compose(Pose(speed * since, 0.0, turning * since))
        if self._on_stands:
            odometry, speed, turning = Pose(0.0, 0.0, 0.0), 0.0, 0.0
        if self._origin is None:
            self.epoch, self._origin = sweep.t, odometry
        t = sweep.t - self.epoch
        cloud = self._straightened(sweep, t, speed, turning)
        # Where packets were lost, or the LiDAR is covered, no return does not mean that nothing is there.
        known = sweep.covered[self._degrees] & (not sweep.is_blind)
        ranges = np.where(known, self._flattener.ranges(cloud, Mount()), np.nan)
        if self._on_stands:
            self._watch_stands(ranges)
        pictures = {name: photo._replace(t=min(photo.t - self.epoch, t)) for name, photo in photos.items()}
        pose = self._origin.relative(odometry)
        frame = SensorFrame(t, pose, status.speed, status.steer, ranges, t, (), pictures, {}, cloud, Mount())
        frame = replace(frame, echoes=self._new_echoes(status))
        if self._icp:
            frame = replace(frame, odometry=self._icp.update(frame))
        return self._front_end.read(frame) if self._front_end else frame

    def _new_echoes(self, status: Status) -> dict[str, Echo]:
        new = {name: echo for name, echo in status.echoes if echo.t > self._pinged.get(name, math.inf)}
        self._pinged |= {name: echo.t for name, echo in new.items()}
        return {name: echo._replace(t=echo.t - self.epoch) for name, echo in new.items()}

    def _watch_stands(self, ranges: Floats) -> None:
        if not len(self._first_ranges):
            self._first_ranges = ranges
        both = np.isfinite(ranges) & np.isfinite(self._first_ranges)
        changed = np.count_nonzero(np.abs(ranges[both] - self._first_ranges[both]) > _SHIFTED)
        if changed > _MOST_SHIFTED * np.count_nonzero(both):
            self.trouble = "The car file says on_stands, but the LiDAR sees the car move."

    def _straightened(self, sweep: Sweep, t: float, speed: float, turning: float) -> HeldCloud:
        """As if every point had been measured at the end of the turn."""
        (x, y, z), ago = sweep.points.T, sweep.times
        cos, sin = np.cos(turning * ago), np.sin(turning * ago)
        ahead, left = (speed - turning * self._eye[1]) * ago, turning * self._eye[0] * ago
        return HeldCloud(t, np.column_stack([cos * x - sin * y + ahead, sin * x + cos * y + left, z]))
