"""From any command to one that is safe."""

import math
from dataclasses import replace

import numpy as np

from garagelab.agents.shield.rules import ShieldRules
from garagelab.agents.shield.stopping_limit import StoppingLimit
from garagelab.agents.skills.car import estimator_for
from garagelab.world.errors import InputError
from garagelab.world.protocols import Thoughts
from garagelab.world.sensors.frames import Briefing, Command, Lidar, SensorFrame

# With these, two rays meet a person 10 m away, the LiDAR covers all that can reach the car before it stops,
# and ranges are right to within the 5 cm that the speed rule allows.
_COARSEST = Lidar(rays=360, reach=15.0, noise=0.02)


class Shield:
    """Give `filter` every frame of a run, ten a second, and send the car nothing but what it returns."""

    def __init__(self) -> None:
        self.interventions = 0  # steps since the reset in which it changed the command
        self.cause = ""  # why it changed the last command; empty if it did not
        self.bay: str | None = None  # the id of the bay that the car means to enter; at first, the goal
        self._briefing: Briefing | None = None

    def reset(self, briefing: Briefing) -> None:
        _check_lidar(briefing.lidar)
        self._estimator = estimator_for(briefing)
        self._rules = ShieldRules(briefing.vehicle, self._estimator)
        self._stopping = StoppingLimit(briefing, self._estimator)
        self._briefing, self._speed = briefing, 0.0
        self.interventions, self.cause, self.bay = 0, "", briefing.goal.id if briefing.goal else None

    def filter(self, frame: SensorFrame, command: Command) -> Command:
        """The command itself if it is safe; else a slower one, with other steering only as a last resort."""
        if self._briefing is None:
            raise RuntimeError("call reset(briefing) before filter(frame, command)")
        self._estimator.update(frame)
        vehicle, bays = self._briefing.vehicle, self._estimator.bay_ids
        usable = math.isfinite(command.speed) and math.isfinite(command.steer)
        asked, wheel = (float(command.speed), float(command.steer)) if usable else (0.0, self._stopping.steer)
        asked = min(max(asked, -vehicle.max_reverse_speed), vehicle.max_speed)
        wheel = min(max(wheel, -vehicle.max_steer), vehicle.max_steer)

        limit = self._rules.limit(asked, wheel)
        bay = bays.index(self.bay) if self.bay in bays else None
        speed, steer, cause = self._stopping.allow(min(max(asked, -limit), limit) + 0.0, wheel, bay)

        self._speed, self.cause = speed, ""
        if not usable:
            self.cause = "The command is not a finite number"
        elif (speed, steer) != (asked, wheel):
            self.cause = self._rules.cause() if limit == 0 or not cause else cause
        if self.cause:
            self.interventions += 1
            command = replace(command, speed=speed, steer=steer)
        return replace(command, claim="fault", reason=self._rules.fault) if self._rules.fault else command

    def thoughts(self, driver: Thoughts | None = None) -> Thoughts:
        """The driver's thoughts, or else the shield's own, with what held the car in the last step."""
        thoughts = driver or self._own_thoughts()
        if not self.cause:
            return thoughts
        return replace(thoughts, held_by=f"Shield: {self.cause}", safe_speed=abs(self._speed))

    def _own_thoughts(self) -> Thoughts:
        reasoner = self._rules.reasoner
        tracks = [(*t.centre[:2], t.vx, t.vy) for t in self._estimator.tracker.tracks if t.moving]
        return Thoughts(
            pose=self._estimator.pose,
            beliefs=tuple(belief for belief, value in reasoner.beliefs.items() if value),
            fired=tuple(plan.name for plan in reasoner.adopted),
            tracks=np.array(tracks).reshape(-1, 4),
            chosen_bay=self.bay,
        )


def _check_lidar(lidar: Lidar) -> None:
    if lidar.rays < _COARSEST.rays or lidar.reach < _COARSEST.reach or lidar.noise > _COARSEST.noise:
        raise InputError(
            "shield",
            f"a LiDAR with {lidar.rays} rays, a reach of {lidar.reach:g} m and {lidar.noise:g} m of noise"
            " is too coarse to show that nobody is in the way",
            f"Give it at least {_COARSEST.rays} rays, a reach of {_COARSEST.reach:g} m or more,"
            f" and at most {_COARSEST.noise:g} m of noise",
        )
