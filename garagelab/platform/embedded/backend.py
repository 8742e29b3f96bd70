"""The embedded simulator as a backend: a batch of one world."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from garagelab.platform.embedded.markers import MarkerSensor
from garagelab.platform.embedded.worlds import Worlds
from garagelab.world.errors import InputError
from garagelab.world.garage.scenario import Scenario
from garagelab.world.protocols import Truth
from garagelab.world.sensors.frames import Command, Lidar, SensorFrame
from garagelab.world.vehicle import Vehicle

if TYPE_CHECKING:
    from garagelab.platform.embedded.rig_sensors import RigSensors
    from garagelab.world.sensors.camera_model import CameraModel
    from garagelab.world.sensors.rig import Rig


class EmbeddedBackend:
    def __init__(
        self, lidar: Lidar | None = None, rig: "Rig | None" = None, camera_model: "CameraModel | None" = None
    ) -> None:
        if camera_model is not None and not (rig and rig.cameras):
            raise InputError("the camera model", "the car has no camera", "Give a rig, such as roof-camera")
        self._lidar, self._rig, self._camera_model = lidar or Lidar(), rig, camera_model
        self._sensors: RigSensors | None = None
        self._worlds: Worlds | None = None
        self._wants_markers = False
        self._markers: MarkerSensor | None = None

    @property
    def lidar(self) -> Lidar:
        return self._lidar

    @property
    def rig(self) -> "Rig | None":
        return self._rig

    @property
    def camera_model(self) -> "CameraModel | None":
        return self._camera_model

    def read_markers(self, wanted: bool) -> None:
        self._wants_markers = wanted

    def reset(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> SensorFrame:
        self._worlds = Worlds([scenario], vehicle, self._lidar, [seed])
        self._markers = MarkerSensor(scenario, vehicle, seed) if self._wants_markers else None
        if self._rig is not None:
            from garagelab.platform.embedded.rig_sensors import RigSensors

            self._sensors = RigSensors(self._rig, scenario, vehicle, seed, self._camera_model)
        return self._frame()

    def step(self, command: Command) -> SensorFrame:
        """Raises `ValueError`, and changes nothing, if the command is not finite."""
        worlds = self._running()
        if command.mount is not None and not all(map(math.isfinite, command.mount)):
            raise ValueError(f"a command must be finite, but it asks for {command.mount}")
        worlds.step([command.speed], [command.steer], [command.signal])
        if self._sensors:
            self._sensors.move_mount(command.mount)
        return self._frame()

    def truth(self) -> Truth:
        return self._running().truth(0)

    def close(self) -> None:
        self._worlds = None

    def _frame(self) -> SensorFrame:
        frame = self._running().frame(0)
        if self._sensors:
            frame = self._sensors.fill(frame, self.truth())
        return replace(frame, markers=self._markers.read(self.truth())) if self._markers else frame

    def _running(self) -> Worlds:
        if self._worlds is None:
            raise RuntimeError("no run is under way: call reset first")
        return self._worlds
