"""Holds a driver's demands to those after which the car can still stop."""

import math

import numpy as np

from garagelab.agents.shield.limit import OBSTACLE, RolloutSetup, safe_demand, stretch
from garagelab.agents.shield.rollout import Moments, RolloutState, chassis_of, room_for
from garagelab.agents.shield.standing import HARMLESS
from garagelab.agents.shield.surroundings import ScanMemory
from garagelab.agents.skills.caution.speed_limiter import CAUSES, SpeedLimiter
from garagelab.agents.skills.caution.speed_rule import NOBODY, Threats, outline_of
from garagelab.agents.skills.perception.estimator import StateEstimator
from garagelab.world.geometry import Pose
from garagelab.world.sensors.frames import PERIOD, Briefing

_CAUSES = CAUSES | {OBSTACLE: "Something stands in the way"}
_KEPT = 0.35  # s for which one scan's threats may serve


class StoppingLimit:
    """Every command that goes to the wheels must come from `allow`, one in each period."""

    def __init__(self, briefing: Briefing, estimator: StateEstimator) -> None:
        vehicle, self._estimator = briefing.vehicle, estimator
        self._speed_limiter = SpeedLimiter(vehicle, briefing.garage, estimator)
        sent = np.zeros((math.ceil(vehicle.delay / PERIOD) + 1, 2))
        self._stage = RolloutSetup(chassis_of(vehicle), outline_of(vehicle), room_for(vehicle), sent)
        self._surroundings = ScanMemory(briefing, estimator)
        self._threats: Threats | None = None
        self._seen = 0.0  # s, when the scan behind them was measured
        self._unhindered = False  # whether they let the last demand through

    @property
    def steer(self) -> float:
        """The steering with which the last stop was rolled out."""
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
        estimator, stage = self._estimator, self._stage
        if speed == 0 and steer == self.steer:
            return 0.0, ""  # the stop that has been checked already
        now = RolloutState(*map(float, (*estimator.pose, estimator.frame.speed, estimator.frame.steer)))
        count, fastest = stretch(stage.moments, stage.car, now, stage.sent, speed, steer)
        if speed == 0 and fastest <= HARMLESS:
            return 0.0, ""

        obstacles = self._surroundings.look(float(stage.moments[count - 1]["driven"]))
        halfway, metres, seconds = _extent(stage.moments, count)

        # Threats from an earlier scan only overstate the danger, and cost nothing to look up.
        if self._threats and self._unhindered and self._age(self._seen) < _KEPT:
            _, cause = safe_demand(stage, now, speed, steer, obstacles, self._threats, self._age(self._seen))
            if cause == NOBODY:
                return speed, ""
        self._speed_limiter.begin_cycle(bay)
        self._seen = estimator.scanned
        seconds += self._age(self._seen) + _KEPT * self._unhindered
        self._threats = self._speed_limiter.threats(halfway, metres, seconds)
        allowed, cause = safe_demand(
            stage, now, speed, steer, obstacles, self._threats, self._age(self._seen)
        )
        self._unhindered = cause == NOBODY
        return allowed, _CAUSES[cause]

    def _age(self, t: float) -> float:
        return self._estimator.frame.t - t


def _extent(moments: Moments, count: int) -> tuple[Pose, float, float]:
    """The pose half-way through a rollout, its metres, and the seconds from now to its end."""
    first, last = moments[0], moments[count - 1]
    x, y, cos, sin = (float(first[name] + last[name]) / 2 for name in ("x", "y", "cos", "sin"))
    return Pose(x, y, math.atan2(sin, cos)), float(last["driven"] - first["driven"]), float(last["t"])
