"""What every command shows: progress on standard error, and the result on standard output."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import typer

from garagelab.workflows.progress import Progress


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """A bar for each stage on a terminal; elsewhere, a line as each stage begins."""
    from rich import progress as rich
    from rich.console import Console

    console = Console(stderr=True)
    columns = "{task.description}", rich.BarColumn(), "{task.completed:.0f}", rich.TimeElapsedColumn()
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


def finish(data: Mapping[str, object], text: str, as_json: bool, passed: bool = True) -> None:
    typer.echo(json.dumps(data) if as_json else text)
    if not passed:
        raise typer.Exit(1)
