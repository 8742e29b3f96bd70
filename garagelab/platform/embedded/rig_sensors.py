"""A rig's cameras and 3D LiDAR in the embedded simulator. Nothing is traced until a driver reads it."""

import math
import weakref
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from garagelab.platform.embedded.spinning_lidar import moved, returns
from garagelab.world.garage.scenario import Scenario
from garagelab.world.protocols import Truth
from garagelab.world.sensors.frames import PERIOD, Mount, Photo, SensorFrame
from garagelab.world.sensors.rig import Rig
from garagelab.world.vehicle import Vehicle

if TYPE_CHECKING:
    from garagelab.platform.embedded.camera import Renderer
    from garagelab.platform.embedded.modelled_camera.detections import ModelledCameras
    from garagelab.world.sensors.camera_model import CameraModel

_ENCODER_STEPS = (0.001, 0.001)  # m and rad to which the mount's state is measured


class RigSensors:
    """Keeps each step's truth, and only the latest reading of each sensor: a kept frame costs no memory."""

    def __init__(
        self, rig: Rig, scenario: Scenario, vehicle: Vehicle, seed: int, model: "CameraModel | None" = None
    ) -> None:
        self._rig, self._scenario, self._vehicle, self._seed = rig, scenario, vehicle, seed
        self._mount = self._demand = Mount()
        self._moments: list[tuple[Truth, Mount]] = []
        self._photos: dict[str, Photo] = {}
        self._points: tuple[int, NDArray[np.float32]] | None = None
        self._modelled: ModelledCameras | None = None
        if model is not None:
            from garagelab.platform.embedded.modelled_camera import detections

            self._modelled = detections.ModelledCameras(model, rig.views, scenario, vehicle, seed)

    def move_mount(self, demand: Mount | None) -> None:
        """Let one period pass."""
        if self._rig.lidar:
            self._demand = self._demand if demand is None else demand
            self._mount = moved(self._mount, self._demand, self._rig.lidar.rail)

    def fill(self, frame: SensorFrame, truth: Truth) -> SensorFrame:
        ticket = _Ticket(weakref.ref(self), len(self._moments))
        self._moments.append((truth, self._mount))
        due = tuple(name for name, camera in self._rig.cameras.items() if fires(camera.rate, ticket.step))
        found = self._modelled.detect(due, truth) if self._modelled else frame.detections
        frame = replace(frame, pictures=_Pictures(ticket, due), detections=found)
        if not self._rig.lidar:
            return frame
        return replace(frame, cloud=_Cloud(ticket, frame.t), mount=as_measured(self._mount))

    def photo(self, name: str, step: int) -> Photo:
        truth, camera = self._moments[step][0], self._rig.cameras[name]
        if name not in self._photos or self._photos[name].t != truth.t:
            seed = int(self._chance(step, name).integers(2**31))
            capture = self._renderer.capture(camera, truth, seed)
            self._photos[name] = Photo(truth.t, capture.colour, capture.depth if camera.depth else None)
        return self._photos[name]

    def points(self, step: int) -> NDArray[np.float32]:
        assert self._rig.lidar is not None
        if self._points is None or self._points[0] != step:
            truth, mount = self._moments[step]
            lidar, chance = self._rig.lidar, self._chance(step, "")
            self._points = step, returns(self._renderer, lidar, self._vehicle, mount, truth, chance)
        return self._points[1]

    @cached_property
    def _renderer(self) -> "Renderer":
        from garagelab.platform.embedded.camera import Renderer

        return Renderer(self._scenario, self._vehicle)

    def _chance(self, step: int, sensor: str) -> np.random.Generator:
        """A reading's noise does not depend on which others have been read."""
        return np.random.default_rng([self._seed, 0x5249, step, zlib.crc32(sensor.encode())])


def as_measured(mount: Mount) -> Mount:
    return Mount(*(round(value / step) * step for value, step in zip(mount, _ENCODER_STEPS, strict=True)))


def fires(rate: float, step: int) -> bool:
    """A camera takes its picture in the first frame at or after each tick of its own clock."""
    before, now = (math.floor(at * PERIOD * rate + 1e-9) for at in (step - 1, step))
    return now > before


@dataclass(frozen=True, slots=True)
class _Ticket:
    """All that a frame holds of the simulator."""

    _sensors: weakref.ref[RigSensors]
    step: int

    def _redeem(self) -> RigSensors:
        if (sensors := self._sensors()) is None:
            raise RuntimeError(
                "this frame's run is over: read its sensors before the backend is reset or freed"
            )
        return sensors

    def photo(self, name: str) -> Photo:
        return self._redeem().photo(name, self.step)

    def points(self) -> NDArray[np.float32]:
        return self._redeem().points(self.step)


class _Pictures(Mapping[str, Photo]):
    def __init__(self, ticket: _Ticket, names: tuple[str, ...]) -> None:
        self._ticket, self._names = ticket, names

    def __getitem__(self, name: str) -> Photo:
        if name not in self._names:
            raise KeyError(name)
        return self._ticket.photo(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names  # Mapping's own would render the picture

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@dataclass(frozen=True, slots=True)
class _Cloud:
    _ticket: _Ticket
    t: float
    times: None = None  # the whole turn is traced at one instant

    @property
    def points(self) -> NDArray[np.float32]:
        return self._ticket.points()
