"""Pictures of a scenario, and the truth behind them."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import find_objects

from garagelab.platform.embedded.camera.labels import LIT_POINTS, silhouette
from garagelab.platform.embedded.camera.picture import CUT_AWAY, INDOORS, NO_BUILDING, Shot
from garagelab.platform.embedded.camera.records import Capture, Label, SceneObject
from garagelab.platform.embedded.camera.scene import RenderScene
from garagelab.platform.embedded.camera.surroundings import meter
from garagelab.platform.embedded.camera.vectors import Singles
from garagelab.world.errors import InputError
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Floats
from garagelab.world.protocols import Truth
from garagelab.world.sensors.camera import Camera, View
from garagelab.world.sensors.frames import Picture
from garagelab.world.vehicle import Vehicle

_DEFAULT_CAMERA = Camera()
_OVERVIEW_CAMERA = Camera(width=960, height=540, field_of_view=math.radians(30), noise=False)
_OVERVIEW_YAW, _OVERVIEW_PITCH = math.radians(76), math.radians(-42)
_METER_BATCH = 8192  # points


class Renderer:
    """Draws a scenario. Everything is built once, and only put in its place for each frame.

    Without `background`, pictures leave the building out, though its lamps, shadows and reflections stay.
    `headlights` are the driven car's, and may be switched between frames. One thread may use it at a time.
    """

    def __init__(
        self, scenario: Scenario, vehicle: Vehicle, background: bool = True, headlights: bool = False
    ) -> None:
        self.headlights = headlights
        self.objects = (
            *(SceneObject(car.bay, "vehicle", car.size) for car in scenario.parked),
            *(
                SceneObject(actor.id, "vehicle" if actor.kind == "vehicle" else "person", actor.dimensions)
                for actor in scenario.actors
            ),
        )
        self._garage, self._vehicle, self._background = scenario.garage, vehicle, background
        self._stage = RenderScene(scenario, vehicle)

    def capture(self, camera: Camera, truth: Truth, seed: int = 0, show_car: bool = False) -> Capture:
        """Colour, depth and instances from a camera on the driven car. `seed` sets the sensor's noise."""
        shot = self._shoot(self._mounted(camera, truth), truth, show_car)
        instances = np.where(shot.parts < len(self.objects), shot.parts, -1)
        return Capture(shot.picture(seed), shot.depth, instances)

    def render(self, camera: Camera, truth: Truth, show_car: bool = False) -> Picture:
        """The colour alone."""
        return self.capture(camera, truth, show_car=show_car).colour

    def labels(self, camera: Camera, truth: Truth, capture: Capture) -> list[Label]:
        """A label for each object that has a pixel in a capture by this camera at this moment."""
        if capture.instances.shape != (camera.height, camera.width):
            raise InputError("capture", "its size is not the camera's", "Give the camera that took it")
        self._stage.set(truth, self.headlights)
        view, tracer, labels, samples = self._mounted(camera, truth), self._stage.tracer, [], []
        for index, window in enumerate(find_objects(capture.instances + 1)):
            if window is not None:
                rows, columns = window
                box = (float(columns.start), float(rows.start), float(columns.stop), float(rows.stop))
                found = silhouette(view, tracer, index, capture.instances[window] == index, box)
                distance = math.dist(tracer.parts[index].pose[:2], view.eye[:2])
                labels.append(Label(index, self.objects[index].kind, box, *found[:3], distance, lux=0.0))
                samples.append((found.samples.position, found.samples.normal))
        if not labels:
            return []
        means = self._meter(*np.concatenate(samples, axis=-1)).reshape(-1, LIT_POINTS).mean(axis=1)
        return [label._replace(lux=lux) for label, lux in zip(labels, means.tolist(), strict=True)]

    def illuminance(
        self, points: ArrayLike, normals: ArrayLike = (0, 0, 1), truth: Truth | None = None
    ) -> Floats:
        """Lux on small surfaces at points (n, 3), with every shadow but the driven car's."""
        self._stage.set(truth, self.headlights)
        return self._meter(*self._rays(points, normals, "normals"))

    def trace(self, origins: ArrayLike, directions: ArrayLike, truth: Truth) -> Floats:
        """Metres along rays (n, 3) to the first thing but the driven car; inf for nothing."""
        self._stage.set(truth, self.headlights)
        hits = self._stage.tracer.first(*self._rays(origins, directions, "directions"))
        return np.where(hits.part < 0, np.inf, hits.distance.astype(float))

    def look(
        self,
        eye: Sequence[float],
        target: Sequence[float],
        camera: Camera = _DEFAULT_CAMERA,
        truth: Truth | None = None,
        show_car: bool = True,
    ) -> Picture:
        """The view from one point (x, y, z) towards another; the camera's mount is ignored.

        Without `truth`, everything is where it starts. From above the ceiling the view is cut away:
        the ceiling and what hangs from it are left out, though the light stays as it is.
        """
        dx, dy, dz = np.subtract(target, eye).tolist()
        if not 0 < math.hypot(dx, dy, dz) < math.inf:
            raise InputError(
                "camera", "the eye and the target give no direction", "Give two different finite points"
            )
        yaw, pitch = math.atan2(dy, dx) if dx or dy else math.pi / 2, math.atan2(dz, math.hypot(dx, dy))
        return self._shoot(View(camera, self._local(eye), yaw, pitch), truth, show_car).picture(seed=0)

    def overview(self, camera: Camera = _OVERVIEW_CAMERA, truth: Truth | None = None) -> Picture:
        """The whole garage, cut away, from above its south side."""
        west, south, east, north = self._garage.bounds()
        corners = [(x, y, z) for x in (west, east) for y in (south, north) for z in (0, self._garage.ceiling)]
        view = View(camera, np.zeros(3), _OVERVIEW_YAW, _OVERVIEW_PITCH).framing(self._local(corners))
        return self._shoot(view, truth, show_car=True).picture(seed=0)

    def _local(self, points: ArrayLike) -> Floats:
        return np.asarray(np.subtract(points, self._stage.origin))

    def _mounted(self, camera: Camera, truth: Truth) -> View:
        x, y, yaw = truth.pose.compose(camera.mount)
        return View(camera, self._local((x, y, camera.height_on(self._vehicle))), yaw, camera.pitch)

    def _rays(self, points: ArrayLike, directions: ArrayLike, name: str) -> tuple[Singles, Singles]:
        """Both as (3, n), the directions at length 1. One point, or one direction, serves for all."""
        try:
            starts, towards = np.broadcast_arrays(*np.atleast_2d(points, directions))
        except ValueError:
            starts = towards = np.empty(0)
        if starts.shape[1:] != (3,):
            raise InputError(name, "they and the points are not both (n, 3)", "Give x, y and z for each")
        lengths = np.linalg.norm(towards, axis=1)
        if not (np.isfinite(starts).all() and np.isfinite(lengths).all() and lengths.all()):
            raise InputError(name, "one has no length, or it or its point is not finite", "Leave it out")
        return self._local(starts).T.astype(np.float32, "C"), (towards.T / lengths).astype(np.float32, "C")

    def _meter(self, points: Singles, normals: Singles) -> Floats:
        lux = np.empty(points.shape[1])
        for start in range(0, len(lux), _METER_BATCH):
            at = slice(start, start + _METER_BATCH)
            lux[at] = meter(points[:, at], normals[:, at], self._stage.tracer, self._stage.lighting)
        return lux

    def _shoot(self, view: View, truth: Truth | None, show_car: bool) -> Shot:
        self._stage.set(truth, self.headlights, show_car)
        ceiling = self._garage.ceiling
        style = CUT_AWAY._replace(cut_at=ceiling) if view.eye[2] >= ceiling else INDOORS
        return Shot(
            view, self._stage.tracer, self._stage.lighting, style if self._background else NO_BUILDING
        )
