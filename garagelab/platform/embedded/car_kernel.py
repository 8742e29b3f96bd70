"""The driven car: a bicycle model behind delayed, limited actuators, and its odometry."""

import math

import numpy as np

from garagelab.platform.embedded.chance import noise
from garagelab.platform.records import Record, record_type
from garagelab.platform.shapes import clamp, wrapped
from garagelab.world.jit import subroutine
from garagelab.world.motion import along_arc, turn_over
from garagelab.world.sensors.frames import PERIOD

_SUBSTEPS = 5
_REMEMBERED = 12  # commands: enough for the longest delay that a vehicle may have

# The same names as on `Vehicle`.
LIMITS = (
    "wheelbase length width centre_offset max_steer max_steer_rate max_speed max_reverse_speed "
    "max_acceleration max_braking delay"
)
CAR = record_type(
    f"{LIMITS} x y heading speed steer "
    "still_for busy_for asking_for gear "  # what the actors make of it
    "odometry_x odometry_y odometry_heading measured_speed measured_steer scale_error gyro_bias",
    "scene steps",
    "signal",
    random=np.uint64,
    speed_demands=(np.float64, _REMEMBERED),
    steer_demands=(np.float64, _REMEMBERED),
)

# Standard deviations. The first two are drawn once a run.
_SCALE_ERROR = 0.01
_GYRO_BIAS = 0.0005  # rad/s
_SPEED_NOISE = 0.01  # share of the speed
_GYRO_NOISE = 0.002  # rad/s
_STEER_NOISE = 0.001  # rad


@subroutine
def place_car(car: Record, x: float, y: float, heading: float) -> None:
    """Start a run: at rest, wheels straight, and new errors in the odometry."""
    car.x, car.y, car.heading = x, y, heading
    car.speed = car.steer = car.still_for = car.measured_speed = car.measured_steer = 0.0
    car.odometry_x = car.odometry_y = car.odometry_heading = 0.0
    car.steps, car.signal, car.busy_for, car.asking_for, car.gear = 0, False, 0.0, 0.0, 1.0
    for k in range(_REMEMBERED):
        car.speed_demands[k] = car.steer_demands[k] = 0.0
    car.scale_error, car.gyro_bias = _SCALE_ERROR * noise(car), _GYRO_BIAS * noise(car)


@subroutine
def drive_car(car: Record, speed: float, steer: float) -> None:
    """Let one period pass after a new demand."""
    car.speed_demands[car.steps % _REMEMBERED] = clamp(speed, -car.max_reverse_speed, car.max_speed)
    car.steer_demands[car.steps % _REMEMBERED] = clamp(steer, -car.max_steer, car.max_steer)
    dt = PERIOD / _SUBSTEPS
    driven, turned = 0.0, 0.0
    for k in range(_SUBSTEPS):
        due = (car.steps + math.floor(((k + 0.5) * dt - car.delay) / PERIOD)) % _REMEMBERED
        swing = clamp(car.steer_demands[due] - car.steer, -car.max_steer_rate * dt, car.max_steer_rate * dt)
        distance = _roll(car, car.speed_demands[due], dt)
        turn = turn_over(distance, car.steer + swing / 2, car.wheelbase)
        car.x, car.y, car.heading = along_arc(car.x, car.y, car.heading, distance, turn)
        car.steer += swing
        driven, turned = driven + distance, turned + turn
    car.heading = wrapped(car.heading)
    car.steps += 1
    car.still_for = car.still_for + PERIOD if driven == 0.0 else 0.0
    reckon(car, driven, turned)


@subroutine
def _roll(car: Record, demand: float, seconds: float) -> float:
    """Bring the speed towards the demand, braking to rest before a change of direction. Returns metres."""
    distance = 0.0
    for _ in range(2):
        target = 0.0 if demand * car.speed < 0.0 else demand
        rate = car.max_braking if abs(target) < abs(car.speed) else car.max_acceleration
        needed = abs(target - car.speed) / rate
        spent = min(needed, seconds)
        reached = target if needed <= seconds + 1e-12 else car.speed + (target - car.speed) * spent / needed
        distance += (car.speed + reached) / 2 * spent
        car.speed, seconds = reached, seconds - spent
    return float(distance + car.speed * seconds)


@subroutine
def reckon(car: Record, driven: float, turned: float) -> None:
    """Dead reckoning. Like a real one, it ignores the gyro while the wheels stand."""
    scale = 1.0 + car.scale_error + _SPEED_NOISE * noise(car)
    drift = (car.gyro_bias + _GYRO_NOISE * noise(car)) * PERIOD
    car.measured_speed = car.speed * scale
    car.measured_steer = car.steer
    if driven != 0.0:
        car.measured_steer += _STEER_NOISE * noise(car)
        car.odometry_x, car.odometry_y, heading = along_arc(
            car.odometry_x, car.odometry_y, car.odometry_heading, driven * scale, turned + drift
        )
        car.odometry_heading = wrapped(heading)
