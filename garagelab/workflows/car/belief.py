"""A drive as its driver believes it went. On a car there is nothing else to go by."""

import math
from dataclasses import replace

import numpy as np
import shapely

from garagelab.platform.car.gate_types import AT_REST
from garagelab.runs.ending import Log
from garagelab.runs.loop import InWorldFrame
from garagelab.runs.result import Moment, OnCar, Result
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Pose, wrap
from garagelab.world.protocols import Driver, Explains, Guarded, Outcome, Truth
from garagelab.world.sensors.frames import Command, Lidar, SensorFrame
from garagelab.world.vehicle import Vehicle

Ending = tuple[Outcome, str]

_STANDS = 3.0  # s at rest in a bay after which a driver that makes no claim has parked
_SQUARE = math.radians(5)
_NOBODY = np.empty((0, 3))


class Belief:
    def __init__(self, scenario: Scenario, vehicle: Vehicle, driver: Driver, no_map: bool = False) -> None:
        self.moments: list[Moment] = []
        self._scenario, self._vehicle, self._driver, self._log = scenario, vehicle, driver, Log()
        self._explains: Explains | None = driver if isinstance(driver, Explains) else None
        if self._explains and no_map:
            self._explains = InWorldFrame(self._explains, scenario.start)
        self._exits = [shapely.Polygon(gate.polygon) for gate in scenario.exits if scenario.task == "leave"]
        bays = [bay for bay in scenario.garage.bays if scenario.goal in (None, bay.id)]
        self._bays = {bay.id: bay.frame() for bay in bays}
        self._moved = 0.0  # s

    def add(self, frame: SensorFrame, command: Command) -> None:
        """After each of the driver's steps. Clouds and pictures are too large to keep."""
        thoughts = self._explains.thoughts() if self._explains else None
        pose = thoughts.pose if thoughts else self._scenario.start.compose(frame.odometry)
        frame = replace(frame, cloud=None, pictures={}, detections={})
        self._note(Moment(Truth(frame.t, pose, frame.speed, frame.steer, _NOBODY), frame, command, thoughts))

    def close(self, t: float, rolled: Pose, speed: float) -> None:
        """The gate has braked the car, which has `rolled` on since the driver's last step, if it made one."""
        blind = SensorFrame(0.0, Pose(0.0, 0.0, 0.0), speed, 0.0, np.full(Lidar().rays, np.nan))
        if not self.moments:
            self._note(Moment(Truth(0.0, self._scenario.start, speed, 0.0, _NOBODY), blind, Command(), None))
        elif t > (last := self.moments[-1]).truth.t:
            truth = replace(last.truth, t=t, pose=last.truth.pose.compose(rolled), speed=speed)
            frame = replace(blind, t=t, odometry=last.frame.odometry.compose(rolled), steer=truth.steer)
            self._note(Moment(truth, frame, replace(last.command, speed=0.0), last.thoughts))

    def ending(self) -> Ending | None:
        truth, command = self.moments[-1].truth, self.moments[-1].command
        middle, parks = truth.pose.ahead(self._vehicle.centre_offset), self._scenario.task == "park"
        if command.claim == "fault":
            return "fault", command.reason or "The driver gave up."
        if self._exits and shapely.contains_xy(self._exits, *middle[:2]).any():
            return "left", "The agent believes that it has left the garage."
        if abs(truth.speed) <= AT_REST:
            if command.claim == "no_free_bay":
                return "no_free_bay", "The agent believes that there is no free bay that it could get into."
            if command.claim == "parked" and not parks:
                return "fault", "The driver says that it has parked, but its task is to leave."
            if parks and (command.claim == "parked" or (truth.t - self._moved > _STANDS and self._bay())):
                where = f" in bay {bay}" if (bay := self._bay()) else ", though in no bay of the map"
                return "parked", f"The agent believes that it has parked{where}."
        return None

    def result(self, ending: Ending, car: OnCar, **more: object) -> Result:
        return Result.model_validate(
            {
                "outcome": ending[0],
                "fault_kind": self._log.fault_kind(ending[0]),
                "reason": ending[1],
                "bay": self._bay() if ending[0] == "parked" else None,
                "contact_details": (),
                "sim_seconds": round(self.moments[-1].truth.t, 6),
                "distance": round(self._log.distance, 3),
                "gear_changes": self._log.gear_changes,
                "least_clearance": None,
                "seed": self._scenario.seed,
                "vehicle": self._vehicle,
                "task": self._scenario.task,
                "case": self._scenario.case,
                "interventions": self._driver.interventions if isinstance(self._driver, Guarded) else None,
                "car": car,
            }
            | self._log.ride.smoothness()
            | more
        )

    def _note(self, moment: Moment) -> None:
        self.moments.append(moment)
        self._log.add(moment.truth, moment.command)
        self._moved = moment.truth.t if abs(moment.truth.speed) > AT_REST else self._moved

    def _bay(self) -> str | None:
        """The one that the believed footprint is squarely inside."""
        pose = self.moments[-1].truth.pose
        corners = self._vehicle.footprint(pose)
        for name, (centre, length, width) in self._bays.items():
            square = abs(wrap(2 * (pose.heading - centre.heading))) / 2 <= _SQUARE
            if square and (np.abs(centre.to_local(corners)) <= (length / 2, width / 2)).all():
                return name
        return None
