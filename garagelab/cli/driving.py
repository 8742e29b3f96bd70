"""The commands that put a driver in a car."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from garagelab.cli import options
from garagelab.cli.car import CAR_HELP, require_car, say
from garagelab.cli.console import finish, progress_bars, tell_of_map
from garagelab.cli.verifying import refuse_unless_verified
from garagelab.world.errors import InputError

if TYPE_CHECKING:
    from garagelab.runs.result import Result

_STDIN = 0


def demo(out: options.Out = Path("out/demo"), seed: options.Seed = 4, as_json: options.Json = False) -> None:
    """Show the whole story. One agent fails in a real car park, and a verified one parks there."""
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
    scenario: Annotated[
        Path, typer.Argument(help="A scenario.json, the folder that `build` wrote, or a map.")
    ],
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
    car_file: Annotated[Path | None, typer.Option("--car", metavar="CAR", help=CAR_HELP)] = None,
    arm: Annotated[
        bool, typer.Option("--arm", help="Arm the car without being asked. A fault then ends the drive.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Let an agent drive a scenario."""
    from garagelab.agents.drivers import driver_name, load_driver
    from garagelab.garage_gen.scenarios.hazards.bay_start import with_task
    from garagelab.platform.faults import read_faults
    from garagelab.runs.contestant import shielding
    from garagelab.runs.drivable import load_for_driving
    from garagelab.workflows import drive as workflow
    from garagelab.world.vehicle import load_vehicle

    _check_car_flags(context)
    car, senses = load_vehicle(vehicle), options.perception_of(context, fast=False)
    spoilt = read_faults(faults or ())
    agent, shield = shielding(agent, shield)
    loaded, driver = load_for_driving(scenario, car), load_driver(agent, shield)
    tell_of_map(scenario)
    if task:
        loaded = with_task(loaded, task, car, loaded.seed if seed is None else seed, str(scenario))
    if not unverified:
        refuse_unless_verified(agent, as_json)
    if car_file:
        from garagelab.platform.car.settings import load_setup
        from garagelab.workflows.car.drive import CarDrive
        from garagelab.workflows.car.operator import Operator

        errand = CarDrive(loaded, driver, driver_name(agent), car, load_setup(car_file), senses, no_map)
        _finish_run(errand.run(out, Operator(say, None if arm else _STDIN), export_checks), out, as_json)
        return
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


def _check_car_flags(context: typer.Context) -> None:
    given = context.params
    if given["backend"] != "car":
        for flag in ("--car",) * bool(given["car_file"]) + ("--arm",) * given["arm"]:
            raise InputError(flag, "it is for a real car", "Add --backend car, or drop it")
        return
    require_car()
    if not given["car_file"]:
        mend = "Add --car FILE. `garagelab car emulate` writes one for the emulator"
        raise InputError("--backend car", "it needs the car file that says how the car is reached", mend)
    for flag, is_given, problem in (
        ("--unverified", given["unverified"], "only a verified program may drive a car"),
        ("--task", given["task"], "it moves the start, so a car's task belongs in its scenario"),
        ("--fault", given["faults"], "a real LiDAR is not spoilt on purpose"),
        ("--scanner", options.preset_of(given["scanner"]), "the car has its own LiDAR"),
    ):
        if is_given:
            raise InputError(flag, problem, "Drop it")


def _finish_run(result: "Result", out: Path, as_json: bool) -> None:
    report = out / "report.html"
    text = f"{result.reason} {result.distance:.0f} m in {result.sim_seconds:.1f} s.\n"
    if result.car:
        text += f"{result.car.note}\n"
    if result.perception:
        text += f"{result.perception.sentences()}\n"
    if result.lidar_note:
        text += f"{result.lidar_note}\n"
    if result.interventions is not None:
        text += f"Interventions by the shield: {result.interventions}.\n"
    text += f"Report: {report}"
    finish(result.model_dump(mode="json") | {"report": str(report)}, text, as_json, result.done)
