"""The verified rules and the speed rule, between any driver and the wheels."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from garagelab.agents.bdi.parser import read_program
from garagelab.agents.bdi.reasoner import grounds
from garagelab.agents.bdi_driver import BoundProgram, basic_thoughts
from garagelab.agents.skills.car import SensingCar
from garagelab.agents.skills.caution.command_limiter import CommandLimiter
from garagelab.agents.skills.control.stanley import STEP
from garagelab.agents.skills.risk_sentences import keep_watch
from garagelab.world.errors import InputError
from garagelab.world.files.reading import shipped
from garagelab.world.geometry import Floats
from garagelab.world.jit import kernel
from garagelab.world.motion import along_chord, turn_over
from garagelab.world.protocols import Assisted, Driver, Explains, Thoughts
from garagelab.world.sensors.frames import Briefing, Command, Lidar, SensorFrame

# With these, two rays meet a person 10 m away, the LiDAR covers all that can reach the car before it stops,
# and ranges are right to within the 5 cm that the speed rule allows.
_COARSEST = Lidar(rays=360, reach=15.0, noise=0.02)
_WAY_POSES = 71  # 7 m, as far as a `PathTracker` looks ahead


class Shield:
    """Give `filter` every frame of a run, ten a second, and send the car nothing but what it returns."""

    def __init__(self) -> None:
        self.interventions = 0  # steps since the reset in which it changed the command
        self.cause = ""  # why it changed the last command; empty if it did not
        self.bay: str | None = None  # the id of the bay that the car means to enter; at first, the goal
        self._briefing: Briefing | None = None

    def reset(self, briefing: Briefing) -> None:
        _check_lidar(briefing.lidar)
        self._car = SensingCar(briefing)
        self._reasoner = _rules().reasoner_over(self._car)
        self._limiter = CommandLimiter(briefing, self._car.estimator)
        self._briefing, self._speed = briefing, 0.0
        self.interventions, self.cause, self.bay = 0, "", briefing.goal.id if briefing.goal else None

    def filter(self, frame: SensorFrame, command: Command) -> Command:
        """The command itself if it is safe; else a slower one, with other steering only as a last resort."""
        if self._briefing is None:
            raise RuntimeError("call reset(briefing) before filter(frame, command)")
        car = self._car
        car.sense(frame)
        vehicle, bays = car.vehicle, car.estimator.bay_ids
        usable = math.isfinite(command.speed) and math.isfinite(command.steer)
        asked, wheel = (float(command.speed), float(command.steer)) if usable else (0.0, self._limiter.steer)
        asked = min(max(asked, -vehicle.max_reverse_speed), vehicle.max_speed)
        wheel = min(max(wheel, -vehicle.max_steer), vehicle.max_steer)

        limit = self._reason(asked, wheel)
        bay = bays.index(self.bay) if self.bay in bays else None
        speed, steer, cause = self._limiter.allow(min(max(asked, -limit), limit) + 0.0, wheel, bay)

        self._speed, self.cause = speed, ""
        if not usable:
            self.cause = "The command is not a finite number"
        elif (speed, steer) != (asked, wheel):
            self.cause = self._grounds() if limit == 0 or not cause else cause
        if self.cause:
            self.interventions += 1
            command = replace(command, speed=speed, steer=steer)
        return replace(command, claim="fault", reason=car.reason) if car.reason else command

    def thoughts(self, driver: Thoughts | None = None) -> Thoughts:
        """The driver's thoughts, or else the shield's own, with what held the car in the last step."""
        thoughts = driver or Thoughts(**basic_thoughts(self._car, self._reasoner), chosen_bay=self.bay)
        if not self.cause:
            return thoughts
        return replace(thoughts, held_by=f"Shield: {self.cause}", safe_speed=abs(self._speed))

    def _reason(self, speed: float, steer: float) -> float:
        """One reasoning cycle, with the driver's arc as the path. Gives the highest speed allowed."""
        car, tracker = self._car, self._car.path_tracker
        if speed:
            tracker.gear = math.copysign(1.0, speed)
        if car.movers[None]:
            tracker.way = _arc(*car.estimator.pose, tracker.gear * STEP, steer, car.vehicle.wheelbase)
        self._reasoner.cycle()
        return tracker.limit

    def _grounds(self) -> str:
        """Why the rules allow no more."""
        beliefs = self._reasoner.beliefs
        for verdict in ("Must stop", "Must go slowly"):
            if beliefs[verdict]:
                return "; ".join(grounds(_rules().program, beliefs, verdict))
        return "The demand is over the speed limit"


class Shielded:
    """A `Driver` that is also `Guarded` and `Explains`."""

    def __init__(self, driver: Driver) -> None:
        self.driver, self.shield = driver, Shield()
        self._explains: Explains | None = None
        self._thoughts: Thoughts | None = None
        self._goal: str | None = None

    @property
    def interventions(self) -> int:
        return self.shield.interventions

    @property
    def driven_by_valet(self) -> float:
        return self.driver.driven_by_valet if isinstance(self.driver, Assisted) else 0.0

    def reset(self, briefing: Briefing) -> None:
        self.shield.reset(briefing)
        self.driver.reset(briefing)
        self._explains = self.driver if isinstance(self.driver, Explains) else None  # a process has just said
        self._thoughts, self._goal = None, self.shield.bay

    def step(self, frame: SensorFrame) -> Command:
        command = self.driver.step(frame)
        if self._explains:
            self._thoughts = self._explains.thoughts()
            self.shield.bay = self._thoughts.chosen_bay or self._goal
        return self.shield.filter(frame, command)

    def thoughts(self) -> Thoughts:
        return self.shield.thoughts(self._thoughts)


@cache
def _rules() -> BoundProgram:
    # The speed rule that the program asks for is the `CommandLimiter`, which is on from the start.
    return BoundProgram(read_program(shipped("assets/agents")["shield"]), {keep_watch: lambda car: True})


def _check_lidar(lidar: Lidar) -> None:
    if lidar.rays < _COARSEST.rays or lidar.reach < _COARSEST.reach or lidar.noise > _COARSEST.noise:
        raise InputError(
            "shield",
            f"a LiDAR with {lidar.rays} rays, a reach of {lidar.reach:g} m and {lidar.noise:g} m of noise"
            " is too coarse to show that nobody is in the way",
            f"Give it at least {_COARSEST.rays} rays, a reach of {_COARSEST.reach:g} m or more,"
            f" and at most {_COARSEST.noise:g} m of noise",
        )


@kernel
def _arc(x: float, y: float, heading: float, step: float, steer: float, wheelbase: float) -> Floats:
    """Rows of x, y, heading and steering, as `PathTracker.way` has them."""
    way, turn = np.empty((_WAY_POSES, 4)), turn_over(step, steer, wheelbase)
    for k in range(_WAY_POSES):
        way[k, 0], way[k, 1], way[k, 2], way[k, 3] = x, y, heading, steer
        x, y, heading = along_chord(x, y, heading, step, turn)
    return way
