"""Going on with what an earlier command has left in a folder."""

from pathlib import Path

from garagelab.world.errors import InputError
from garagelab.world.files.model import Model


def refuse_changes(before: Model, now: Model, folder: Path, what: str, within: str = "") -> None:
    """Name the first setting that differs from those with which `folder` was begun."""
    for key, new in now:
        old = getattr(before, key)
        if isinstance(old, Model) and isinstance(new, Model):
            refuse_changes(old, new, folder, what, f"{within}{key}.")
        elif old != new:
            problem = f"it holds {what} with other settings ({within}{key} is {old} there, and {new} here)"
            raise InputError(
                folder, problem, "Give the same settings to go on with it, or choose another folder"
            )
