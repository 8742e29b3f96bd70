"""What an earlier command has left in a folder, to be shown or gone on with."""

from pathlib import Path
from typing import TypeVar

from garagelab.world.errors import InputError
from garagelab.world.files.model import Model
from garagelab.world.files.reading import check_format, read_mapping

Record = TypeVar("Record", bound=Model)


def read_kept(kind: type[Record], path: Path) -> Record:
    """One that a later release wrote is refused as such, and not for its keys."""
    data = read_mapping(path)
    check_format(data, kind.model_fields["format"].default, path)
    return kind.checked(data, path)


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
