"""Backends by name: a shipped one, or a user's own."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from numbers import Real
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, get_args

from garagelab.platform.base import BaseBackend, WithSensors
from garagelab.platform.faults import NO_SCANNER, WithoutScanner, WithScanner, scanner_named
from garagelab.world.errors import InputError, require
from garagelab.world.files.plugins import names_factory
from garagelab.world.protocols import Backend, Sensor
from garagelab.world.sensors.frames import Lidar
from garagelab.world.sensors.rangers import Ranging
from garagelab.world.sensors.rig import Rig, load_rig

if TYPE_CHECKING:
    from garagelab.platform.engine.backend import EngineBackend
    from garagelab.world.sensors.camera_model import CameraModel

# Each one's factory, and the modules of the extra of its name that it needs.
_BACKENDS = {
    "embedded": ("garagelab.platform.embedded.backend:EmbeddedBackend",),
    "carla": ("garagelab.platform.carla.backend:CarlaBackend", "carla", "filelock"),
    "unity": ("garagelab.platform.unity.backend:UnityBackend", "mlagents_envs"),
}
ENGINES = ("carla", "unity")
CAMERA_RATE = 5.0  # looks a second, by default


def open_backend(
    name: str,
    rig: Rig | str | Path | None = None,
    camera_model: "CameraModel | str | Path | None" = None,
    *,
    scanner: str | None = None,
    sensors: Iterable[str | Sensor] = (),
    ranging: Ranging = "traced",
    camera_rate: float = CAMERA_RATE,
) -> Backend:
    """`name` is a shipped one or `module:factory`. No engine is reached until the first `reset`.

    `rig` and `camera_model` may be shipped names or files. With a model, frames carry `detections`.
    `scanner` names a preset to take the default planar LiDAR's place, or is `none`.
    `ranging` is the form of the rig's ultrasonics and LiDARs: `traced` or `modelled`. With no scanner,
    `modelled` also gives frames each camera's `free_space`, `camera_rate` times a second.
    Each of `sensors` is a shipped name, `module:factory` or an object. Frames carry their `readings`.
    """
    make = _factory(name)
    if ranging not in get_args(Ranging):
        raise InputError("--ranging", f"there is no form {ranging!r}", "Give traced or modelled")
    if not (isinstance(camera_rate, Real) and 0 < camera_rate < math.inf):
        raise InputError("--camera-rate", f"{camera_rate!r} is not above 0", "Give looks a second, such as 5")
    if isinstance(rig, str | Path):
        rig = load_rig(rig)
    if isinstance(camera_model, str | Path):
        from garagelab.world.sensors.camera_model import load_camera_model

        camera_model = load_camera_model(camera_model)
    preset, mounted = None if scanner in (None, NO_SCANNER) else scanner_named(str(scanner)), []
    if sensors:
        from garagelab.platform.sensors.loading import load_sensors

        mounted = load_sensors(sensors)
    backend = make(preset.lidar if preset else None, rig, camera_model)
    if isinstance(backend, BaseBackend):
        backend.choose_form(ranging, camera_rate if (scanner, ranging) == (NO_SCANNER, "modelled") else None)
    backend = WithScanner(backend, preset) if preset else backend
    backend = WithoutScanner(backend) if scanner == NO_SCANNER else backend
    return WithSensors(backend, mounted) if mounted else backend


def engine_of(name: str) -> "type[EngineBackend] | None":
    """The class of a backend that drives in a game engine; None for any other name."""
    return _factory(name) if name in ENGINES else None  # type: ignore[return-value]


def let_go(name: str) -> None:
    """Give up an engine that this process has kept between runs. Any other backend keeps nothing."""
    if engine := engine_of(name):
        engine.let_go()


def _factory(name: str) -> "Callable[[Lidar | None, Rig | None, CameraModel | None], Backend]":
    if name in _BACKENDS:
        factory, *modules = _BACKENDS[name]
        require(name, *modules)
        return resolve_name(factory)  # type: ignore[no-any-return]
    if isinstance(name, str) and names_factory(name):
        from garagelab.platform.own_backend import OwnBackend

        return partial(OwnBackend, name)
    choices = f"Choose from: {', '.join(_BACKENDS)}. Your own is given as module:factory or file.py:factory"
    if name == "car":
        raise InputError(
            "--backend", "only `drive` takes the car", f"Use `garagelab drive --backend car`. {choices}"
        )
    raise InputError("--backend", f"there is no backend {name!r}", choices)
