"""The parts of a run that a user can replace: the driver, the backend that it drives on, and sensors."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal, Protocol, runtime_checkable

import numpy as np

from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Floats, Pose
from garagelab.world.sensors.frames import Briefing, Command, Lidar, SensorFrame
from garagelab.world.sensors.rig import Mount, Rig
from garagelab.world.vehicle import Vehicle

if TYPE_CHECKING:
    from garagelab.world.sensors.camera_model import CameraModel

Outcome = Literal["parked", "left", "collision", "timeout", "no_free_bay", "fault"]

_CENTRED = Mount()
_UNMOVED = np.empty((0, 4))


@dataclass(frozen=True, slots=True)
class Truth:
    """Where everything really is. For the referee and the records, never for a driver."""

    t: float
    pose: Pose  # of the car's rear axle
    speed: float
    steer: float
    actors: Floats  # (n, 3): x, y and heading of each actor's centre, in the scenario's order
    mount: Mount = _CENTRED  # of the 3D LiDAR
    # (m, 4): x, y, heading and base of the scenario's `moving_objects`. With none, they are as they started.
    objects: Floats = field(default_factory=lambda: _UNMOVED)
    # (n, 2): each actor's metres so far and its speed, which set its gait in pictures. With none, all rest.
    travel: Floats = field(default_factory=lambda: _UNMOVED[:, :2])

    def following(self, before: "Truth") -> "Truth":
        """With the `travel` that leads here from an earlier moment."""
        metres, seconds = np.hypot(*(self.actors - before.actors)[:, :2].T), self.t - before.t
        so_far = before.travel[:, 0] if len(before.travel) else 0.0
        speeds = metres / seconds if seconds > 0 else np.zeros_like(metres)
        return replace(self, travel=np.column_stack([so_far + metres, speeds]))


class Sensor(Protocol):
    @property
    def name(self) -> str:
        """Its key in `SensorFrame.readings`. A few shipped sensors have a field of that name instead."""

    def reset(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> None:
        """A run begins. All its noise should follow from `seed`."""

    def read(self, truth: Truth) -> object:
        """Called once for each frame, from t = 0. None means that it has nothing new."""


class Backend(Protocol):
    """Where the car drives. It moves the car and the actors, and measures odometry and the planar scan."""

    @property
    def lidar(self) -> Lidar: ...

    def reset(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> SensorFrame:
        """Set the scenario up at t = 0. `seed` sets the sensors' noise."""

    def step(self, command: Command) -> SensorFrame:
        """Let one `PERIOD` pass."""

    def truth(self) -> Truth: ...

    def close(self) -> None: ...


def rig_of(backend: Backend) -> Rig | None:
    """A backend that carries cameras or a 3D LiDAR says so in its `rig`."""
    return getattr(backend, "rig", None)


def camera_model_of(backend: Backend) -> "CameraModel | None":
    """A backend that draws its detections from a model says so in its `camera_model`."""
    return getattr(backend, "camera_model", None)


class Driver(Protocol):
    def reset(self, briefing: Briefing) -> None: ...

    def step(self, frame: SensorFrame) -> Command: ...


@runtime_checkable
class Guarded(Protocol):
    """A driver behind a shield."""

    @property
    def interventions(self) -> int:
        """In how many steps since the reset the shield has changed the driver's command."""


@runtime_checkable
class Assisted(Protocol):
    """A policy, for which `valet` drives where it cannot."""

    @property
    def driven_by_valet(self) -> float:
        """The share of the way since the reset."""


@dataclass(frozen=True, slots=True)
class Thoughts:
    """What a driver had in mind at one step, for the report."""

    pose: Pose  # where it believes it is
    beliefs: tuple[str, ...] = ()  # the sentences that it holds true
    fired: tuple[str, ...] = ()  # the plans that it adopted in this step
    doing: tuple[str, ...] = ()  # the actions whose feedback it is waiting for
    path: Floats = field(default_factory=lambda: np.empty((0, 3)))  # the same array until it plans anew
    tracks: Floats = field(default_factory=lambda: np.empty((0, 4)))  # x, y, vx, vy of what it tracks
    free_bays: tuple[str, ...] = ()
    chosen_bay: str | None = None
    risk: tuple[tuple[str, float], ...] = ()  # each manoeuvre open to it, and its chance of coming too near
    safe_speed: float | None = None  # m/s, while that is what limits it
    held_by: str = ""  # why it is stopping or slowing, if it is


@runtime_checkable
class Explains(Protocol):
    """A driver that can say what it thinks."""

    def thoughts(self) -> Thoughts: ...
