"""The embedded simulator's bicycle, at the pace of the bus."""

from collections import deque

from garagelab.world.geometry import Pose
from garagelab.world.motion import dead_reckon
from garagelab.world.vehicle import Vehicle

TICK = 0.02  # s


class EmulatedBody:
    def __init__(self, vehicle: Vehicle, start: Pose) -> None:
        self.pose, self.speed, self.steer = start, 0.0, 0.0
        self.acceleration = self.steer_rate = 0.0
        self._vehicle = vehicle
        self._demands: deque[tuple[float, float | None, float]] = deque()
        self._waiting = round(vehicle.delay / TICK)

    def step(self, speed: float, steer: float | None, rate: float) -> None:
        """Let a tick pass. The demands arrive after the vehicle's delay; a free wheel stays as it is."""
        car = self._vehicle
        self._demands.append((speed, steer, rate))
        speed, steer, rate = (
            self._demands.popleft() if len(self._demands) > self._waiting else (0.0, None, 0.0)
        )
        target = 0.0 if speed * self.speed < 0 else _within(speed, -car.max_reverse_speed, car.max_speed)
        gain = (car.max_braking if abs(target) < abs(self.speed) else car.max_acceleration) * TICK
        reached = _within(target, self.speed - gain, self.speed + gain)
        swing = min(rate, car.max_steer_rate) * TICK
        aim = self.steer if steer is None else _within(steer, -car.max_steer, car.max_steer)
        turned = _within(aim, self.steer - swing, self.steer + swing)
        step = (self.speed + reached) / 2 * TICK
        if step:
            self.pose = dead_reckon(self.pose, step, (self.steer + turned) / 2, car.wheelbase)
        self.acceleration, self.steer_rate = (reached - self.speed) / TICK, (turned - self.steer) / TICK
        self.speed, self.steer = reached, turned


def _within(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
