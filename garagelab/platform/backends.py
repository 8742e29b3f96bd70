"""The backends, by name."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from garagelab.platform.faults import WithScanner, scanner_named
from garagelab.world.errors import InputError, require
from garagelab.world.protocols import Backend
from garagelab.world.sensors.frames import Lidar

if TYPE_CHECKING:
    from garagelab.platform.engine.backend import EngineBackend
    from garagelab.world.sensors.camera_model import CameraModel
    from garagelab.world.sensors.rig import Rig

# Each one's class in `platform.NAME.backend`, and the modules of the extra NAME that it needs.
_BACKENDS = {
    "embedded": ("EmbeddedBackend",),
    "carla": ("CarlaBackend", "carla", "filelock"),
    "unity": ("UnityBackend", "mlagents_envs"),
}
ENGINES = ("carla", "unity")


def open_backend(
    name: str,
    rig: "Rig | str | Path | None" = None,
    camera_model: "CameraModel | str | Path | None" = None,
    *,
    scanner: str | None = None,
) -> Backend:
    """`rig` and `camera_model` may be shipped names or files. With a model, frames carry `detections`.

    `scanner` names a preset to take the default planar LiDAR's place.
    No engine is reached until the first `reset`.
    """
    make = _class_of(name)
    if isinstance(rig, str | Path):
        from garagelab.world.sensors.rig import load_rig

        rig = load_rig(rig)
    if isinstance(camera_model, str | Path):
        from garagelab.world.sensors.camera_model import load_camera_model

        camera_model = load_camera_model(camera_model)
    if scanner is None:
        return make(None, rig, camera_model)
    preset = scanner_named(scanner)
    return WithScanner(make(preset.lidar, rig, camera_model), preset)


def engine_of(name: str) -> "type[EngineBackend] | None":
    """The class of a backend that drives in a game engine; None for any other name."""
    return _class_of(name) if name in ENGINES else None  # type: ignore[return-value]


def let_go(name: str) -> None:
    """Give up an engine that this process has kept between runs. Any other backend keeps nothing."""
    if engine := engine_of(name):
        engine.let_go()


def _class_of(name: str) -> "Callable[[Lidar | None, Rig | None, CameraModel | None], Backend]":
    if name == "car":
        mend = f"Use `garagelab drive --backend car`, or choose from: {', '.join(_BACKENDS)}"
        raise InputError("--backend", "only `drive` takes the car", mend)
    if name not in _BACKENDS:
        raise InputError("--backend", f"there is no backend {name!r}", f"Choose from: {', '.join(_BACKENDS)}")
    class_name, *modules = _BACKENDS[name]
    require(name, *modules)
    module = import_module(f"garagelab.platform.{name}.backend")
    return getattr(module, class_name)  # type: ignore[no-any-return]
