"""The command that trains a policy, a designer or a detector."""

from typing import Annotated

import typer

import garagelab
from garagelab.cli import options
from garagelab.cli.console import finish, progress_bars


def train(
    recipe: Annotated[str, typer.Argument(help="A shipped recipe, such as quick, or a YAML or JSON file.")],
    out: options.Out,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint in DIR.")] = False,
    seed: Annotated[int | None, typer.Option(min=0, max=2**40, help="Default: the recipe's.")] = None,
    as_json: options.Json = False,
) -> None:
    """Train a driving policy, a designer or a detector by a recipe."""
    try:
        with progress_bars() as progress:
            report = garagelab.train(recipe, out=out, resume=resume, seed=seed, progress=progress)
    except KeyboardInterrupt:
        typer.echo("Stopped. Run the same command with --resume to go on.", err=True)
        raise
    finish(report, report["summary"], as_json)
