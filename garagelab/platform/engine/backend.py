"""The `Backend` protocol, over three methods that an engine fills in."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from garagelab.platform.embedded.markers import MarkerSensor
from garagelab.platform.embedded.rig_sensors import fires
from garagelab.platform.embedded.spinning_lidar import moved
from garagelab.platform.engine.exchange import CarState, Orders, Reading
from garagelab.platform.engine.instruments import Instruments
from garagelab.platform.engine.shadow import Shadow
from garagelab.world.errors import InputError
from garagelab.world.garage.scenario import Scenario
from garagelab.world.protocols import Truth
from garagelab.world.sensors.camera_model import CameraModel
from garagelab.world.sensors.frames import PERIOD, Command, Lidar, Mount, SensorFrame
from garagelab.world.sensors.rig import Rig
from garagelab.world.vehicle import Vehicle


@dataclass(slots=True)
class _Run:
    shadow: Shadow
    instruments: Instruments
    truth: Truth
    mount: Mount
    mount_demand: Mount
    steps: int = 0


class EngineBackend(ABC):
    """A subclass gives `_begin`, `_advance` and `_end`, which raise `EngineError` after a bounded wait.

    Making one must not reach the engine: commands make and close one just to check their options.
    A run closes its backend, so what is to outlive an episode (a player, a built world) belongs to the
    process, not to this object. A backend may be reset again, whether or not it was closed.
    """

    def __init__(
        self, lidar: Lidar | None = None, rig: Rig | None = None, camera_model: CameraModel | None = None
    ) -> None:
        if camera_model is not None and not (rig and rig.cameras):
            raise InputError("the camera model", "the car has no camera", "Give a rig, such as roof-camera")
        self.lidar, self.rig, self.camera_model = lidar or Lidar(), rig, camera_model
        self._wants_markers = False
        self._run: _Run | None = None

    @abstractmethod
    def _begin(self, scenario: Scenario, vehicle: Vehicle, orders: Orders) -> Reading:
        """Set the scenario up, with the car at rest at its start and the actors where `orders` has them."""

    @abstractmethod
    def _advance(self, orders: Orders) -> Reading:
        """Let one `PERIOD` pass."""

    @abstractmethod
    def _end(self) -> None:
        """Undo `_begin`, however far it got. It is also called with nothing to undo, and must not raise."""

    @classmethod
    def capacity(cls) -> int | None:
        """How many runs can be under way at once, if there is a limit."""
        return None

    @classmethod  # noqa: B027
    def let_go(cls) -> None:
        """Give up whatever this process keeps between runs, so that another process can have it."""

    def read_markers(self, wanted: bool) -> None:
        self._wants_markers = wanted

    def reset(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> SensorFrame:
        shadow, start = Shadow(scenario, vehicle, seed), CarState(scenario.start, 0.0, 0.0)
        instruments = self._instruments(scenario, vehicle, seed)
        orders = Orders(0.0, Command(), start, shadow.actors, Mount(), self._cameras_due(0))
        with self._closing_on_error():
            reading = self._begin(scenario, vehicle, orders)
        shadow.begin(reading.car)
        self._run = _Run(shadow, instruments, _truth(orders, reading), Mount(), Mount())
        return instruments.frame(orders, reading, self._run.truth, shadow.odometry)

    def step(self, command: Command) -> SensorFrame:
        """Raises `ValueError`, and changes nothing, if the command is not finite."""
        run = self._running()
        if not all(map(math.isfinite, (command.speed, command.steer, *(command.mount or ())))):
            demand = f"speed {command.speed}, steer {command.steer} and mount {command.mount}"
            raise ValueError(f"a command must be finite, but it asks for {demand}")
        run.steps, run.mount_demand = run.steps + 1, command.mount or run.mount_demand
        if self.rig and self.rig.lidar:
            run.mount = moved(run.mount, run.mount_demand, self.rig.lidar.rail)
        t, model = run.steps / round(1 / PERIOD), run.shadow.foresee(command)
        orders = Orders(t, command, model, run.shadow.actors, run.mount, self._cameras_due(run.steps))
        with self._closing_on_error():
            reading = self._advance(orders)
        run.shadow.follow(reading.car)
        run.truth = _truth(orders, reading)
        return run.instruments.frame(orders, reading, run.truth, run.shadow.odometry)

    def truth(self) -> Truth:
        return self._running().truth

    def close(self) -> None:
        self._run = None
        self._end()

    @contextmanager
    def _closing_on_error(self) -> Iterator[None]:
        """Not every caller closes a backend that has raised, and an engine must not be left mid-run."""
        try:
            yield
        except BaseException:
            self.close()
            raise

    def _instruments(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> Instruments:
        markers, modelled = MarkerSensor(scenario, vehicle, seed) if self._wants_markers else None, None
        if self.rig and self.camera_model:
            from garagelab.platform.embedded.modelled_camera.detections import ModelledCameras

            modelled = ModelledCameras(self.camera_model, self.rig.views, scenario, vehicle, seed)
        return Instruments(self.lidar, self.rig, seed, markers, modelled)

    def _cameras_due(self, step: int) -> tuple[str, ...]:
        cameras = self.rig.cameras if self.rig else {}
        return tuple(name for name, camera in cameras.items() if fires(camera.rate, step))

    def _running(self) -> _Run:
        if self._run is None:
            raise RuntimeError("no run is under way: call reset first")
        return self._run


def _truth(orders: Orders, reading: Reading) -> Truth:
    return Truth(orders.t, *reading.car, orders.actors if reading.actors is None else reading.actors)
