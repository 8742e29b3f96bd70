"""Vehicles whose places are known, as boxes that may grow along and across their axes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from garagelab.agents.skills.perception.floor_map import BayBoxes
from garagelab.agents.skills.perception.free_bays import FREE
from garagelab.world.geometry import Ints, Pose
from garagelab.world.jit import kernel, subroutine

# `along` and `across` are speeds in m/s.
BOX = np.dtype(
    [(name, "f8") for name in ("x", "y", "cos", "sin", "half_length", "half_width", "along", "across")]
)
Boxes = NDArray[np.void]

_LEAVING = 1.0  # m/s, of a car that pulls out of its bay
_PARALLEL = 3.1  # m of half length; a bay this long is left sideways as well
_BAY_INSET = 0.05  # m inside a bay's lines, for the pose's error
_NEAR, _WITHIN_REACH = 16.0, 10.0  # m from the car's middle to a bay's


@subroutine
def outside(box: Any, x: float, y: float) -> tuple[float, float]:
    """How far a point lies beyond a box's ends, and beyond its sides; negative within them."""
    dx, dy = x - box["x"], y - box["y"]
    return (
        abs(dx * box["cos"] + dy * box["sin"]) - box["half_length"],
        abs(dy * box["cos"] - dx * box["sin"]) - box["half_width"],
    )


@kernel
def sort_bays(
    bays: BayBoxes,
    states: Ints,
    middle: tuple[float, float, float],
    car: tuple[float, float, float],
    chosen: int,
    tracked: Boxes,
) -> tuple[Boxes, Boxes, Boxes]:
    """The bays near the car; the tracked vehicles and the bays that a car may leave; and the bay entered.

    That is the chosen bay once a corner of the car is in it, or else the bay that its rear axle is in.
    `car` is its half length, its half width, and the distance from its rear axle to its middle.
    """
    near, known, entered = (
        np.empty(len(states), BOX),
        np.empty(len(states) + len(tracked), BOX),
        np.empty(1, BOX),
    )
    nearby, knowns, entries = 0, len(tracked), 0
    for i in range(len(tracked)):
        known[i] = tracked[i]
    for b in range(len(states)):
        distance = math.hypot(bays.x[b] - middle[0], bays.y[b] - middle[1])
        if distance > _NEAR:
            continue
        box = near[nearby]
        nearby += 1
        box["x"], box["y"], box["cos"], box["sin"] = bays.x[b], bays.y[b], bays.cos[b], bays.sin[b]
        box["half_length"], box["half_width"] = bays.half_length[b], bays.half_width[b]
        box["along"], box["across"] = _LEAVING, _LEAVING * (bays.half_length[b] > _PARALLEL)
        inside = chosen < 0 and _holds(box, middle, -car[2], 0.0)
        for corner in range(4 if b == chosen else 0):
            inside |= _holds(box, middle, car[0] * (corner // 2 * 2 - 1), car[1] * (corner % 2 * 2 - 1))
        if inside:
            entered[0], entries = box, 1
            entered[0]["half_length"] -= _BAY_INSET
            entered[0]["half_width"] -= _BAY_INSET
        elif states[b] != FREE and distance < _WITHIN_REACH:
            known[knowns] = box
            knowns += 1
    return near[:nearby], known[:knowns], entered[:entries]


@subroutine
def _holds(box: Any, pose: tuple[float, float, float], ahead: float, left: float) -> bool:
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    ends, sides = outside(box, pose[0] + cos * ahead - sin * left, pose[1] + sin * ahead + cos * left)
    return max(ends, sides) < -_BAY_INSET


def outside_by(box: np.void, pose: Pose) -> float:
    return max(outside(box, pose.x, pose.y))
