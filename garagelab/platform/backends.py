"""The backends, by name."""

from pathlib import Path
from typing import TYPE_CHECKING

from garagelab.platform.embedded.backend import EmbeddedBackend
from garagelab.platform.faults import WithScanner, scanner_named
from garagelab.world.errors import InputError
from garagelab.world.protocols import Backend

if TYPE_CHECKING:
    from garagelab.world.camera_model import CameraModel
    from garagelab.world.rig import Rig

_BACKENDS = {"embedded": EmbeddedBackend}


def open_backend(
    name: str,
    rig: "Rig | str | Path | None" = None,
    camera_model: "CameraModel | str | Path | None" = None,
    *,
    scanner: str | None = None,
) -> Backend:
    """`rig` and `camera_model` may be shipped names or files. With a model, frames carry `detections`.

    `scanner` names a preset to take the default planar LiDAR's place.
    """
    if name not in _BACKENDS:
        raise InputError("--backend", f"there is no backend {name!r}", f"Choose from: {', '.join(_BACKENDS)}")
    if isinstance(rig, str | Path):
        from garagelab.world.rig import load_rig

        rig = load_rig(rig)
    if isinstance(camera_model, str | Path):
        from garagelab.world.camera_model import load_camera_model

        camera_model = load_camera_model(camera_model)
    if scanner is None:
        return _BACKENDS[name](rig=rig, camera_model=camera_model)
    preset = scanner_named(scanner)
    return WithScanner(_BACKENDS[name](preset.lidar, rig, camera_model), preset)
