"""The public names of the library of hazards."""

from garagelab.garage_gen.scenarios.hazards.hazard import Parameter, Place
from garagelab.garage_gen.scenarios.hazards.library import lifelike, load_hazard, with_hazard
from garagelab.garage_gen.scenarios.hazards.meeting import cue_at
from garagelab.garage_gen.scenarios.hazards.situation import situations
from garagelab.world.garage.actors import Actor
from garagelab.world.garage.objects import Object

__all__ = [
    "Actor",
    "Object",
    "Parameter",
    "Place",
    "cue_at",
    "lifelike",
    "load_hazard",
    "situations",
    "with_hazard",
]
