"""The backends, by name."""

from pathlib import Path
from typing import TYPE_CHECKING

from garagelab.platform.embedded.backend import EmbeddedBackend
from garagelab.world.errors import InputError
from garagelab.world.protocols import Backend

if TYPE_CHECKING:
    from garagelab.world.camera_model import CameraModel
    from garagelab.world.rig import Rig

_BACKENDS = {"embedded": EmbeddedBackend}


def open_backend(
    name: str, rig: "Rig | str | Path | None" = None, camera_model: "CameraModel | str | Path | None" = None
) -> Backend:
    """`rig` and `camera_model` may be shipped names or files. With a model, frames carry `detections`."""
    if name not in _BACKENDS:
        raise InputError("--backend", f"there is no backend {name!r}", f"Choose from: {', '.join(_BACKENDS)}")
    if isinstance(rig, str | Path):
        from garagelab.world.rig import load_rig

        rig = load_rig(rig)
    if isinstance(camera_model, str | Path):
        from garagelab.world.camera_model import load_camera_model

        camera_model = load_camera_model(camera_model)
    return _BACKENDS[name](rig=rig, camera_model=camera_model)
