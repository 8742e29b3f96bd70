"""What backends share: the sensors that they carry, and the way that one wraps another."""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, TypeVar

from garagelab.platform.sensors.markers import MarkerSensor
from garagelab.world.errors import InputError
from garagelab.world.garage.scenario import Scenario
from garagelab.world.protocols import Backend, Sensor, Truth
from garagelab.world.sensors.camera import require_ideal
from garagelab.world.sensors.frames import Command, Lidar, ReadsMarkers, SensorFrame
from garagelab.world.sensors.rangers import Ranging
from garagelab.world.sensors.rig import Mount, Rig
from garagelab.world.vehicle import Vehicle

if TYPE_CHECKING:
    from garagelab.world.sensors.camera_model import CameraModel

Run = TypeVar("Run")

_FIELDS = frozenset(field.name for field in fields(SensorFrame))


def with_readings(frame: SensorFrame, sensors: Sequence[Sensor], truth: Truth) -> SensorFrame:
    """Each reading goes in the frame's field of the sensor's name or, if there is none, in `readings`."""
    readings = dict(frame.readings)
    changes: dict[str, Any] = {"readings": readings}
    for sensor in sensors:
        if (reading := sensor.read(truth)) is not None:
            (changes if sensor.name in _FIELDS else readings)[sensor.name] = reading
    return replace(frame, **changes)


class BaseBackend:
    """Carries the bay-marker sensor and the rig, and moves the 3D LiDAR along its rail."""

    _renders = False  # whether it makes the rig's pictures and the main LiDAR's clouds itself
    ranging: Ranging = "traced"
    free_space_rate: float | None = None  # looks a second by the modelled camera, if it is wanted

    def __init__(
        self, lidar: Lidar | None = None, rig: Rig | None = None, camera_model: "CameraModel | None" = None
    ) -> None:
        if camera_model is not None and not (rig and rig.cameras):
            raise InputError("the camera model", "the car has no camera", "Give a rig, such as roof-camera")
        if camera_model is not None and rig:
            require_ideal(rig.cameras)
        self.lidar, self.rig, self.camera_model = lidar or Lidar(), rig, camera_model
        self._wants_markers = False
        self._sensors: list[Sensor] = []
        self._mount = self._mount_demand = Mount()

    def read_markers(self, wanted: bool) -> None:
        self._wants_markers = wanted

    def choose_form(self, ranging: Ranging, free_space_rate: float | None) -> None:
        """Of the rig's sensors, from the next reset on."""
        self.ranging, self.free_space_rate = ranging, free_space_rate

    def remount(self, rig: Rig) -> None:
        """The same sensors as they really are, from the next reset on."""
        if self._renders and self.rig and rig.lidar != self.rig.lidar:
            problem = "this backend makes the clouds of the sensor lidar itself, and cannot turn it"
            raise InputError(
                "--fault", problem, "Name it under lidars in the rig, or use the embedded backend"
            )
        self.rig = rig

    def _reset_sensors(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> None:
        self._sensors = [MarkerSensor()] if self._wants_markers else []
        self._mount = self._mount_demand = Mount()
        if self.rig:
            from garagelab.platform.sensors.rig import rig_sensors

            self._sensors += rig_sensors(
                self.rig, vehicle, self.camera_model, not self._renders, self.ranging
            )
        if self.rig and self.rig.cameras and self.free_space_rate:
            from garagelab.platform.sensors.free_space.sensor import ModelledFreeSpace

            self._sensors.append(ModelledFreeSpace(self.rig, self.free_space_rate))
        for sensor in self._sensors:
            sensor.reset(scenario, vehicle, seed)

    def _accept(self, command: Command) -> None:
        """Begin a step. Raises `ValueError`, and changes nothing, if the command is not finite."""
        if not all(map(math.isfinite, (command.speed, command.steer, *(command.mount or ())))):
            demand = f"speed {command.speed}, steer {command.steer} and mount {command.mount}"
            raise ValueError(f"a command must be finite, but it asks for {demand}")
        if self.rig and self.rig.lidar:
            self._mount_demand = command.mount or self._mount_demand
            self._mount = self.rig.lidar.rail.moved(self._mount, self._mount_demand)


def running(run: Run | None) -> Run:
    if run is None:
        raise RuntimeError("no run is under way: call reset first")
    return run


class Wrapper:
    """A backend that changes another's frames, and passes on everything else."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        if isinstance(backend, ReadsMarkers):  # from Python 3.12, such a check passes over `__getattr__`
            self.read_markers = backend.read_markers

    def __getattr__(self, name: str) -> Any:
        """The rig, the camera model, and whatever else the backend offers."""
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._backend, name)

    @property
    def lidar(self) -> Lidar:
        return self._backend.lidar

    def truth(self) -> Truth:
        return self._backend.truth()

    def close(self) -> None:
        self._backend.close()


class WithSensors(Wrapper):
    def __init__(self, backend: Backend, sensors: Sequence[Sensor]) -> None:
        super().__init__(backend)
        self._sensors = sensors
        self.own_sensors = [sensor.name for sensor in sensors if sensor.name not in _FIELDS]

    def reset(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> SensorFrame:
        for sensor in self._sensors:
            sensor.reset(scenario, vehicle, seed)
        return with_readings(self._backend.reset(scenario, vehicle, seed), self._sensors, self.truth())

    def step(self, command: Command) -> SensorFrame:
        return with_readings(self._backend.step(command), self._sensors, self.truth())
