"""What the agent hands to the run-time check."""

from typing import Literal, NamedTuple

from pydantic import Field

from garagelab.world.files.model import Model
from garagelab.world.geometry import Floats, Pose

TICK = 0.5  # s, the unit of every clock in a model

Kind = Literal["person", "vehicle", "object"]
KINDS: tuple[Kind, ...] = ("person", "vehicle", "object")


class Candidate(NamedTuple):
    """A manoeuvre in one gear. The path shows which, so the signs of the speeds do not matter."""

    name: str
    poses: Floats  # (n, 3) of the rear axle, about 0.1 m apart, from where the car is now
    speed: float  # m/s now; with a single pose, negative in reverse
    target: float  # m/s


class Mover(NamedTuple):
    """A tracked body. A vehicle is a rectangle, and anything else a disc as wide as its longer side."""

    name: str
    kind: Kind
    centre: Pose
    velocity: tuple[float, float]  # m/s, east and north
    size: tuple[float, float]  # m, length and width


class RiskSettings(Model):
    margin: float = Field(1.0, ge=0, description="m between the footprints")
    side_margin: float | None = Field(None, ge=0, description="m beside the car, if not the same as `margin`")
    horizon: float = Field(3.0, ge=TICK, le=5, multiple_of=TICK, description="s")
    budget: int = Field(1_000_000, gt=0, description="states that one check may label and solve")
    deadline: float | None = Field(
        None, gt=0, description="s of wall-clock time for one check; runs that use it need not repeat"
    )

    @property
    def ticks(self) -> int:
        return round(self.horizon / TICK)

    @property
    def beside(self) -> float:
        return self.margin if self.side_margin is None else self.side_margin
