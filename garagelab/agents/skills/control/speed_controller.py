"""The driver's own model of the delay between its commands and the wheels, and PI speed control."""

import math
from collections import deque

from garagelab.world.geometry import Pose
from garagelab.world.motion import dead_reckon
from garagelab.world.sensors.frames import PERIOD
from garagelab.world.vehicle import Vehicle

_KP, _KI = 0.3, 0.4  # 1 and 1/s
_MOST_TRIM = 0.1  # m/s that the integral may add


class SpeedController:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        waiting = math.ceil(vehicle.delay / PERIOD - 1e-9)
        self._sent = deque([(0.0, 0.0)] * waiting, maxlen=waiting)  # speed and steering demands
        self._wanted = deque([0.0] * (waiting + 1), maxlen=waiting + 1)
        self._expected = 0.0  # the speed that a perfect drive would have now
        self._trim = 0.0

    def foresee(self, pose: Pose, speed: float, steer: float) -> tuple[Pose, float, float]:
        """The pose, speed and steering when a command sent now reaches the wheels."""
        swing = self._vehicle.max_steer_rate * PERIOD
        for speed_demand, steer_demand in self._sent:
            next_speed = self._towards(speed, speed_demand)
            next_steer = steer + min(max(steer_demand - steer, -swing), swing)
            step = (speed + next_speed) / 2 * PERIOD
            pose = dead_reckon(pose, step, (steer + next_steer) / 2, self._vehicle.wheelbase)
            speed, steer = next_speed, next_steer
        return pose, speed, steer

    def demand(self, wanted: float, steer: float, measured: float, limit: float) -> float:
        """The speed to ask for so as to get the one wanted: never above `limit`, nor in the other gear."""
        self._expected = self._towards(self._expected, self._wanted[0])
        self._wanted.append(wanted)
        if wanted == 0:
            self._trim = demand = 0.0
        else:
            gear = math.copysign(1.0, wanted)
            error = gear * (self._expected - measured)
            self._trim = min(max(self._trim + _KI * error * PERIOD, -_MOST_TRIM), _MOST_TRIM)
            demand = gear * min(max(abs(wanted) + _KP * error + self._trim, abs(wanted) / 2), limit)
        self._sent.append((demand, steer))
        return demand

    def _towards(self, speed: float, demand: float) -> float:
        braking = speed * (demand - speed) < 0
        most = (self._vehicle.max_braking if braking else self._vehicle.max_acceleration) * PERIOD
        return speed + min(max(demand - speed, -most), most)
