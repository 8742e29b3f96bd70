"""`garagelab/Designer-v0`, with the driver under test as its judge."""

from collections.abc import Sequence
from os import PathLike

from pydantic import Field

from garagelab.envs.designer.env import DesignerEnv
from garagelab.garage_gen.difficulty import Level
from garagelab.garage_gen.plans.map_plan import load_any_plan
from garagelab.garage_gen.scenarios.designer.plan_edits import editable
from garagelab.runs.judging import Subject
from garagelab.world.files.model import Model
from garagelab.world.vehicle import load_vehicle


class _Options(Model):
    plan: tuple[str, ...] = Field(("column-grid",), min_length=1, description="a PLAN, or a list of them")
    agent: str = Field("zones", description="the driver under test: any AGENT")
    difficulty: Level | None = Field(None, description="reward this level, and run no driver")
    edit_plan: bool = False
    vehicle: str = "saloon"
    backend: str = "embedded"
    shield: bool = False
    render_mode: None = Field(
        None, description="it draws nothing; save `env.unwrapped.scenario` and view that"
    )


def make_designer_env(**options: object) -> DesignerEnv:
    if isinstance(plan := options.get("plan"), str | PathLike):
        options["plan"] = [plan]
    chosen = _Options.checked(
        {key: _as_text(value) for key, value in options.items()}, "garagelab/Designer-v0"
    )
    subject = Subject(chosen.agent, load_vehicle(chosen.vehicle), chosen.backend, chosen.shield)
    subject.driver()  # so that a bad agent shows now
    plans = [load_any_plan(name) for name in chosen.plan]
    for each in plans if chosen.edit_plan else ():
        editable(each)
    return DesignerEnv(plans, subject.vehicle, subject.judge, chosen.difficulty, chosen.edit_plan)


def _as_text(value: object) -> object:
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_as_text(item) for item in value]
    return str(value) if isinstance(value, PathLike) else value
