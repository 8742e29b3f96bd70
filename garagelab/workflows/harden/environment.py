"""`garagelab/Designer-v0`, with the driver under test as its judge."""

from collections.abc import Sequence
from os import PathLike

from pydantic import Field

from garagelab.envs.designer.env import DesignerEnv
from garagelab.garage_gen.difficulty import Level
from garagelab.garage_gen.plans.map_plan import load_any_plan
from garagelab.garage_gen.scenarios.designer.plan_edits import editable
from garagelab.runs.judging import judge
from garagelab.runs.runner import Runner
from garagelab.runs.spec import RunSpec
from garagelab.world.errors import InputError

_ID = "garagelab/Designer-v0"


class _Options(RunSpec):
    agent: str = "zones"
    unverified: bool = True
    plan: tuple[str, ...] = Field(("column-grid",), min_length=1, description="a PLAN, or a list of them")
    difficulty: Level | None = Field(None, description="reward this level, and run no driver")
    edit_plan: bool = False
    render_mode: None = Field(
        None, description="it draws nothing; save `env.unwrapped.scenario` and view that"
    )


def make_designer_env(**options: object) -> DesignerEnv:
    if isinstance(plan := options.get("plan"), str | PathLike):
        options["plan"] = [plan]
    chosen = _Options.checked({key: _as_text(value) for key, value in options.items()}, _ID)
    if chosen.step_limit is not None:
        raise InputError(_ID, "the driver runs in the environment's own process", "Drop it", "step_limit")
    runner = Runner(
        RunSpec(**chosen.model_dump(include=set(RunSpec.model_fields), exclude_none=True)).for_many()
    )
    runner.check_agent()
    plans = [load_any_plan(name) for name in chosen.plan]
    for each in plans if chosen.edit_plan else ():
        editable(each)
    return DesignerEnv(
        plans,
        runner.vehicle,
        lambda scenario: judge(runner, runner.tasked(scenario)),
        chosen.difficulty,
        chosen.edit_plan,
    )


def _as_text(value: object) -> object:
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_as_text(item) for item in value]
    return str(value) if isinstance(value, PathLike) else value
