"""Pictures of a scenario."""

import math
from collections.abc import Sequence

import numpy as np
from embreex.rtcore import EmbreeDevice

from garagelab.garage_gen.scene.parts import (
    Part,
    actor_part,
    building_parts,
    car_part,
    parked_parts,
    scene_origin,
    starting_pose,
)
from garagelab.platform.embedded.camera.lens import View
from garagelab.platform.embedded.camera.lighting import Lighting
from garagelab.platform.embedded.camera.picture import Picture, Shot
from garagelab.platform.embedded.camera.tracing import Solids, Tracer
from garagelab.world.camera import Camera
from garagelab.world.errors import InputError
from garagelab.world.geometry import Floats, Pose
from garagelab.world.protocols import Truth
from garagelab.world.scenario import Scenario
from garagelab.world.vehicle import Vehicle

CAR_COLOUR = "#f2761c"  # no parked car is orange
_ABOVE_ROOF = 0.15  # m
_DEFAULT_CAMERA = Camera()
_OVERVIEW_CAMERA = Camera(width=960, height=540, field_of_view=math.radians(30))
_OVERVIEW_YAW, _OVERVIEW_PITCH = math.radians(76), math.radians(-42)


class Renderer:
    """Draws a scenario. The garage and its parked cars are built once, and only what moves for each picture.

    Pictures are sRGB arrays (height, width, 3) of uint8.
    """

    def __init__(self, scenario: Scenario, vehicle: Vehicle) -> None:
        self._scenario, self._vehicle = scenario, vehicle
        self._origin = scene_origin(scenario.garage)
        self._device = EmbreeDevice()
        parts = building_parts(scenario.garage, self._origin) + parked_parts(scenario, self._origin)
        self._fixed = Solids(parts, self._device)
        self._lighting = Lighting(scenario.garage, self._origin)

    def render(self, camera: Camera, truth: Truth, show_car: bool = False) -> Picture:
        """What a camera on the driven car sees."""
        x, y, yaw = truth.pose.compose(Pose(camera.x, camera.y, camera.yaw))
        eye = self._local((x, y, camera.z or self._vehicle.height + _ABOVE_ROOF))
        return self._shoot(View(camera, eye, yaw, camera.pitch), truth, show_car)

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
        moving = self._moving(truth, show_car)
        tracer = Tracer([self._fixed, Solids(moving, self._device)] if moving else [self._fixed])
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
