"""Digests that tell whether two runs had the same inputs."""

import hashlib
import json
from functools import cache
from pathlib import Path

from garagelab.world.errors import InputError
from garagelab.world.reading import PACKAGE


def fingerprint(*parts: object) -> str:
    """Of anything that JSON can hold. A `Path` counts as its file's name and contents."""
    return hashlib.sha256(json.dumps(parts, default=_of_file).encode()).hexdigest()[:32]


@cache
def own_fingerprint() -> str:
    """Of garagelab's code, agents and settings. A version number would miss edits to a checkout."""
    files = [*PACKAGE.rglob("*.py"), *PACKAGE.glob("assets/*/[!.]*"), *PACKAGE.glob("configs/*/[!.]*")]
    return fingerprint(*sorted(file for file in files if file.is_file()))


def _of_file(path: Path) -> tuple[str, str]:
    try:
        with path.open("rb") as file:
            return path.name, hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", "Check the path") from None
