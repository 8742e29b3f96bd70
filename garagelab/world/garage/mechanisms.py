"""The words for how a driver fails: what happens, what the car is doing, and what the failure needs."""

from typing import Literal, get_args

from pydantic import Field

from garagelab.world.files.model import Model
from garagelab.world.files.spelling import folded
from garagelab.world.garage.actors import Actor
from garagelab.world.garage.choices import Phase
from garagelab.world.garage.objects import ObjectKind

Cause = Literal["occlusion", "light", "paint", "height", "sensor_fault", "space", "none"]

PHASES: tuple[Phase, ...] = get_args(Phase)
CAUSES: tuple[Cause, ...] = get_args(Cause)

_THINGS = {"parked-car", "pillar", "wall", "beam", *(kind.replace("_", "-") for kind in get_args(ObjectKind))}
_DOING: dict[Phase, str] = {"cruise": "drives along", "manoeuvre": "parks", "leave": "leaves its bay"}
_WHY: dict[Cause, str] = {
    "occlusion": "hidden by cover",
    "light": "in poor light",
    "paint": "on worn paint",
    "height": "at a height that the sensors miss",
    "sensor_fault": "with a faulty sensor",
    "space": "for want of room",
    "none": "with no cause found",
}


class Mechanism(Model):
    """Failures that differ only in place or numbers have the same one."""

    hazard: str = Field(description="what happens, such as person-steps-out; or what is hit, such as pillar")
    phase: Phase
    cause: Cause = Field(description="what, put right, takes the failure away")

    @property
    def title(self) -> str:
        """No two mechanisms share one."""
        words = self.hazard.replace("-", " ")
        article = "An" if words.startswith(tuple("aeiou")) else "A"
        what = "Time runs out" if self.hazard == "timeout" else f"{article} {words}"
        what += " is broken" * (self.hazard == "expectation")
        what += " is hit" * (self.hazard in _THINGS)
        return f"{what} as the car {_DOING[self.phase]}, {_WHY[self.cause]}"


def hazard_name(words: str) -> str:
    return folded(words).replace("_", "-")


def hazard_of(actor: Actor) -> str:
    who = "person" if actor.figure == "adult" else actor.figure
    return hazard_name(f"{who} {actor.manoeuvre or 'moves'}")
