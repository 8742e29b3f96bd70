"""What a user may choose about a garage, and about what stands and moves in it."""

from typing import Literal

from pydantic import Field

from garagelab.world.files.model import Model
from garagelab.world.garage.building import Light, Parking

MIN_BAY_WIDTH = 2.4  # m

PillarPlacement = Literal["front", "middle", "back", "none"]


class GarageSettings(Model):
    parking: Parking = Field("square", description="how bays lie to their lane")
    pillar_size: float = Field(0.5, ge=0.2, le=1.5, description="m, the side of a square pillar")
    pillar_placement: PillarPlacement = Field("front", description="where along a bay's side pillars stand")
    bay_width: float = Field(
        2.5, ge=MIN_BAY_WIDTH, le=4, description="m; up to 0.1 less, but never under 2.4, to fit another bay"
    )
    bay_length: float = Field(5.0, ge=5, le=8, description="m; a parallel bay is 1.5 longer")
    line_wear: float = Field(0.0, ge=0, le=1, description="share of the floor's paint that has worn off")
    light: Light = Field("clear", description="how many lamps are lit, and how brightly")
    ceiling: float = Field(3.0, ge=2.6, le=8, description="m above the floor")


class ScenarioSettings(Model):
    occupancy: float = Field(0.85, ge=0, le=1, description="share of the bays that hold a car")
    pedestrians: int = Field(0, ge=0, le=1000, description="people walking about")
    vehicles: int = Field(0, ge=0, le=1000, description="other vehicles on the move")
