"""A candidate's timing, and for each tick a sliding box that holds the car throughout it."""

import math
from typing import NamedTuple

import numpy as np

from garagelab.agents.verify.runtime.situation import TICK
from garagelab.world.geometry import Floats
from garagelab.world.jit import kernel

_STEPS = 5  # to a tick
_STEP = TICK / _STEPS
_AT_REST = 0.05  # m/s, half of the speed at which a contact is the car's fault
_SHOWS_GEAR = 1.0  # m of path: the first step alone may lead back to a course that the car is beside
_SLACK = 0.005  # m, for the arcs of the corners between two poses, and speed changes within a step


class CheckedVehicle(NamedTuple):
    half_length: float
    half_width: float
    centre_offset: float
    acceleration: float
    braking: float
    delay: float


class Boxes(NamedTuple):
    """Each is (candidates, ticks). A box keeps its heading for the tick and slides at a steady speed."""

    x: Floats  # of the centre, in the middle of the tick
    y: Floats
    vx: Floats
    vy: Floats
    cos: Floats  # of the way that the leading end faces
    sin: Floats
    half_length: Floats
    half_width: Floats
    moving: Floats  # 1 or 0


@kernel
def fill_boxes(
    poses: Floats, speed: float, target: float, car: CheckedVehicle, boxes: Boxes, row: int
) -> None:
    stations = np.zeros(len(poses))
    forward = 0.0
    for i in range(1, len(poses)):
        dx, dy = poses[i, 0] - poses[i - 1, 0], poses[i, 1] - poses[i - 1, 1]
        stations[i] = stations[i - 1] + math.sqrt(dx * dx + dy * dy)
        if stations[i - 1] < _SHOWS_GEAR:
            forward += dx * math.cos(poses[i, 2]) + dy * math.sin(poses[i, 2])
    gear = -1.0 if (forward if forward != 0.0 else speed) < 0 else 1.0
    ticks = boxes.x.shape[1]
    travelled = _timing(abs(speed), abs(target), stations[-1], car, ticks * _STEPS)
    index = int(np.int64(0))  # a plain 0 would compile `_centre` twice
    for tick in range(ticks):
        first = tick * _STEPS
        x0, y0, heading0, index = _centre(poses, stations, index, travelled[first], gear, car)
        x1, y1, heading1, _ = _centre(poses, stations, index, travelled[first + _STEPS], gear, car)
        middle = heading0 + _turn(heading0, heading1) / 2
        cos, sin = gear * math.cos(middle), gear * math.sin(middle)
        half_length, half_width, moving = car.half_length, car.half_width, 0.0
        for step in range(_STEPS):
            start, end = travelled[first + step], travelled[first + step + 1]
            if end - start > _AT_REST * _STEP:
                moving = 1.0
            station = start
            while station < end:  # every pose on the way, for that is where the motion has kinks
                station = min(end, stations[index + 1]) if index + 1 < len(poses) else end
                x, y, heading, index = _centre(poses, stations, index, station, gear, car)
                share = (step + (station - start) / (end - start)) / _STEPS
                dx, dy = x - x0 - share * (x1 - x0), y - y0 - share * (y1 - y0)
                along, across = abs(math.cos(heading - middle)), abs(math.sin(heading - middle))
                length = abs(dx * cos + dy * sin) + car.half_length * along + car.half_width * across
                width = abs(dy * cos - dx * sin) + car.half_length * across + car.half_width * along
                half_length, half_width = max(half_length, length), max(half_width, width)
        boxes.x[row, tick], boxes.y[row, tick] = (x0 + x1) / 2, (y0 + y1) / 2
        boxes.vx[row, tick], boxes.vy[row, tick] = (x1 - x0) / TICK, (y1 - y0) / TICK
        boxes.cos[row, tick], boxes.sin[row, tick], boxes.moving[row, tick] = cos, sin, moving
        boxes.half_length[row, tick], boxes.half_width[row, tick] = half_length + _SLACK, half_width + _SLACK


@kernel
def _timing(speed: float, target: float, length: float, car: CheckedVehicle, steps: int) -> Floats:
    """Metres by each step: the present speed for the delay, then the target, and a stop at the path's end."""
    travelled = np.zeros(steps + 1)
    for step in range(steps):
        acting = min(max((step + 1) * _STEP - car.delay, 0.0), _STEP)
        left = max(length - travelled[step] - speed * _STEP, 0.0)
        wanted = min(target, math.sqrt(2 * car.braking * left))
        change = min(max(wanted - speed, -car.braking * acting), car.acceleration * acting)
        travelled[step + 1] = travelled[step] + speed * _STEP + change * acting / 2
        speed += change
    return travelled


@kernel
def _centre(
    poses: Floats, stations: Floats, index: int, station: float, gear: float, car: CheckedVehicle
) -> tuple[float, float, float, int]:
    """The middle of the car, its heading and the last pose passed. Past the end it goes straight on."""
    while index + 1 < len(poses) and stations[index + 1] <= station:
        index += 1
    x, y, heading = poses[index, 0], poses[index, 1], poses[index, 2]
    ahead = car.centre_offset
    if index + 1 < len(poses):
        share = (station - stations[index]) / (stations[index + 1] - stations[index])
        x += share * (poses[index + 1, 0] - x)
        y += share * (poses[index + 1, 1] - y)
        heading += share * _turn(heading, poses[index + 1, 2])
    else:
        ahead += gear * (station - stations[index])
    return x + ahead * math.cos(heading), y + ahead * math.sin(heading), heading, index


@kernel
def _turn(before: float, after: float) -> float:
    return (after - before + math.pi) % math.tau - math.pi
