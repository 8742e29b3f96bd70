"""The commands that put a driver in a car."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from garagelab.cli import options
from garagelab.cli.console import finish, progress_bars
from garagelab.cli.verifying import refuse_unless_verified

if TYPE_CHECKING:
    from garagelab.workflows.run import Result


def demo(out: options.Out = Path("out/demo"), seed: options.Seed = 4, as_json: options.Json = False) -> None:
    """Find where one agent fails in a real car park, drive there with a verified one, and write a report."""
    from garagelab.workflows import demo as workflow

    with progress_bars() as progress:
        story = workflow.demo(out, seed, progress)
    result, report = story.handled.result, out / "report.html"
    proof = "verified" if story.verified else "NOT verified"
    lines = [
        story.search.text(),
        f"{story.failed.agent} in one of them: {story.chosen.evidence.cause}",
        f"{story.handled.agent}, {proof}, in the same: {result.reason}",
        f"Report: {report}",
    ]
    data = result.model_dump(mode="json") | {
        "search": story.search.model_dump(mode="json"),
        story.failed.agent: story.failed.result.model_dump(mode="json"),
        "verified": story.verified,
        "report": str(report),
    }
    finish(data, "\n".join(lines), as_json, story.verified and result.outcome == "parked")


def drive(
    context: typer.Context,
    scenario: Annotated[Path, typer.Argument(help="A scenario.json, or the folder that `build` wrote.")],
    out: options.Out,
    agent: options.Agent = options.DEFAULT_AGENT,
    backend: options.Backend = "embedded",
    vehicle: options.Vehicle = "saloon",
    seed: Annotated[
        int | None, typer.Option(min=0, max=2**60, help="Of the sensors' noise. Default: the scenario's.")
    ] = None,
    task: Annotated[
        Literal["park", "leave"] | None,
        typer.Option(help="Park, or leave a bay and drive to the exit. Default: the scenario's."),
    ] = None,
    unverified: options.Unverified = False,
    export_checks: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write every model of the run-time check here.")
    ] = None,
    no_map: options.NoMap = False,
    shield: options.Shield = False,
    perception: options.Mode = "lidar",
    rig: options.Rig = None,
    detector: options.LoopDetector = None,
    weights: options.Weights = None,
    rows: options.Rows = None,
    camera_model: options.CameraModel = None,
    trust: options.Trust = None,
    camera_rate: options.CameraRate = None,
    scanner: options.AnyScanner = "planar",
    aruco: options.Aruco = False,
    faults: options.Faults = None,
    as_json: options.Json = False,
) -> None:
    """Let an agent drive a scenario."""
    from garagelab.agents.drivers import driver_name, load_driver
    from garagelab.garage_gen.hazards.bay_start import with_task
    from garagelab.platform.faults import read_faults
    from garagelab.workflows import drive as workflow
    from garagelab.workflows.drivable import load_for_driving
    from garagelab.world.vehicle import load_vehicle

    car, senses = load_vehicle(vehicle), options.perception_of(context, fast=False)
    spoilt = read_faults(faults or ())
    loaded, driver = load_for_driving(scenario, car), load_driver(agent, shield)
    if task:
        loaded = with_task(loaded, task, car, loaded.seed if seed is None else seed, str(scenario))
    if not unverified:
        refuse_unless_verified(agent, as_json)
    with progress_bars() as progress:
        result = workflow.drive(
            loaded,
            driver,
            driver_name(agent),
            car,
            out,
            seed,
            backend,
            progress,
            export_checks,
            no_map=no_map,
            perception=senses,
            faults=spoilt,
            scanner=options.preset_of(scanner),
        )
    _finish_run(result, out, as_json)


def _finish_run(result: "Result", out: Path, as_json: bool) -> None:
    report = out / "report.html"
    text = f"{result.reason} {result.distance:.0f} m in {result.sim_seconds:.1f} s.\n"
    if result.perception:
        text += f"{result.perception.sentences()}\n"
    if result.lidar_note:
        text += f"{result.lidar_note}\n"
    if result.interventions is not None:
        text += f"Interventions by the shield: {result.interventions}.\n"
    text += f"Report: {report}"
    done = result.outcome in ("parked", "left")
    finish(result.model_dump(mode="json") | {"report": str(report)}, text, as_json, done)
