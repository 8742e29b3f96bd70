"""People and vehicles that move by themselves."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from garagelab.world.model import Model
from garagelab.world.vehicle import Body

Size = tuple[PositiveFloat, PositiveFloat, PositiveFloat]
Colour = Annotated[str, Field(pattern="^#[0-9a-fA-F]{6}$")]

_DEFAULT_SIZE: dict[str, Size] = {"pedestrian": (0.5, 0.5, 1.75), "vehicle": (4.5, 1.8, 1.45)}


class Actor(Model):
    """A person (a disc) or a vehicle (a rectangle). Positions are centres."""

    id: str
    kind: Literal["pedestrian", "vehicle"]
    track: tuple[tuple[float, float, float], ...] = Field(min_length=1, description="(t, x, y) in s and m")
    size: Size | None = Field(None, description="length, width and height in m")
    body: Body = Field("saloon", description="how a vehicle is drawn")
    colour: Colour = Field("#3f6fb5", description="of the paint or the coat")

    @model_validator(mode="after")
    def _time_runs_forward(self) -> Self:
        for index, (before, after) in enumerate(pairwise(self.track), start=1):
            if after[0] <= before[0]:
                raise ValueError(f"the time of track point {index} is not after the one before it")
        return self

    @property
    def dimensions(self) -> Size:
        return self.size or _DEFAULT_SIZE[self.kind]

    @property
    def extent(self) -> tuple[float, float, float]:
        """Half the length and half the width of a vehicle, and the radius of a person; the rest are 0."""
        length, width, _ = self.dimensions
        return (0.0, 0.0, length / 2) if self.kind == "pedestrian" else (length / 2, width / 2, 0.0)
