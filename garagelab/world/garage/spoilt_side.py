"""Sensor faults that belong to a scenario, which cannot know the names of the car's sensors."""

import math
from typing import Literal

from pydantic import Field

from garagelab.world.files.model import Model, optional

Facing = Literal["front", "left", "rear", "right"]

FACINGS: dict[Facing, float] = {"front": 0.0, "left": math.pi / 2, "rear": math.pi, "right": -math.pi / 2}


class SpoiltSide(Model):
    """The faults of every sensor that faces within 45° of one way, or that sees all round."""

    facing: Facing = Field(description="the side of the car")
    dead: float | None = optional(None, ge=0, description="s from which they send nothing")
    blocked: float = optional(0.0, ge=0, le=1, description="share of their view that is covered")
    dirty: float = optional(0.0, ge=0, le=1, description="how thick the dirt is, from 0 to 1")
    late: float = optional(0.0, ge=0, le=60, description="s by which their readings are late")
    misaligned: float = optional(0.0, ge=-180, le=180, description="degrees by which they are turned left")
