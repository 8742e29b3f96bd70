"""The command that looks for the scenarios in which an agent fails."""

import inspect
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from garagelab.cli import evaluating, options
from garagelab.cli.console import finish, progress_bars, tell_of_map
from garagelab.cli.verifying import refuse_unless_verified
from garagelab.runs.step_limit import STEP_LIMIT

_PERCEPTION = (
    "perception",
    "rig",
    "detector",
    "weights",
    "rows",
    "camera_model",
    "trust",
    "camera_rate",
    "aruco",
)


def _with_perception(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command those options of `evaluate`, in place of its `**` parameter."""
    *own, _ = inspect.signature(command).parameters.values()
    theirs = inspect.signature(evaluating.evaluate).parameters
    command.__signature__ = inspect.Signature([*own, *(theirs[name] for name in _PERCEPTION)])  # type: ignore[attr-defined]
    return command


@_with_perception
def harden(
    context: typer.Context,
    plan: options.Plan,
    out: options.Out,
    agent: options.Agent = options.DEFAULT_AGENT,
    method: Annotated[
        Literal["rl", "cem", "random"],
        typer.Option(help="The learned designer, the cross-entropy method or random sampling."),
    ] = "rl",
    budget: Annotated[
        int, typer.Option(metavar="RUNS", help="Scenarios to try. Confirming and reducing take more runs.")
    ] = 200,
    difficulty: Annotated[
        Literal["easy", "medium", "hard", "extreme"] | None,
        typer.Option(help="Design scenarios of this level, and keep them all."),
    ] = None,
    edit_plan: Annotated[bool, typer.Option("--edit-plan", help="Let the search change the plan.")] = False,
    learn: Annotated[
        bool, typer.Option("--learn", help="Train the designer on against this agent, into DIR/designer.")
    ] = False,
    designer: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A trained designer, in place of the shipped one.")
    ] = None,
    no_reduce: Annotated[bool, typer.Option("--no-reduce", help="Keep failures as designed.")] = False,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    ray: options.Ray = None,
    step_limit: options.StepLimit = STEP_LIMIT,
    vehicle: options.Vehicle = "saloon",
    backend: options.Backend = "embedded",
    shield: options.Shield = False,
    unverified: options.Unverified = False,
    as_json: options.Json = False,
    scanner: options.Scanner = "planar",
    **_: object,
) -> None:
    """Search a plan for the scenarios in which an agent fails."""
    from garagelab.garage_gen.plans.map_plan import load_any_plan
    from garagelab.runs.contestant import shielding
    from garagelab.runs.judging import Subject
    from garagelab.runs.parallel import Where
    from garagelab.runs.search import SearchSettings
    from garagelab.workflows.harden import harden as workflow
    from garagelab.world.vehicle import load_vehicle

    flags = {name: context.params[name] for name in SearchSettings.model_fields}
    settings = options.with_flags(SearchSettings(), flags | {"designer": designer and str(designer)})
    loaded, senses = load_any_plan(plan), options.perception_of(context, fast=True)
    agent, shield = shielding(agent, shield)
    subject = Subject(agent, load_vehicle(vehicle), backend, shield, senses, step_limit)
    if not unverified:
        refuse_unless_verified(agent, as_json)
    if not edit_plan:  # which a map is refused for
        tell_of_map(plan)
    where, tell = Where(workers, ray), partial(typer.echo, err=True)
    with redirect_stdout(sys.stderr), progress_bars() as progress:
        summary = workflow.harden(
            loaded, subject, settings, where, out, progress, reduce=not no_reduce, tell=tell
        )
    report = out / "report.html"
    text = f"{summary.text()}\nScenarios: {out / 'scenarios'}\nReport: {report}"
    finish(summary.model_dump(mode="json") | {"report": str(report)}, text, as_json)
