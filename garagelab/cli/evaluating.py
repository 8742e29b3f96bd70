"""The command that compares agents on a suite."""

from pathlib import Path
from typing import Annotated

import typer

from garagelab.cli import options
from garagelab.cli.console import finish, progress_bars
from garagelab.cli.verifying import refuse_unless_verified


def evaluate(
    suite: Annotated[
        str, typer.Argument(help="A shipped suite, a suite file, or a folder of scenarios or recordings.")
    ],
    agent: options.Agent = options.DEFAULT_AGENT,
    episodes: Annotated[int | None, typer.Option(min=1, help="Default: as many as the suite has.")] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Processes. Default: one a core.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write a table and a report here.")] = None,
    backend: options.Backend = "embedded",
    vehicle: options.Vehicle = "saloon",
    seed: Annotated[int, typer.Option(min=0, max=2**40, help="Start this many episodes into the suite.")] = 0,
    no_map: options.NoMap = False,
    unverified: options.Unverified = False,
    as_json: options.Json = False,
) -> None:
    """Run an agent on every episode of a suite, and count the outcomes."""
    from garagelab.workflows import evaluate as workflow
    from garagelab.workflows.suites import load_suite
    from garagelab.world.vehicle import load_vehicle

    trial = workflow.Trial(load_suite(suite), agent, load_vehicle(vehicle), backend, no_map)
    if not unverified:
        refuse_unless_verified(agent, as_json)
    with progress_bars() as progress:
        evaluation = workflow.evaluate(trial, trial.suite.seeds(episodes, seed), workers, out, progress)
    text = "\n".join([evaluation.sentence(), *evaluation.case_lines()])
    text += f"\nReport: {out / 'report.html'}" if out else ""
    finish(evaluation.summary(), text, as_json)
