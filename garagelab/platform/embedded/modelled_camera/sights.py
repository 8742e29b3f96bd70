"""What a camera has in view, as the renderer would label it, from the scenario's geometry alone."""

import math

import numpy as np
import shapely

from garagelab.platform.embedded.modelled_camera import records
from garagelab.platform.embedded.modelled_camera.lux_kernel import light_sights, nearby_for
from garagelab.platform.embedded.modelled_camera.records import COLUMNS, LAYERS, SPOTS, TIERS, Records
from garagelab.platform.embedded.modelled_camera.sight_kernel import find_sights
from garagelab.world.errors import InputError
from garagelab.world.garage.building import Garage
from garagelab.world.garage.lamplight import ambient_lux
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Pose, edges
from garagelab.world.jit import Pinned
from garagelab.world.protocols import Truth
from garagelab.world.sensors.camera import Camera
from garagelab.world.vehicle import Vehicle

_STEEPEST = math.radians(80)  # from the level, of the picture's top and bottom
_BEYOND = 2.0  # of the picture's longer side past each edge, at which the renderer ends a silhouette
# Each drawn shape as three boxes: back, front, side, low and high in shares of its size, and lean.
# They are a little small for the rounded corners: the sizes are those that best match the renderer's labels.
_SHAPES = {
    "saloon": (
        (-0.46, 0.44, 0.455, 0.06, 0.63, 0.1),
        (-0.38, 0.16, 0.41, 0.63, 0.78, 0.5),
        (-0.24, 0.09, 0.34, 0.78, 0.975, 0.6),
    ),
    "hatchback": (
        (-0.47, 0.46, 0.455, 0.04, 0.57, 0.1),
        (-0.45, 0.21, 0.41, 0.57, 0.78, 0.5),
        (-0.36, 0.09, 0.34, 0.78, 0.985, 0.6),
    ),
    "van": (
        (-0.46, 0.46, 0.465, 0.06, 0.53, 0.1),
        (-0.435, 0.27, 0.435, 0.53, 0.77, 0.25),
        (-0.455, 0.22, 0.39, 0.77, 0.985, 0.3),
    ),
    "person": (
        (-0.29, 0.32, 0.25, 0.03, 0.5, 0.0),
        (-0.12, 0.14, 0.42, 0.5, 0.81, 0.15),
        (-0.12, 0.14, 0.14, 0.81, 1.0, 0.25),
    ),
}

_find_sights, _light_sights = Pinned(find_sights), Pinned(light_sights)


class KernelCamera:
    """A camera as the kernels take it."""

    def __init__(self, camera: Camera, vehicle: Vehicle) -> None:
        self._mount, focal = camera.mount, camera.focal_length
        wide, tall = camera.edge_slopes
        beyond = _BEYOND * 2 * max(wide, tall)
        if max(map(abs, camera.elevations())) > _STEEPEST:
            problem = "a camera model cannot stand in for a camera that sees straight up or down"
            raise InputError("the rig", problem, "Give the camera less pitch, or a narrower view")
        lowest, highest = map(math.tan, camera.elevations())
        low, high = camera.elevations(beyond)
        level, up = math.cos(camera.pitch), math.sin(camera.pitch)
        widest = wide * (level + max(lowest * up, highest * up))
        low, high = math.tan(max(low, -1.55)), math.tan(min(high, 1.55))
        self._fixed = focal, level, up, wide, tall, widest, lowest, highest, widest + beyond, low, high
        self._height = camera.height_on(vehicle)

    def eye(self, car: Pose) -> tuple[float, ...]:
        """An `EYE`."""
        x, y, heading = car.compose(self._mount)
        return x, y, self._height, math.cos(heading), math.sin(heading), *self._fixed


class Onlooker:
    """Holds a scenario's solids and lamps. One thread may use it at a time."""

    def __init__(self, scenario: Scenario, vehicle: Vehicle) -> None:
        self._scene, self._vehicle = _scene(scenario, vehicle), vehicle
        count, bodies = len(self._scene.bodies), self._scene.bodies
        self._canvas = records.Canvas(
            columns=np.zeros(COLUMNS, records.COLUMN),
            pieces=np.zeros((COLUMNS, LAYERS), records.PIECE),
            whole=np.zeros(count, records.PATCH),
            shown=np.zeros(count, records.PATCH),
            spots=np.zeros((count, SPOTS), records.SPOT),
            counted=np.zeros(count),
        )
        self._eyes, self._sights = np.zeros(1, records.EYE), np.zeros(count, records.SIGHT)
        self._near, self._ambient = nearby_for(self._scene), ambient_lux(scenario.garage)
        self._moving, self._car = bodies[len(scenario.parked) :], scenario.start
        self._fixed = self._moving[["radius", "height", "beam", "person"]].tolist()

    def move(self, truth: Truth, headlights: bool = False) -> None:
        """`headlights` are the driven car's. Vehicles that are actors always have theirs on."""
        self._car, self._fixed[-1] = truth.pose, (*self._fixed[-1][:2], headlights, False)
        poses = [*truth.actors.tolist(), truth.pose.ahead(self._vehicle.centre_offset)]
        self._moving[:] = [
            (x, y, math.cos(heading), math.sin(heading), *fixed)
            for (x, y, heading), fixed in zip(poses, self._fixed, strict=True)
        ]

    def look(self, lens: KernelCamera) -> Records:
        """A `SIGHT` for everything in view. The next look overwrites them."""
        self._eyes[0] = lens.eye(self._car)
        seen = self._sights[: _find_sights(self._scene, self._eyes, self._canvas, self._sights)]
        _light_sights(self._scene, self._canvas.spots, self._ambient, self._near, seen)
        return seen


def _scene(scenario: Scenario, vehicle: Vehicle) -> records.SceneArrays:
    shapes = [(car.body, car.size, car.centre, False) for car in scenario.parked]
    unplaced = Pose(0.0, 0.0, 0.0)
    things: list[tuple[str, tuple[float, float, float], Pose, bool]] = [
        *shapes,
        *(
            (a.body if a.kind == "vehicle" else "person", a.dimensions, unplaced, a.kind == "vehicle")
            for a in scenario.actors
        ),
        (vehicle.body, (vehicle.length, vehicle.width, vehicle.height), unplaced, False),
    ]
    bodies = [
        (
            x,
            y,
            math.cos(heading),
            math.sin(heading),
            math.hypot(*size[:2]) / 2,
            size[2],
            beam,
            shape == "person",
        )
        for shape, size, (x, y, heading), beam in things
    ]
    scales = np.array([(*size, 1.0) for _, size, _, _ in things])[:, None, [0, 0, 1, 2, 2, 3]]
    tiers = np.ascontiguousarray(np.array([_SHAPES[shape] for shape, *_ in things]) * scales)
    lamps = [(*lamp.position, lamp.lumens) for lamp in scenario.garage.lamps]
    return records.SceneArrays(
        np.array(bodies, records.BODY),
        tiers.view(records.TIER).reshape(-1, TIERS),
        _edges(scenario.garage),
        np.array(lamps, records.LAMP),
    )


def _edges(garage: Garage) -> Records:
    solids = [np.array(polygon) for polygon in (*garage.walls, *garage.pillars)]
    sides = edges(corners if shapely.LinearRing(corners).is_ccw else corners[::-1] for corners in solids)
    return sides.view(records.EDGE).ravel()
