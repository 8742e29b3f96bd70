"""A recipe that trains the scenario designer."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from garagelab.agents.drivers import load_driver
from garagelab.envs.designer.trained import Trained, designer_file
from garagelab.garage_gen.plans.map_plan import AnyPlan, load_any_plan
from garagelab.garage_gen.plans.random_plan import random_plan
from garagelab.garage_gen.scenarios.designer.design import random_design
from garagelab.garage_gen.scenarios.designer.plan_edits import editable
from garagelab.world.errors import InputError
from garagelab.world.files.model import Model
from garagelab.world.files.plugins import EXEC
from garagelab.world.files.reading import check_format
from garagelab.world.garage.choices import Parking
from garagelab.world.vehicle import load_vehicle

Share = Annotated[float, Field(ge=0, le=1)]


class DesignerStage(Model):
    agent: str | None = Field(None, description="the driver under test; if absent, failures are estimated")
    rounds: int = Field(ge=1, description="each ends in one update")
    designs: int = Field(64, ge=2, le=4096, description="in a round, that look for failures")
    level_designs: int = Field(
        16, ge=0, le=4096, description="in a round, that aim at a level and cost no run"
    )
    seconds: float | None = Field(None, gt=0, description="after which a run is cut short")
    learning_rate: float = Field(0.001, gt=0, le=1)
    entropy: float = Field(0.02, ge=0, description="the weight of the bonus for keeping options open")

    @field_validator("agent")
    @classmethod
    def _is_no_command(cls, agent: str | None) -> str | None:
        if agent and agent.startswith(EXEC):
            raise ValueError("a file never names a command to run, so it should be another kind of agent")
        return agent


class DesignerRecipe(Model):
    format: Literal[1] = 1
    algorithm: Literal["designer"]
    seed: int = Field(0, ge=0, lt=2**32)
    plans: tuple[str, ...] = Field((), description="shipped names or files")
    random_plans: int = Field(0, ge=0, le=1000, description="how many more: random:0, random:1 and so on")
    parking: tuple[Parking, ...] = Field(("square",), min_length=1, description="of those, in turn")
    edit_plan: Share = Field(0.0, description="share of the designs that may change the plan")
    vehicle: str = "saloon"
    start_from: str | None = Field(None, description="a designer's file or folder, or 'shipped'")
    workers: int | None = Field(None, ge=1, description="processes for the runs; by default one a core")
    stages: tuple[DesignerStage, ...] = Field(min_length=1)

    def training_plans(self) -> list[AnyPlan]:
        kinds = self.parking
        drawn = [
            random_plan(k).with_settings(parking=kinds[k % len(kinds)]) for k in range(self.random_plans)
        ]
        return [*map(load_any_plan, self.plans), *drawn]


def checked_designer_recipe(data: dict[str, Any], path: Path, seed: int | None) -> DesignerRecipe:
    """Files that it names are looked for beside it first."""
    check_format(data, 1, path)
    recipe = DesignerRecipe.checked(data | ({} if seed is None else {"seed": seed}), path)

    def beside(name: str | None) -> str | None:
        return str((path.parent / name).resolve()) if name and (path.parent / name).exists() else name

    stages = tuple(stage.model_copy(update={"agent": beside(stage.agent)}) for stage in recipe.stages)
    files = {"vehicle": beside(recipe.vehicle), "start_from": beside(recipe.start_from)}
    recipe = recipe.model_copy(update={"plans": tuple(map(beside, recipe.plans)), "stages": stages, **files})
    if not (plans := recipe.training_plans()):
        raise InputError(path, "there is no plan to design in", "List plans, or set random_plans", "plans")
    for plan in plans:
        random_design(editable(plan) if recipe.edit_plan else plan, load_vehicle(recipe.vehicle), 0)
    for agent in filter(None, (stage.agent for stage in stages)):
        load_driver(agent)
    if recipe.start_from:
        Trained(designer_file(recipe.start_from))
    return recipe
