"""What a search is asked for, and what it hands on."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from garagelab.envs.designer.verdict import Failure, Verdict
from garagelab.garage_gen.difficulty import Level
from garagelab.garage_gen.plan import Plan
from garagelab.world.model import Model
from garagelab.world.scenario import Scenario

Method = Literal["rl", "cem", "random"]


class SearchSettings(Model):
    method: Method = "rl"
    budget: int = Field(200, ge=1, le=1_000_000, description="runs of the driver")
    seed: int = Field(0, ge=0)
    difficulty: Level | None = Field(None, description="design scenarios of this level, not failures")
    edit_plan: bool = Field(False, description="whether the S/R/C plan itself may be changed")
    learn: bool = Field(False, description="whether the designer goes on training against this driver")
    designer: str | None = Field(None, description="a trained designer's folder, instead of the shipped one")


@dataclass(frozen=True, slots=True)
class Attempt:
    """One design, and how its run went."""

    index: int
    scenario: Scenario
    bay: str  # the free bay that the car comes to first
    verdict: Verdict
    plan: Plan | None = None  # as the design has it, if it was free to edit it


@dataclass(frozen=True, slots=True)
class Finding:
    """A failure that has happened again from its file."""

    name: str  # of that file, without its folder or suffix
    designed: Scenario
    scenario: Scenario  # as reduced, if it was
    failure: Failure  # in `scenario`
