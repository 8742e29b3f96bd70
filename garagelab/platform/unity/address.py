"""Where Unity is to be found, as the environment says."""

import os
from pathlib import Path
from typing import NamedTuple

from garagelab.platform.engine.errors import EngineError
from garagelab.world.files import reading

VARIABLE = "GARAGELAB_UNITY"
PACKAGE = reading.PACKAGE / "assets" / "unity"
BUILD = f"Build a player from the Unity package in {PACKAGE}, as docs/unity.md shows"

_EDITOR_PORT = 5004  # ML-Agents' own default


class PlayerAddress(NamedTuple):
    executable: Path | None  # None for the editor
    port: int = 0  # the editor's; a player is given a free one

    def __str__(self) -> str:
        return (
            f"the Unity player {self.executable}"
            if self.executable
            else f"the Unity editor on port {self.port}"
        )


def names_editor() -> bool:
    return os.environ.get(VARIABLE, "").strip().partition(":")[0] == "editor"


def configured_address() -> PlayerAddress:
    value = os.environ.get(VARIABLE, "").strip()
    if not value:
        mend = f"{BUILD}, and set {VARIABLE} to its executable, or to `editor`"
        raise EngineError("Unity", f"{VARIABLE} is not set", mend)
    if not names_editor():
        return PlayerAddress(_executable(Path(os.path.expanduser(value)).absolute()))
    _, colon, port = value.partition(":")
    if colon and not (port.isdecimal() and len(port) <= 5 and 0 < int(port) < 2**16):
        raise EngineError(VARIABLE, f"{port[:40]!r} is not a port", "Write it as `editor` or `editor:PORT`")
    return PlayerAddress(None, int(port) if colon else _EDITOR_PORT)


def _executable(path: Path) -> Path:
    if path.suffix == ".app":  # on macOS a player is a folder
        path = next((path / "Contents" / "MacOS").glob("[!.]*"), path)
    if os.path.isdir(path):
        raise EngineError(VARIABLE, f"{path} is a folder", "Name the player's executable in it")
    if not os.path.isfile(path):
        raise EngineError(VARIABLE, f"there is no player at {path}", f"{BUILD}, and name its executable")
    if not os.access(path, os.X_OK):
        raise EngineError(VARIABLE, f"{path} may not be run", "Allow it with chmod +x")
    return path
