"""The floor that the speed rule may take to be empty, in a car with cameras."""

import math
from collections.abc import Sequence

import numpy as np

from garagelab.agents.skills.caution.hiding import Hiding
from garagelab.agents.skills.caution.sight import Sight
from garagelab.agents.skills.caution.speed_rule import PERSON_RADIUS
from garagelab.agents.skills.perception.estimator import StateEstimator
from garagelab.agents.skills.perception.scan import Scan, SeenSpace
from garagelab.agents.vision.fusion import FusedTracker
from garagelab.agents.vision.light import LightMap
from garagelab.agents.vision.trust_kernel import (
    COLUMNS,
    LOOK,
    PITCH,
    SHARES,
    Looks,
    TrustTables,
    rule_out_trusted,
    trace,
)
from garagelab.world.errors import InputError
from garagelab.world.geometry import Bools, Floats, Ints
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.camera_model import CameraModel
from garagelab.world.sensors.frames import Briefing, rig_with
from garagelab.world.vehicle import Vehicle

TRUSTED = 0.9  # the least chance of finding a person in one picture
# Metres from the car's outline to the middle of a body that is too near to fit in a picture.
NEAR_PERSON, NEAR_VEHICLE = 1.5, 4.0

_HEIGHT = 1.75  # m, of a person
_DISTANCES = np.arange(0.0, 16.0, PITCH)
_LUXES = np.geomspace(0.5, 2000.0, 49)


class ScannerSight(Sight):
    """The scanner rules floor out, but whoever the cameras report is there all the same."""

    def __init__(self, briefing: Briefing, estimator: StateEstimator, tracker: FusedTracker) -> None:
        super().__init__(estimator)
        self._tracker = tracker

    def find_people(self, people: Hiding, scan: Scan, solid: Bools) -> None:
        super().find_people(people, scan, solid)
        people.admit(self._tracker.reported_people())


class CameraSight(ScannerSight):
    """Beyond the near field, floor is empty only where a camera would have found a person, and found none."""

    def __init__(self, briefing: Briefing, estimator: StateEstimator, tracker: FusedTracker) -> None:
        super().__init__(briefing, estimator, tracker)
        if briefing.garage is None or briefing.camera_model is None:
            raise untrustworthy()
        views, vehicle = rig_with(briefing, "cameras").views, briefing.vehicle
        self._cameras = {name: (row, camera) for row, (name, camera) in enumerate(views.items())}
        self._tables = tables_for(list(views.values()), vehicle, briefing.camera_model)
        self._light = LightMap(briefing.garage)
        bearings = briefing.lidar.bearings()
        self._near_people, self._near_vehicles = (
            _ranges_to_margin(vehicle, bearings, margin) for margin in (NEAR_PERSON, NEAR_VEHICLE)
        )
        self._traced: tuple[float, SeenSpace, Looks, Floats] | None = None

    @property
    def t(self) -> float:
        return self._estimator.frame.t

    def find_people(self, people: Hiding, scan: Scan, solid: Bools) -> None:
        self._rule_out(people, scan.view, self._near_people)
        dx, dy = (scan.points - scan.view[:2]).T
        rays = _rays(scan.view, np.arctan2(dy, dx))
        near = np.hypot(dx, dy) < self._near_people[rays]
        people.seed_behind(scan._replace(points=scan.points[near], labels=scan.labels[near]), solid[near])
        people.admit(self._tracker.reported_people())

    def find_vehicles(self, vehicles: Hiding, scan: Scan) -> None:
        """Where a person would have been found, so would anything as large as a vehicle."""
        self._rule_out(vehicles, scan.view, self._near_vehicles)

    def _rule_out(self, hiding: Hiding, view: SeenSpace, near: Floats) -> None:
        hiding.rule_out(view._replace(ranges=np.minimum(view.ranges, near - hiding.certain)))
        if self._estimator.frame.detections:
            if self._traced is None or self._traced[0] != self.t:
                self._traced = self.t, *self._trace(view)
            light = self._light.round(view.x, view.y)
            rule_out_trusted(hiding.window, *self._traced[1:], self._tables, light, hiding.certain)

    def _trace(self, view: SeenSpace) -> tuple[SeenSpace, Looks, Floats]:
        rows = []
        for row, camera in (self._cameras[name] for name in self._estimator.frame.detections):
            x, y, heading = self._estimator.pose.compose(camera.mount)
            rows.append((x, y, math.cos(heading), math.sin(heading), camera.field_of_view / 2, row))
        view, looks, ranges = self._open(view), np.array(rows, LOOK), np.empty((len(rows), COLUMNS))
        trace(view, looks, ranges)
        return view, looks, ranges

    def _open(self, view: SeenSpace) -> SeenSpace:
        """What blocks the cameras' view: things that stand and people whom they report, but no others."""
        ranges = view.ranges.copy()
        for track in self._tracker.unreported_people():
            _, rays = _shadow(view, *track.centre[:2], 1.5 * PERSON_RADIUS)
            beside = ranges.take([rays[0] - 1, rays[-1] + 1], mode="wrap").min()
            ranges[rays] = np.maximum(ranges[rays], beside)
        for x, y, doubt in self._tracker.reported_people().tolist():
            distance, rays = _shadow(view, x, y, PERSON_RADIUS + doubt)
            ranges[rays] = np.minimum(ranges[rays], distance)
        return view._replace(ranges=ranges)


def untrustworthy() -> InputError:
    problem = "the speed rule needs the map's lamps and a camera model to tell what a camera would see"
    return InputError("--perception camera", problem, "Drop --no-map, or give --perception fused")


def tables_for(cameras: Sequence[Camera], vehicle: Vehicle, model: CameraModel) -> TrustTables:
    return TrustTables(
        np.array([_upright(camera, vehicle) for camera in cameras]),
        np.array([_least_lux(camera, model) for camera in cameras]),
    )


def _upright(camera: Camera, vehicle: Vehicle) -> Floats:
    slopes = np.tan(np.clip(camera.elevations(), -1.57, 1.57))
    low, high = np.clip(camera.height_on(vehicle) + slopes[:, None] * _DISTANCES, 0.0, _HEIGHT)
    return np.asarray((high - low) / _HEIGHT)


def _least_lux(camera: Camera, model: CameraModel) -> Floats:
    """A person who is partly hidden is taken to be so in the worst way."""
    shares, distances = np.linspace(0, 1, SHARES + 1)[:, None, None], _DISTANCES[:, None]
    parts = np.array(["left", "right", "bottom"])[:, None, None, None]
    chances = model.chance("person", shares, parts, distances, _LUXES, camera).min(axis=0)
    chances[-1] = model.chance("person", 1.0, "none", distances, _LUXES, camera)
    enough = np.logical_and.accumulate(chances[..., ::-1] >= TRUSTED, axis=-1)[..., ::-1]
    return np.asarray(np.where(enough, _LUXES, np.inf).min(axis=-1))


def _ranges_to_margin(vehicle: Vehicle, bearings: Floats, margin: float) -> Floats:
    """From the car's middle, to where its outline is `margin` metres away."""
    steps = np.arange(0.0, vehicle.length + vehicle.width + margin, 0.02)[:, None]
    ends = np.maximum(steps * np.abs(np.cos(bearings)) - vehicle.length / 2, 0.0)
    sides = np.maximum(steps * np.abs(np.sin(bearings)) - vehicle.width / 2, 0.0)
    return np.asarray(np.where(np.hypot(ends, sides) <= margin, steps, 0.0).max(axis=0))


def _shadow(view: SeenSpace, x: float, y: float, radius: float) -> tuple[float, Ints]:
    """The range to a disc's near side, and the rays that meet it, anticlockwise."""
    distance, bearing = math.hypot(x - view.x, y - view.y), math.atan2(y - view.y, x - view.x)
    step = math.tau / len(view.ranges)
    aside = math.ceil(math.asin(radius / max(distance, radius)) / step)
    return max(distance - radius, 0.0), _rays(view, bearing + step * np.arange(-aside, aside + 1))


def _rays(view: SeenSpace, bearings: Floats) -> Ints:
    count = len(view.ranges)
    return np.asarray(np.rint((bearings - view.heading) / math.tau * count).astype(np.int64) % count)
