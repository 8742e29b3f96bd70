"""Digests that tell whether two runs had the same inputs."""

import hashlib
import json
import os
import re
from functools import cache
from pathlib import Path

from garagelab.world.errors import InputError
from garagelab.world.files.reading import PACKAGE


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


def weights_files(weights: str | None) -> list[Path]:
    """The file, the folder's files, or those of an ensemble's members. A published name has none."""
    names = dict.fromkeys([weights, *map(str.strip, re.split(r"[,=*]", weights or ""))])
    paths = [Path(os.path.expanduser(name)) for name in names if name]
    files = (file for path in paths for file in (sorted(path.iterdir()) if os.path.isdir(path) else [path]))
    return list(filter(os.path.isfile, files))


def weights_digest(weights: str | None) -> str | None:
    """It changes when any of those files does. One file or folder keeps it when it is moved."""
    if not (weights and (files := weights_files(weights))):
        return weights
    digest = hashlib.sha256(b"" if os.path.exists(os.path.expanduser(weights)) else os.fsencode(weights))
    for file in files:
        with file.open("rb") as stream:
            digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()[:16]
