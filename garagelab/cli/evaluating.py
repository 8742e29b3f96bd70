"""The command that compares agents on a suite."""

import sys
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from garagelab.cli import options
from garagelab.cli.console import finish, progress_bars, tell_of_map
from garagelab.cli.verifying import refuse_unless_verified
from garagelab.runs.step_limit import STEP_LIMIT

_AGENTS_HELP = f"{options.AGENT_HELP} Repeat it to compare agents; AGENT+shield shields that one."


def evaluate(
    context: typer.Context,
    suite: Annotated[
        str,
        typer.Argument(help="A shipped suite, a suite file, a map, or a folder of scenarios or recordings."),
    ],
    agents: Annotated[
        list[str] | None,
        typer.Option("--agent", metavar="AGENT", help=_AGENTS_HELP, show_default=options.DEFAULT_AGENT),
    ] = None,
    shield: options.Shield = False,
    episodes: Annotated[
        int | None, typer.Option(min=1, max=1_000_000, help="Default: as many as the suite has.")
    ] = None,
    workers: options.Workers = None,
    ray: options.Ray = None,
    step_limit: options.StepLimit = STEP_LIMIT,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write a table and a report here, and resume from here."),
    ] = None,
    replays: Annotated[int, typer.Option(min=0, help="Failures of each agent that get a replay.")] = 3,
    backend: options.Backend = "embedded",
    vehicle: options.Vehicle = "saloon",
    seed: Annotated[int, typer.Option(min=0, max=2**40, help="Start this many episodes into the suite.")] = 0,
    no_map: options.NoMap = False,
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
    unverified: options.Unverified = False,
    as_json: options.Json = False,
) -> None:
    """Run agents on a suite, and compare them. All get the same episodes."""
    from garagelab.platform.faults import read_faults
    from garagelab.reports.evaluation_text import evaluation_text
    from garagelab.runs.contestant import shielding
    from garagelab.runs.parallel import Where
    from garagelab.runs.suites import load_suite
    from garagelab.runs.trial import Trial
    from garagelab.workflows import evaluate as workflow
    from garagelab.world.vehicle import load_vehicle

    loaded, car = load_suite(suite), load_vehicle(vehicle)
    tell_of_map(suite)
    senses, spoilt = options.perception_of(context, fast=True), read_faults(faults or ())
    preset = options.preset_of(scanner)
    trials = [
        Trial(loaded, agent, car, backend, no_map, shielded, senses, spoilt, preset, step_limit)
        for agent, shielded in (shielding(each, shield) for each in agents or [options.DEFAULT_AGENT])
    ]
    for agent in () if unverified else dict.fromkeys(trial.agent for trial in trials):
        refuse_unless_verified(agent, as_json)
    seeds, tell = loaded.seeds(episodes, seed), partial(typer.echo, err=True)
    with redirect_stdout(sys.stderr), progress_bars() as progress:
        evaluation = workflow.evaluate(
            trials, seeds, Where(workers, ray), out, progress, replays=replays, tell=tell
        )
    text = evaluation_text(evaluation) + (f"\n\nReport: {out / 'report.html'}" if out else "")
    finish(evaluation.summary(), text, as_json)
