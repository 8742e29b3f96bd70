"""The command that shows a garage in the browser."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
