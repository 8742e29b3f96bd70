"""Holds a driver's demands to those after which the car can still stop."""

import math

import numpy as np

from garagelab.agents.shield.limit import OBSTACLE, Stage, safe_demand, stretch
from garagelab.agents.shield.rehearsal import State, chassis_of, room_for
from garagelab.agents.shield.standing import HARMLESS, Obstacles, steadied
from garagelab.agents.skills.caution.lookout import CAUSES, Lookout
from garagelab.agents.skills.caution.speed_rule import outline_of
from garagelab.agents.skills.perception.senses import Senses
from garagelab.world.geometry import Pose
from garagelab.world.sensing import PERIOD, Briefing

_CAUSES = CAUSES | {OBSTACLE: "Something stands in the way"}
_NOISES = 2.5  # standard deviations of a range, in the berth


class StoppingLimit:
    """Every command that goes to the wheels must come from `allow`, one in each period."""

    def __init__(self, briefing: Briefing, senses: Senses) -> None:
        self._vehicle, self._senses = vehicle, _ = briefing.vehicle, senses
        self._lookout = Lookout(vehicle, briefing.garage, senses)
        sent = np.zeros((math.ceil(vehicle.delay / PERIOD) + 1, 2))
        self._stage = Stage(chassis_of(vehicle), outline_of(vehicle), room_for(vehicle), sent)
        self._radius = math.hypot(vehicle.length, vehicle.width) / 2
        # A corner can stand out between two rays by as much as they are apart.
        self._berth = (
            max(_NOISES * briefing.lidar.noise, 0.02) + self._radius * math.tau / briefing.lidar.rays
        )

    @property
    def steer(self) -> float:
        """The steering with which the last stop was rehearsed."""
        return float(self._stage.sent[-1, 1])

    def allow(self, speed: float, steer: float, bay: int | None) -> tuple[float, float, str]:
        """The speed and steering to send, and why they are not those asked for. `bay` is the one to enter."""
        allowed, cause = self._check(speed, steer, bay)
        if math.isnan(allowed):
            allowed, steer = 0.0, self.steer
        sent = self._stage.sent
        sent[:-1], sent[-1] = sent[1:], (allowed, steer)
        return allowed, steer, cause

    def _check(self, speed: float, steer: float, bay: int | None) -> tuple[float, str]:
        senses, stage = self._senses, self._stage
        if speed == 0 and steer == self.steer:
            return 0.0, ""  # the stop that has been checked already
        now = State(*map(float, (*senses.pose, senses.frame.speed, senses.frame.steer)))
        count, fastest = stretch(stage.moments, stage.car, now, stage.sent, speed, steer)
        if speed == 0 and fastest <= HARMLESS:
            return 0.0, ""

        age = senses.frame.t - senses.scanned
        first, last = stage.moments[0], stage.moments[count - 1]
        metres = float(last["driven"] - first["driven"])
        halfway = Pose(
            float(first["x"] + last["x"]) / 2,
            float(first["y"] + last["y"]) / 2,
            math.atan2(first["sin"] + last["sin"], first["cos"] + last["cos"]),
        )
        self._lookout.begin_cycle(bay)
        threats = self._lookout.threats(halfway, metres, age + float(last["t"]))
        berth = self._berth + age * abs(now.speed)  # a late scan is placed as if it were new
        reach = self._radius + 2 * float(last["driven"]) + berth + 0.1
        obstacles = Obstacles(steadied(senses.scan.points, *senses.scan.eye[:2], reach), berth)
        allowed, cause = safe_demand(stage, now, speed, steer, obstacles, threats, age)
        return allowed, _CAUSES[cause]
