"""What every command shows: progress on standard error, and the result on standard output."""

import json
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from pathlib import Path

import typer

from garagelab.runs.progress import Progress, silent
from garagelab.world.errors import warnings_to
from garagelab.world.files.diversion import stdout_diverted


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """A bar for each stage on a terminal; elsewhere, a line as each stage begins."""
    from rich import progress as rich
    from rich.console import Console

    console = Console(stderr=True)
    words = rich.TextColumn("{task.description}", markup=False)  # it may hold the name of a user's file
    columns = words, rich.BarColumn(), "{task.completed:.0f}", rich.TimeElapsedColumn()
    tasks: dict[str, rich.TaskID] = {}
    with rich.Progress(
        *columns, console=console, disable=not console.is_terminal, redirect_stdout=False
    ) as bars:

        def show(stage: str, done: float, total: float | None) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, total=total)
                if not console.is_terminal:
                    typer.echo(f"{stage}...", err=True)
            bars.update(tasks[stage], completed=done, total=total)

        yield show


@contextmanager
def calling(as_json: bool, bars: bool = True) -> Iterator[Progress]:
    """Round a job that drives. What a driver prints goes to standard error."""
    from garagelab.runs.runner import UnverifiedError

    try:
        with stdout_diverted, progress_bars() if bars else nullcontext(silent) as progress:
            yield progress
    except UnverifiedError as error:
        tell(f"{error.verdict.text()}\n\nNot driving. Correct the program, or pass --unverified.")
        if as_json:
            typer.echo(json.dumps({"refused": True} | error.verdict.model_dump(mode="json")))
        raise typer.Exit(1) from None


def plain_warnings() -> AbstractContextManager[None]:
    """Each of ours is shown once, as a line, with no source code."""
    return warnings_to(cache(lambda message: tell(f"Warning: {message}")))


def tell(message: str) -> None:
    typer.echo(message, err=True)


def tell_of_map(name: str | Path | None) -> None:
    """If it is a map, what was ignored in it and what was assumed."""
    from garagelab.garage_gen.plans.map_plan import is_map, load_map

    if name and is_map(name):
        tell(load_map(name).notes.text())


def finish(data: Mapping[str, object], text: str, as_json: bool, passed: bool = True) -> None:
    typer.echo(json.dumps(data) if as_json else text)
    if not passed:
        raise typer.Exit(1)
