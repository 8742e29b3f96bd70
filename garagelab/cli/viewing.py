"""The command that shows a garage in the browser."""

import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from garagelab.cli import options
from garagelab.cli.console import finish, progress_bars, tell_of_map
from garagelab.world.errors import require


def view(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="SCENARIO|RUN", help="A scenario.json, a map, or a folder that `build` or `drive` wrote."
        ),
    ],
    port: Annotated[int, typer.Option(min=0, max=65535, help="On 127.0.0.1; 0 takes any free one.")] = 8080,
    no_open: Annotated[bool, typer.Option("--no-open", help="Print the address; open no browser.")] = False,
    as_json: options.Json = False,
) -> None:
    """Walk through a garage, or replay a run, in the browser."""
    require("view", "viser")
    import webbrowser

    from garagelab.workflows.view.server import Viewer
    from garagelab.workflows.view.viewed import load_subject

    subject = load_subject(source)
    tell_of_map(source)
    with progress_bars() as progress:
        viewer = Viewer(subject, port, progress)
    with suppress(KeyboardInterrupt), viewer:
        text = f"Showing {source} at {viewer.url}\nPress Ctrl-C to stop."
        finish({"url": viewer.url, "port": viewer.port} | subject.summary(), text, as_json)
        if not no_open:
            # With some browsers, the call returns only when the window is closed.
            threading.Thread(target=webbrowser.open, args=(viewer.url,), daemon=True).start()
        viewer.serve()
