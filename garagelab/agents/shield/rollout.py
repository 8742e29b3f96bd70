"""The car's motion if it takes one more demand, and then brakes with the steering that it was last given."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from garagelab.world.geometry import Floats
from garagelab.world.jit import subroutine
from garagelab.world.motion import along_chord, curvature_at, turn_over
from garagelab.world.sensors.frames import PERIOD
from garagelab.world.vehicle import Vehicle

TICK = 0.02  # s between moments
# Seen only at the ends of a period, a quick change of speed looks even, and so up to this much faster.
_OVERSHOOT = 0.02  # m/s

# `t` is in seconds from now. `pace` is the greatest speed since the moment before, negative in reverse.
# `driven` is the metres from now, and `swept` the most that any point of the car has moved in them.
MOMENT = np.dtype([(name, "f8") for name in ("t", "x", "y", "cos", "sin", "pace", "bend", "driven", "swept")])
Moments = NDArray[np.void]


class Chassis(NamedTuple):
    """The same names as on `Vehicle`."""

    wheelbase: float
    front: float
    rear_overhang: float
    width: float
    max_steer_rate: float
    max_acceleration: float
    max_braking: float
    delay: float


class RolloutState(NamedTuple):
    x: float
    y: float
    heading: float
    speed: float
    steer: float


def chassis_of(vehicle: Vehicle) -> Chassis:
    return Chassis(*(float(getattr(vehicle, name)) for name in Chassis._fields))


def room_for(vehicle: Vehicle) -> Moments:
    """Enough moments for a stop from any speed that `Health` lets through."""
    fastest = 2 * max(vehicle.max_speed, vehicle.max_reverse_speed)
    return np.zeros(math.ceil((PERIOD + fastest / vehicle.max_braking) / TICK) + 3, MOMENT)


@subroutine
def roll_out(
    moments: Moments, car: Chassis, now: RolloutState, sent: Floats, speed: float, steer: float
) -> int:
    """Fill in the moments from when a demand reaches the wheels until the car stands, and say how many.

    `sent` holds the speed and steering of the commands that are still on their way, oldest first.
    """
    state, driven, waiting = now, 0.0, round(car.delay / TICK)
    ticks = round(PERIOD / TICK)
    for tick in range(-waiting, 0):
        due = len(sent) + tick // ticks
        state, metres = _advance(state, car, sent[due, 0], sent[due, 1])
        driven += metres
    arrival, swept, lever = abs(state.speed), 0.0, math.hypot(car.front + car.rear_overhang, car.width)
    before = state
    for k in range(len(moments)):
        moment = moments[k]
        moment["t"], moment["x"], moment["y"] = (waiting + k) * TICK, state.x, state.y
        moment["cos"], moment["sin"] = math.cos(state.heading), math.sin(state.heading)
        pace = state.speed if abs(state.speed) > abs(before.speed) else before.speed
        if k <= ticks and abs(pace) > arrival:
            pace += math.copysign(min((abs(pace) - arrival) / 2, _OVERSHOOT), pace)
        moment["pace"], moment["bend"] = pace, curvature_at(state.steer, car.wheelbase)
        moment["driven"], moment["swept"] = driven, swept
        if k >= ticks and state.speed == 0.0:
            return k + 1
        before = state
        state, metres = _advance(state, car, speed if k < ticks else 0.0, steer)
        driven += metres
        swept += metres + abs(state.heading - before.heading) * lever
    return len(moments)


@subroutine
def _advance(state: RolloutState, car: Chassis, speed: float, steer: float) -> tuple[RolloutState, float]:
    """The state a tick later, and the metres driven. The car brakes to rest before it changes gear."""
    now, left, step = state.speed, TICK, 0.0
    for _ in range(2):
        target = 0.0 if speed * now < 0 else speed
        rate = car.max_braking if abs(target) < abs(now) else car.max_acceleration
        spent = min(abs(target - now) / rate, left)
        then = target if spent < left else now + math.copysign(rate * spent, target - now)
        step, now, left = step + (now + then) / 2 * spent, then, left - spent
    step += now * left
    swing = min(max(steer - state.steer, -car.max_steer_rate * TICK), car.max_steer_rate * TICK)
    turn = turn_over(step, state.steer + swing / 2, car.wheelbase)
    x, y, heading = along_chord(state.x, state.y, state.heading, step, turn)
    return RolloutState(x, y, heading, now, state.steer + swing), abs(step)
