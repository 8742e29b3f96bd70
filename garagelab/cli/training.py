"""The command that trains a policy."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
