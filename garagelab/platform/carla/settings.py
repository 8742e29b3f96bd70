"""Where the servers are, and how to treat them, as the environment says."""

import math
import os
import re
from typing import NamedTuple

from garagelab.platform.engine.errors import EngineError

SERVERS, TIMEOUT, CUBE = "GARAGELAB_CARLA", "GARAGELAB_CARLA_TIMEOUT", "GARAGELAB_CARLA_CUBE"


class ServerAddress(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"CARLA at {self.host}:{self.port}"


def addresses() -> list[ServerAddress]:
    """There is no default, because a server that we use loses the map that it had."""
    words = os.environ.get(SERVERS, "").replace(",", " ").split()
    if not words:
        fix = f"Start a server, and set {SERVERS} to its HOST:PORT, such as 127.0.0.1:2000"
        raise EngineError("CARLA", f"{SERVERS} is not set", fix)
    return list(dict.fromkeys(map(_address, words)))


def timeout() -> float:
    """Seconds for which a server may be silent."""
    text = os.environ.get(TIMEOUT) or "20"
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0.1 <= seconds <= 3600:
        raise EngineError(TIMEOUT, f"{text[:40]!r} is not a time", "Give seconds, from 0.1 to 3600")
    return seconds


def cube_mesh() -> str:
    """Unreal's path of a 1 m cube whose origin is its middle."""
    return os.environ.get(CUBE) or "/Engine/BasicShapes/Cube.Cube"


def _address(word: str) -> ServerAddress:
    parts = re.fullmatch(r"([A-Za-z0-9_.-]{1,253}):([0-9]{1,5})", word)
    if not parts or not 0 < int(parts[2]) < 2**16:
        fix = "Write it as in 127.0.0.1:2000, with a comma between one server and the next"
        raise EngineError(SERVERS, f"{word[:40]!r} is not HOST:PORT", fix)
    return ServerAddress(parts[1], int(parts[2]))
