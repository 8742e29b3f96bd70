"""Pictures of a scenario."""

import math
from collections.abc import Sequence

import numpy as np
from embreex.rtcore import EmbreeDevice
from numpy.typing import ArrayLike
from scipy.ndimage import find_objects

from garagelab.garage_gen.scene.parts import (
    Part,
    actor_part,
    building_parts,
    car_part,
    parked_parts,
    scene_origin,
    starting_pose,
)
from garagelab.platform.embedded.camera.labels import silhouette
from garagelab.platform.embedded.camera.lens import View
from garagelab.platform.embedded.camera.lighting import Lighting, falling_on
from garagelab.platform.embedded.camera.picture import Picture, Shot
from garagelab.platform.embedded.camera.records import Capture, Label, SceneObject
from garagelab.platform.embedded.camera.tracing import FAR, Solids, Tracer
from garagelab.world.camera import Camera
from garagelab.world.errors import InputError
from garagelab.world.geometry import Floats, Pose
from garagelab.world.protocols import Truth
from garagelab.world.scenario import Scenario
from garagelab.world.vehicle import Vehicle

CAR_COLOUR = "#f2761c"  # no parked car is orange
_DEFAULT_CAMERA = Camera()
_OVERVIEW_CAMERA = Camera(width=960, height=540, field_of_view=math.radians(30))
_OVERVIEW_YAW, _OVERVIEW_PITCH = math.radians(76), math.radians(-42)


class Renderer:
    """Draws a scenario. The garage and its parked cars are built once, and only what moves for each picture.

    Pictures are sRGB arrays (height, width, 3) of uint8.
    """

    def __init__(
        self, scenario: Scenario, vehicle: Vehicle, background: bool = True, headlights: bool = False
    ) -> None:
        self.headlights = headlights  # of the driven car; may be switched between frames
        self._background = background
        self.objects = tuple(SceneObject(car.bay, "vehicle", car.size) for car in scenario.parked) + tuple(
            SceneObject(a.id, "vehicle" if a.kind == "vehicle" else "person", a.dimensions)
            for a in scenario.actors
        )
        self._scenario, self._vehicle = scenario, vehicle
        self._origin = scene_origin(scenario.garage)
        self._device = EmbreeDevice()
        building = building_parts(scenario.garage, self._origin)
        self._building = building if background else building[:1]
        self._parked = parked_parts(scenario, self._origin)
        parts = self._building + self._parked
        self._fixed = Solids(parts, self._device)
        self._lighting = Lighting(scenario.garage, self._origin)

    def render(self, camera: Camera, truth: Truth, show_car: bool = False) -> Picture:
        """What a camera on the driven car sees."""
        return self.capture(camera, truth, show_car=show_car).colour

    def capture(self, camera: Camera, truth: Truth, seed: int = 0, show_car: bool = False) -> Capture:
        """Colour, depth and instances from a camera on the driven car. `seed` sets the sensor's noise."""
        shot = Shot(self._mounted(camera, truth), self._tracer(truth, show_car), self._lighting)
        depth, parts = shot.geometry()
        index = parts - len(self._building)
        known = (index >= 0) & (index < len(self.objects))
        return Capture(shot.picture(), depth, np.where(known, index, -1).astype(np.int32))

    def labels(self, camera: Camera, truth: Truth, capture: Capture) -> list[Label]:
        """A label for each object that has a pixel in a capture by this camera at this moment."""
        view, parts, labels = self._mounted(camera, truth), self._parked + self._moving(truth, False), []
        for index, window in enumerate(find_objects(capture.instances + 1)):
            if window is not None:
                (rows, columns), part = window, parts[index]
                box = (float(columns.start), float(rows.start), float(columns.stop), float(rows.stop))
                found = silhouette(view, part, capture.instances[window] == index, box, self._alone)
                lux = self.illuminance(found.points + (*self._origin, 0), found.normals, truth).mean()
                distance = math.dist(part.pose[:2], view.eye[:2])
                labels.append(Label(index, self.objects[index].kind, box, *found[:3], distance, float(lux)))
        return labels

    def illuminance(
        self, points: ArrayLike, normals: ArrayLike = (0, 0, 1), truth: Truth | None = None
    ) -> Floats:
        """Lux on small surfaces at points (n, 3), with shadows."""
        at = (np.reshape(points, (-1, 3)) - (*self._origin, 0)).T.astype(np.float32)
        facing = np.broadcast_to(normals, at.T.shape).T.astype(np.float32)
        lux, tracer = self._lighting.bounced(at).astype(float), self._tracer(truth, False)
        for shaft in self._lighting.shafts(at):
            blocked = tracer.blocked(at + 0.012 * facing, shaft.direction, shaft.distance - 0.3)
            lux += falling_on(shaft, facing) * ~blocked
        return lux

    def trace(self, origins: ArrayLike, directions: ArrayLike, truth: Truth) -> Floats:
        """Metres along rays (n, 3) to the first thing but the driven car; inf for nothing."""
        towards = np.reshape(directions, (-1, 3))
        towards = towards / np.linalg.norm(towards, axis=1, keepdims=True)
        starts = np.broadcast_to(np.subtract(origins, (*self._origin, 0)), towards.shape)
        distance = self._tracer(truth, False).first(starts.T.astype("f4"), towards.T.astype("f4")).distance
        return np.where(distance < FAR, distance, np.inf).astype(float)

    def _alone(self, part: Part, eye: Floats, rays: Floats) -> tuple[Floats, Floats]:
        starts = np.broadcast_to(eye, rays.shape)
        hits = Tracer([Solids([part], self._device)]).first(starts.T.astype("f4"), rays.T.astype("f4"))
        return np.where(hits.part < 0, np.inf, hits.distance), hits.normal.T.astype(float)

    def _mounted(self, camera: Camera, truth: Truth) -> View:
        x, y, yaw = truth.pose.compose(Pose(camera.x, camera.y, camera.yaw))
        return View(camera, self._local((x, y, camera.height_on(self._vehicle))), yaw, camera.pitch)

    def _tracer(self, truth: Truth | None, show_car: bool) -> Tracer:
        moving = self._moving(truth, show_car)
        return Tracer([self._fixed, Solids(moving, self._device)] if moving else [self._fixed])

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
        yaw = math.atan2(dy, dx) if dx or dy else math.pi / 2
        return self._shoot(
            View(camera, self._local(eye), yaw, math.atan2(dz, math.hypot(dx, dy))), truth, show_car
        )

    def overview(self, camera: Camera = _OVERVIEW_CAMERA, truth: Truth | None = None) -> Picture:
        """The whole garage, cut away, from above its south side."""
        garage = self._scenario.garage
        west, south, east, north = garage.bounds()
        corners = [
            self._local((x, y, z)) for x in (west, east) for y in (south, north) for z in (0, garage.ceiling)
        ]
        view = View(camera, np.zeros(3), _OVERVIEW_YAW, _OVERVIEW_PITCH).framing(np.array(corners))
        return self._shoot(view, truth, show_car=True)

    def _local(self, point: Sequence[float]) -> Floats:
        return np.asarray(np.subtract(point, (*self._origin, 0.0)))

    def _shoot(self, view: View, truth: Truth | None, show_car: bool) -> Picture:
        tracer = self._tracer(truth, show_car)
        ceiling = self._scenario.garage.ceiling
        return Shot(view, tracer, self._lighting, ceiling if view.eye[2] >= ceiling else None).picture()

    def _moving(self, truth: Truth | None, show_car: bool) -> list[Part]:
        scenario, car = self._scenario, self._vehicle
        if truth is None:
            pose, places = (
                scenario.start,
                [starting_pose(actor, scenario.garage) for actor in scenario.actors],
            )
        else:
            pose, places = truth.pose, [Pose(*row) for row in truth.actors.tolist()]
        if len(places) != len(scenario.actors):
            problem = f"it places {len(places)} actors, but the scenario has {len(scenario.actors)}"
            raise InputError("truth", problem, "Give the truth of a run of this scenario")
        parts = [
            actor_part(actor, place, self._origin)
            for actor, place in zip(scenario.actors, places, strict=True)
        ]
        if show_car:
            size, centre = (car.length, car.width, car.height), pose.ahead(car.centre_offset)
            parts.append(car_part("driven car", car.body, size, CAR_COLOUR, centre, self._origin))
        return parts
