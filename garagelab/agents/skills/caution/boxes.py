"""Vehicles whose places are known, as boxes that may grow along and across their axes."""

import math
from typing import NamedTuple

from garagelab.world.geometry import Floats
from garagelab.world.jit import subroutine


class Boxes(NamedTuple):
    x: Floats
    y: Floats
    cos: Floats
    sin: Floats
    half_length: Floats
    half_width: Floats
    along: Floats  # m/s
    across: Floats  # m/s


@subroutine
def outside(boxes: Boxes, b: int, x: float, y: float) -> tuple[float, float]:
    """How far a point lies beyond a box's ends, and beyond its sides; negative within them."""
    dx, dy = x - boxes.x[b], y - boxes.y[b]
    return (
        abs(dx * boxes.cos[b] + dy * boxes.sin[b]) - boxes.half_length[b],
        abs(dy * boxes.cos[b] - dx * boxes.sin[b]) - boxes.half_width[b],
    )


@subroutine
def extent(boxes: Boxes, b: int, grown: float) -> tuple[float, float]:
    """Half the size, east-west and north-south, of a box grown all round."""
    length, width = boxes.half_length[b] + grown, boxes.half_width[b] + grown
    cos, sin = math.fabs(boxes.cos[b]), math.fabs(boxes.sin[b])
    return length * cos + width * sin, length * sin + width * cos
