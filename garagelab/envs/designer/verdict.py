"""What a run of the driver under test says about a design."""

import math
from collections.abc import Callable, Iterable

from pydantic import Field

from garagelab.world.files.model import Model, optional
from garagelab.world.garage.mechanisms import Cause, Mechanism
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Point
from garagelab.world.protocols import Outcome

ALIKE_WITHIN = 5.0  # m
TIMEOUT = "timeout"  # the kind of a failure that is no contact
EXPECTATION = "expectation"  # that of a broken one, whose key is the failure's `manoeuvre`


class Failure(Model):
    """An at-fault contact, a broken expectation, or running out of time where `valet` parks."""

    kind: str = Field(description="what was hit, as the referee calls it; 'timeout' or 'expectation'")
    manoeuvre: str = Field(description="what that was doing, such as 'steps out'; 'stands' if it is fixed")
    other: str | None = Field(description="the actor's id, or the referee's name for a fixed thing")
    place: Point = Field(description="of the contact, or of the car when time ran out")
    t: float = Field(description="s")

    def is_like(self, other: "Failure") -> bool:
        same = (self.kind, self.manoeuvre) == (other.kind, other.manoeuvre)
        return same and math.dist(self.place, other.place) <= ALIKE_WITHIN


class Diagnosis(Model):
    mechanism: Mechanism
    tried: tuple[Cause, ...] = Field((), description="the experiments that were run, in order")
    avoidable: bool | None = optional(None, description="absent where it was not asked")


class RunVerdict(Model):
    outcome: Outcome
    reason: str = Field(description="the outcome in a sentence")
    failure: Failure | None = None
    nearness: float = Field(0.0, description="from 0 to 1: how near the car came to running into an actor")
    unfair: tuple[str, ...] = Field(
        (), description="what the fairness check found, which rules a failure out"
    )
    diagnosis: Diagnosis | None = optional(None, description="of the failure, if one was asked for")
    uncued: tuple[str, ...] = optional((), description="the ids of those whose cue never came")
    driven_by_valet: float = optional(0.0, description="share of the way on which it drove for a policy")


Judge = Callable[[Scenario], RunVerdict]


def grouped(failures: Iterable[Failure]) -> list[list[int]]:
    """Their indices. Each joins the first group whose first member it is like, so groups do not chain."""
    groups: dict[int, list[int]] = {}
    firsts: list[Failure] = []
    for index, failure in enumerate(failures):
        group = next((number for number, first in enumerate(firsts) if failure.is_like(first)), len(firsts))
        if group == len(firsts):
            firsts.append(failure)
        groups.setdefault(group, []).append(index)
    return list(groups.values())
