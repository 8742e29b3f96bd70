"""The backends, by name."""

from garagelab.platform.embedded.backend import EmbeddedBackend
from garagelab.world.errors import InputError
from garagelab.world.protocols import Backend

_BACKENDS = {"embedded": EmbeddedBackend}


def open_backend(name: str) -> Backend:
    if name not in _BACKENDS:
        raise InputError("--backend", f"there is no backend {name!r}", f"Choose from: {', '.join(_BACKENDS)}")
    return _BACKENDS[name]()
