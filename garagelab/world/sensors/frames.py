"""What a driver is given, and what it gives back."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from garagelab.world.errors import InputError
from garagelab.world.files.model import Model
from garagelab.world.garage.building import Garage, Reserved
from garagelab.world.garage.choices import Parking
from garagelab.world.geometry import Floats, Pose
from garagelab.world.sensors.camera import ObjectClass as ObjectClass
from garagelab.world.sensors.free_space import FreeSpace
from garagelab.world.sensors.rig import PERIOD as PERIOD
from garagelab.world.sensors.rig import Mount as Mount
from garagelab.world.sensors.rig import Rig
from garagelab.world.vehicle import Vehicle

if TYPE_CHECKING:
    from garagelab.world.sensors.camera_model import CameraModel

Picture = NDArray[np.uint8]  # (rows, columns, 3), sRGB
Box = tuple[float, float, float, float]  # left, top, right and bottom, in pixels from the top left corner

GOAL_ERROR = (0.03, 0.03, 0.005)  # m, m, rad: the most by which a bay that a driver is shown is misplaced

Task = Literal["park", "leave"]  # find a bay and park; or leave the bay and drive to the exit


class Detection(NamedTuple):
    kind: ObjectClass
    box: Box
    confidence: float


class Detector(Protocol):
    @property
    def name(self) -> str: ...

    def detect(self, pictures: Sequence[Picture]) -> list[list[Detection]]:
        """For each picture, the most confident first."""


def overlap(a: Box, b: Box) -> float:
    """Intersection over union."""
    shared = max(min(a[2], b[2]) - max(a[0], b[0]), 0.0) * max(min(a[3], b[3]) - max(a[1], b[1]), 0.0)
    union = (a[2] - a[0]) * (a[3] - a[1]) + (b[2] - b[0]) * (b[3] - b[1]) - shared
    return shared / union if shared else 0.0


class Lidar(Model):
    """The ideal scanner, over the car's middle. It sees, all round, whatever the car could hit."""

    rays: int = Field(720, ge=4)
    reach: float = Field(30.0, gt=0, description="m")
    noise: float = Field(0.015, ge=0, description="m, standard deviation of a range")

    def bearings(self) -> Floats:
        """Each ray's direction: the first straight ahead, the rest anticlockwise from it."""
        return np.linspace(0.0, math.tau, self.rays, endpoint=False)


class ScanLayers(NamedTuple):
    """Further returns of the same rays, from beyond what is low or hangs. None is nearer than the first."""

    body: Floats  # m, past what only the tyres would meet, such as a kerb or a wheel stop
    upright: Floats  # m, past also the objects that lie or hang, which hide nobody and bar nobody's way


class BayMarker(NamedTuple):
    """A bay whose marker is in view. A car in the bay covers it."""

    id: str
    centre: Pose  # seen from the rear axle; the lane is behind it, or to the left of a parallel bay
    length: float  # m
    width: float  # m
    kind: Parking


class BaySign(NamedTuple):
    """What the code on an ArUco marker stands for."""

    id: str
    length: float  # m
    width: float  # m
    kind: Parking


class Photo(NamedTuple):
    """What one camera took."""

    t: float  # s
    colour: Picture
    depth: NDArray[np.float32] | None = None  # m along the axis, or a fisheye's ray; not finite for none


class Echo(NamedTuple):
    """What one ultrasonic heard."""

    t: float  # s
    range: (
        float  # m from the sensor, at no known bearing; infinite for no echo, which does not prove it clear
    )


class Scan(NamedTuple):
    """One sweep of a rig's planar LiDAR."""

    t: float  # s
    ranges: Floats  # m on each of its bearings; infinite with nothing in reach, NaN for no reading


class Cloud(Protocol):
    """One turn of a 3D LiDAR."""

    @property
    def t(self) -> float:
        """Seconds, at the end of the turn."""

    @property
    def points(self) -> NDArray[np.float32]:
        """The returns (n, 3) in metres, in the LiDAR's own frame: x ahead, y left and z up."""

    @property
    def times(self) -> NDArray[np.float32] | None:
        """When each point was measured, in seconds after `t` (so at most 0); None if all were at `t`."""


class HeldCloud(NamedTuple):
    """A `Cloud` whose points are at hand."""

    t: float
    points: NDArray[np.float32]
    times: NDArray[np.float32] | None = None


@dataclass(frozen=True, slots=True)
class Briefing:
    """What a driver is told before it starts."""

    vehicle: Vehicle
    lidar: Lidar
    garage: Garage | None = None  # None in a run with no map
    start_guess: Pose | None = None  # on that map, give or take 0.5 m and 3 degrees
    task: Task = "park"
    goal: BayMarker | None = None  # the one bay to park in, as seen from the start, give or take `GOAL_ERROR`
    rig: Rig | None = None
    legend: tuple[BaySign, ...] = ()  # by ArUco code, if the rig has cameras
    camera_model: "CameraModel | None" = None  # how likely its cameras are to detect a thing, if known
    any_bay_if_taken: bool = False  # whether another bay will do, if the goal is taken
    reserved: Mapping[str, Reserved] = field(default_factory=dict)  # what a marker's id says of its bay
    has_scanner: bool = True  # without the ideal scanner, `lidar` means nothing and `ranges` is empty
    from_clouds: bool = False  # whether `ranges` are flattened from the main LiDAR, and so miss what is low

    @property
    def sees_paint(self) -> bool:
        """Whether frames have `free_space`. There is then no marker sensor."""
        return not self.has_scanner and bool(self.rig and self.rig.cameras)


def rig_with(briefing: Briefing, part: str) -> Rig:
    """The briefing's rig, which must have `cameras`, `stereo` or `lidar`."""
    if briefing.rig is None or not getattr(briefing.rig, part):
        problem = f"the rig {briefing.rig.name} has no {part}" if briefing.rig else "the car has no rig"
        raise InputError("--rig", problem, f"Give a rig with {part}, such as thesis")
    return briefing.rig


@runtime_checkable
class ReadsMarkers(Protocol):
    """A backend on which a car can drive with no map."""

    def read_markers(self, wanted: bool) -> None:
        """Whether frames carry `markers`, from the next reset on."""


@dataclass(frozen=True, slots=True)
class SensorFrame:
    t: float  # s
    odometry: Pose  # dead reckoning from (0, 0, 0) at the start; it drifts
    speed: float  # m/s as measured, negative in reverse
    steer: float  # rad as measured, positive to the left
    ranges: Floats  # m on each of the LiDAR's bearings; infinite with nothing in reach, NaN for no reading
    scan_t: float | None = None  # s, when the ranges were measured, if not at `t`; the same until a new scan
    markers: tuple[BayMarker, ...] = ()  # only in a run with no map
    # Both are by camera, and hold only the cameras that have taken a picture since the last frame.
    pictures: Mapping[str, Photo] = field(default_factory=dict)
    detections: Mapping[str, Sequence[Detection]] = field(default_factory=dict)  # if the backend detects
    cloud: Cloud | None = None  # if the 3D LiDAR has finished a turn since the last frame
    mount: Mount | None = None  # as measured, if the rig has a 3D LiDAR
    readings: Mapping[str, Any] = field(default_factory=dict)  # of any other sensors, each under its name
    layers: ScanLayers | None = None  # if the scanner tells heights apart, and something is low or hangs
    # By name, those of the rig's `ultrasonics`, `planar_lidars` and `lidars` that have just fired.
    echoes: Mapping[str, Echo] = field(default_factory=dict)
    scans: Mapping[str, Scan] = field(default_factory=dict)
    clouds: Mapping[str, Cloud] = field(default_factory=dict)
    # By camera, with no ideal scanner: what the network, or its model, has just made of a picture.
    free_space: Mapping[str, FreeSpace] = field(default_factory=dict)

    def returns(self) -> Floats:
        """The ranges and any layers, as rows."""
        return np.array([self.ranges, *(self.layers or ())], float)

    def with_returns(self, rows: Floats) -> "SensorFrame":
        return replace(self, ranges=rows[0], layers=ScanLayers(*rows[1:]) if len(rows) > 1 else None)


Claim = Literal["driving", "parked", "no_free_bay", "fault"]


@dataclass(frozen=True, slots=True)
class Command:
    """The demand on the drive and the steering, which reach it within the vehicle's limits."""

    speed: float = 0.0  # m/s, negative in reverse
    steer: float = 0.0  # rad, positive to the left
    signal: bool = False  # flash the lights to ask for room
    claim: Claim = "driving"  # the driver's own view; only the referee can say that it parked
    reason: str = ""  # for a fault
    mount: Mount | None = None  # where the 3D LiDAR is to go; None leaves the last demand standing


@dataclass(frozen=True, slots=True)
class Breakdown(Command):
    """The answer made for a driver that has crashed or talks nonsense: an error, not a safe stop."""

    claim: Claim = "fault"
