"""How a job says how far it has got, and what its user should know."""

from collections.abc import Callable

# Called with the name of a stage, the work done, and the work in all (None if that is not known).
Progress = Callable[[str, float, float | None], None]
Tell = Callable[[str], None]


def silent(stage: str, done: float, total: float | None) -> None:
    """The `Progress` that shows nothing."""


def untold(message: str) -> None:
    """The `Tell` that shows nothing."""
