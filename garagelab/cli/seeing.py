"""The commands about cameras and detectors."""

from collections.abc import Callable

import typer

GROUPS: dict[str, typer.Typer] = {}
COMMANDS: tuple[Callable[..., None], ...] = ()
