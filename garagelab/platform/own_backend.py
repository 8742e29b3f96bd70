"""A user's backend, given as `module:factory`. Whatever it does wrong ends the command, with its name."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from garagelab.platform.base import BaseBackend, running, with_readings
from garagelab.platform.engine.errors import EngineError
from garagelab.world.errors import InputError
from garagelab.world.files.plugins import Plugin
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Pose
from garagelab.world.protocols import Backend, Truth, camera_model_of, rig_of
from garagelab.world.sensors.frames import PERIOD, Command, Lidar, ScanLayers, SensorFrame
from garagelab.world.sensors.rig import Rig
from garagelab.world.vehicle import Vehicle

if TYPE_CHECKING:
    from garagelab.world.sensors.camera_model import CameraModel

_METHODS = ("reset", "step", "truth", "close")
_CONTRACT = "A backend has the methods reset(scenario, vehicle, seed), step(command), truth() and close()"
_FIX = "Fix that in your code; docs/backends.md says what a backend returns"
_CLOCK_ERROR = 1e-3  # s


class OwnBackend(BaseBackend):
    """Checks all that the user's backend returns, and adds the sensors that can be read from its truth."""

    _truth: Truth | None = None

    def __init__(
        self, source: str, lidar: Lidar | None, rig: Rig | None, camera_model: "CameraModel | None"
    ) -> None:
        self._plugin = Plugin(source)
        factory = self._plugin.factory()
        takes = _parameters(factory)
        keywords = {key: value for key, value in (("lidar", lidar), ("rig", rig)) if value and key in takes}
        self.backend: Backend = self._plugin.make(partial(factory, **keywords), _METHODS, _CONTRACT)
        self._steps = self._actors = self._objects = 0
        own = self._call("lidar", lambda: getattr(self.backend, "lidar", Lidar()))
        if not isinstance(own, Lidar):
            raise InputError(source, f"the backend's lidar is {type(own).__name__}, not a Lidar", _FIX)
        if lidar and lidar != own:
            fix = "Let the factory take the keyword lidar, and keep it as the backend's lidar"
            raise InputError(source, "the backend does not have the scanner that was asked for", fix)
        own_rig = rig_of(self.backend)
        if not isinstance(own_rig, Rig | None) or (rig and own_rig and rig != own_rig):
            raise InputError(source, "the backend's rig is not the one that was asked for", _FIX)
        self._renders = "rig" in keywords or own_rig is not None
        super().__init__(own, rig or own_rig, camera_model or camera_model_of(self.backend))

    def remount(self, rig: Rig) -> None:
        for name, camera in self.rig.cameras.items() if self.rig and self._renders else ():
            if rig.cameras[name] != camera:
                problem = (
                    f"the backend makes the pictures of the camera {name} itself, so it cannot be turned"
                )
                raise InputError(self._plugin.source, problem, "Give that camera another --fault")
        super().remount(rig)

    def reset(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> SensorFrame:
        self._steps, self._actors, self._truth = 0, len(scenario.actors), None
        self._objects = len(scenario.moving_objects)
        self._reset_sensors(scenario, vehicle, seed)
        return self._frame("reset", lambda: self.backend.reset(scenario, vehicle, seed))

    def step(self, command: Command) -> SensorFrame:
        running(self._truth)
        self._accept(command)
        self._steps += 1
        return self._frame("step", lambda: self.backend.step(command))

    def truth(self) -> Truth:
        return running(self._truth)

    def close(self) -> None:
        self._truth = None
        self._call("close", self.backend.close)

    def _frame(self, method: str, action: Callable[[], object]) -> SensorFrame:
        """Arrays are copied, since frames and truths are kept while the backend moves on."""
        t, frame = self._steps / round(1 / PERIOD), self._call(method, action)
        self._refuse(method, t, _problem_with_frame(frame, t, self.lidar.rays))
        truth = self._call("truth", self.backend.truth)
        self._refuse("truth", t, _problem_with_truth(truth, t, self._actors, self._objects))
        pose, actors = Pose(*map(float, truth.pose)), np.array(truth.actors, float).reshape(-1, 3)
        objects = np.array(truth.objects, float).reshape(-1, 4)
        self._truth = Truth(t, pose, float(truth.speed), float(truth.steer), actors, self._mount, objects)
        odometry, ranges = Pose(*map(float, frame.odometry)), np.array(frame.ranges, float)
        layers = None if frame.layers is None else ScanLayers(*np.array(frame.layers, float))
        return with_readings(
            replace(frame, t=t, odometry=odometry, ranges=ranges, layers=layers), self._sensors, self._truth
        )

    def _call(self, name: str, action: Callable[[], object]) -> Any:
        return self._plugin.attempt(f"the backend's {name}", action, EngineError)

    def _refuse(self, method: str, t: float, problem: str | None) -> None:
        if problem:
            problem = f"at {t:.1f} s, the backend's {method} returned {problem}"
            raise EngineError(self._plugin.source, problem, _FIX)


def _parameters(factory: Callable[..., object]) -> Mapping[str, object]:
    try:
        return inspect.signature(factory).parameters
    except ValueError:  # compiled code need not have a signature
        return {}


def _problem_with_frame(frame: object, t: float, rays: int) -> str | None:
    """A measurement may be NaN, since a sensor can fail."""
    if not isinstance(frame, SensorFrame):
        return f"{type(frame).__name__}, not a SensorFrame"
    for name in ("pictures", "detections", "readings", "echoes", "scans", "clouds", "free_space"):
        if not isinstance(getattr(frame, name), Mapping):
            return f"{name} that are not a mapping"
    shapes: dict[str, tuple[int, ...]] = {
        "t": (),
        "odometry": (3,),
        "speed": (),
        "steer": (),
        "ranges": (rays,),
    }
    shapes |= {} if frame.layers is None else {"layers": (2, rays)}
    return _misshapen(frame, shapes, finite=False) or _mistimed(frame.t, t)


def _problem_with_truth(truth: object, t: float, actors: int, objects: int) -> str | None:
    if not isinstance(truth, Truth):
        return f"{type(truth).__name__}, not a Truth"
    shapes: dict[str, tuple[int, ...]] = {
        "t": (),
        "pose": (3,),
        "speed": (),
        "steer": (),
        "actors": (actors, 3),
    }
    if not isinstance(truth.objects, np.ndarray) or truth.objects.size:  # a backend need not move them
        shapes["objects"] = (objects, 4)
    return _misshapen(truth, shapes, finite=True) or _mistimed(truth.t, t)


def _misshapen(record: object, shapes: Mapping[str, tuple[int, ...]], finite: bool) -> str | None:
    for name, shape in shapes.items():
        try:
            values = np.asarray(getattr(record, name))
        except ValueError:
            return f"{name} with rows of different lengths"
        if values.dtype.kind not in "fiu":
            return f"{name} of type {type(getattr(record, name)).__name__}, where numbers are needed"
        if values.shape != shape and (values.size or math.prod(shape)):
            return f"{name} of shape {values.shape}, where {shape or 'one number'} is needed"
        if finite and not np.isfinite(values).all():
            return f"{name} with a number that is not finite"
    return None


def _mistimed(given: float, due: float) -> str | None:
    return None if abs(given - due) <= _CLOCK_ERROR else f"the time {given} s, though a step takes {PERIOD} s"
